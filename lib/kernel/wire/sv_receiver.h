// Puts one stream's samples in order, each once, on the time that their counts give.
//
// A count says where in a second a sample lies. Which second is taken at first from refrTm or from
// the time of arrival. After that, arrival shows whether whole seconds were lost in a silence, and
// either clock may say that the second is another. A count that runs freely gives only the order.
#pragma once

#include "kernel/wire/sampled_values.h"

#include <optional>

namespace gr::pmu::kernel::wire {

//! Samples that follow each other, with one state of the clock.
struct sv_run {
    std::int64_t index;  //!< of the first, in samples since 1970
    std::uint32_t synch; //!< smpSynch; 0 where anything else speaks against it
    std::int64_t shift;  //!< s that the clock which names the seconds has since added
    std::size_t count;
};

struct sv_output {
    std::vector<float> values; //!< [sample][channel]; NaN where the quality is not good
    std::vector<sv_run> runs;
};

struct sv_counts {
    std::int64_t frames = 0, damaged = 0; //!< frames
    std::int64_t repeated = 0,
                 changed = 0; //!< samples: that came again or late; of another data set
    std::int64_t slips = 0;   //!< times that a count came again with other values
    std::int64_t spoilt = 0;  //!< values, by their quality
    double lead = 0;          //!< s by which refrTm was last ahead of the time of arrival
    bool is_host_set = false; //!< whether the clock of arrival has stepped back
    bool runs_freely = false; //!< whether the count does
};

//! What the frames do not say of themselves.
struct sv_reading {
    int rate;
    std::int64_t range;         //!< of the count
    std::vector<double> scales; //!< what a count of each channel stands for; 0 for a float
    bool has_quality;           //!< whether a word of it follows each value
    bool is_paced;              //!< whether frames come in real time
    bool is_timed;              //!< whether refrTm keeps step with the samples
};

class sv_receiver {
public:
    sv_receiver(sv_stream stream, sv_reading reading);

    void take(const packet& p);

    //! Gives out what waits for earlier samples.
    void finish();

    std::size_t channels() const { return d_reading.scales.size(); }

    sv_output output; //!< for the caller to empty
    sv_counts counts;

private:
    struct held {
        std::int64_t index = -1;
        std::uint32_t synch = 0;
        std::int64_t shift = 0;
        std::vector<float> values;
    };

    std::optional<std::int64_t> place(const sv_sample& sample, double arrival);
    void read_values(bytes values);
    void settle_silence();
    void store(held& sample);
    void release(std::int64_t before);

    sv_stream d_stream;
    sv_reading d_reading;
    std::int64_t d_rate, d_range;
    sv_frame d_frame;
    bool d_has_other_rate = false, d_counts_from_one = false, d_is_slipping = false;
    bool d_has_wrapped = false;   // at the rate
    bool d_is_off_second = false; // whether refrTm says that count 0 is not on the second
    held d_sample;

    std::int64_t d_newest = -1;              // index
    std::int64_t d_count = 0, d_shift = 0;   // of that
    double d_arrival = 0;                    // of that
    std::int64_t d_next = 0;                 // the first that has not gone out
    std::vector<held> d_window;              // a ring, of samples that wait for an earlier one
    std::uint32_t d_stray = 0, d_strays = 0; // the last count that was out of place, and its run

    //! After a silence, samples wait until a sender that had only stalled has caught up.
    struct silence {
        std::int64_t index; //!< of the last sample before it
        double arrival, ended;
    };
    std::optional<silence> d_silence;
    std::vector<held> d_after_silence;
};

} // namespace gr::pmu::kernel::wire
