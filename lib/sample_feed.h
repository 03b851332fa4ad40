// Feeds a block's samples and tags to a stream.
#pragma once

#include "tags.h"

#include <gnuradio/pmu/estimator_block.h>

namespace gr::pmu {

class sample_feed {
public:
    //! \throws std::invalid_argument
    sample_feed(estimator_block::designer design, const kernel::stream_settings& settings,
                bool rate_tags);

    const kernel::stream& stream() const { return d_stream; }
    std::size_t channels() const { return d_settings.channels; }

    //! Takes `count` samples from number `first` on, with their tags in order.
    void take(const gr_vector_const_void_star& in, std::int64_t first, std::size_t count,
              const std::vector<tag_t>& tags, kernel::report_rows& out);

    //! Samples have been lost, and are numbered from 0 again.
    void restart();

    void reconfigure(estimator_block::designer design, const kernel::stream_settings& settings);

    //! What the user should be told, once; empty if nothing.
    std::string take_news();

private:
    //! A retiming, or else a tag.
    struct event {
        std::int64_t position;
        std::optional<kernel::retiming> timing;
        tag_t tag;
    };

    void play(const gr_vector_const_void_star& in, std::int64_t first, std::size_t count,
              kernel::report_rows& out);
    void push(const gr_vector_const_void_star& in, std::size_t from, std::size_t to,
              kernel::report_rows& out);
    void obey(const event& e);

    estimator_block::designer d_design;
    kernel::stream_settings d_settings;
    double d_designed_rate;
    kernel::stream d_stream;
    kernel::tag_reader d_reader;
    bool d_has_begun = false;
    bool d_told_of_grid = false;

    // Samples wait here, with their events, while their rate is not known.
    std::vector<event> d_events;
    std::vector<std::vector<float>> d_held;

    std::vector<std::vector<float>> d_parts; // real and imaginary parts of complex inputs
    std::vector<const float*> d_lanes;
};

} // namespace gr::pmu
