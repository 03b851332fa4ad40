// A block's inputs of samples: the one place where their tags become time, rate and breaks.
#pragma once

#include "ports/inlet.h"
#include "ports/tags.h"

namespace gr::pmu {

//! Samples of all inputs, taken at the same instants, with no change among them.
struct stretch {
    std::vector<const float*> channels; //!< valid until the next `read`
    std::size_t count;
    std::optional<kernel::stamp> change;       //!< of the first sample, where anything has changed
    std::vector<kernel::channel_label> labels; //!< with a change, one for each channel
    std::vector<tag_t> others; //!< the first input's other tags, with offsets from the first sample
};

class sample_input {
public:
    //! \throws std::invalid_argument
    sample_input(gr::block& owner, std::size_t channels, const kernel::track_settings& settings);

    //! For the block's `start`.
    void restart();

    //! For `forecast`: to be called when `least` more samples have come, or else at once.
    void forecast(gr_vector_int& required, std::size_t least);

    //! Takes what has come on each input that has nothing ready.
    void read();

    //! The same with no copy, where that can be. The stretches are then good until `give_back`.
    void borrow();
    void give_back();

    //! The next stretch, of `most` samples or fewer; none if more must be read.
    //! \throws std::invalid_argument if the inputs contradict each other
    std::optional<stretch> next(std::size_t most);

    //! Whether an input has ended, and all of it has been given.
    bool is_over();

    //! Samples that have come, and have not been given.
    std::size_t backlog() const;

    //! Whether the last stretch's inputs are shifted against each other, or may be.
    bool is_skewed() const { return d_is_skewed; }

    //! "sound card" or "SDR", where the samples come from one; or else empty.
    const std::string& device() const { return d_way.device; }

    //! Whether the samples have ended because that device has stopped giving them.
    bool has_lost_device() const { return d_has_lost_device; }

    void set_own_rate(double rate);

    //! Runs `design` for the rate of `now`. A refusal then says where that rate came from, if the
    //! block's own setting is not at fault.
    void naming_the_rate(const kernel::stamp& now, const std::function<void()>& design) const;

private:
    struct channel {
        inlet port;
        kernel::track samples;
        tags::sample_reader reader = {};
        std::size_t borrowed = 0;
        bool has_ended = false;
    };

    const channel& lead() const;
    bool align();
    void tell(const std::string& news);

    gr::block& d_owner;
    double d_own_rate;
    std::vector<channel> d_channels;
    std::deque<tag_t> d_others; // with the track's positions
    surroundings d_way;
    std::atomic<bool> d_has_lost_device = false;
    std::string d_news;
    bool d_has_changed = false;
    bool d_follows_loss = false;
    bool d_are_apart = false; // by a part of a sample
    bool d_is_skewed = false;
};

} // namespace gr::pmu
