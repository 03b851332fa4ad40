// Puts one stream's samples in order, each once, on the time that their counts give.
//
// A count says where in a second a sample lies. Which second is taken once, from refrTm or from the
// time of arrival. After that, arrival only shows whether whole seconds were lost in a silence.
#pragma once

#include "kernel/wire/sampled_values.h"

#include <optional>

namespace gr::pmu::kernel::wire {

//! Samples that follow each other, with one state of the clock.
struct sv_run {
    std::int64_t index; //!< of the first, in samples since 1970
    std::uint32_t synch;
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
};

class sv_receiver {
public:
    //! \param scales what a count of each channel stands for
    sv_receiver(sv_stream stream, int rate, std::vector<double> scales);

    void take(const packet& p);

    //! Gives out what waits for earlier samples.
    void finish();

    std::size_t channels() const { return d_scales.size(); }

    sv_output output; //!< for the caller to empty
    sv_counts counts;

private:
    struct held {
        std::int64_t index = -1;
        std::uint32_t synch = 0;
        std::vector<float> values;
    };

    std::optional<std::int64_t> place(const sv_sample& sample, double arrival);
    void settle_silence();
    void store(held& sample);
    void release(std::int64_t before);

    sv_stream d_stream;
    std::int64_t d_rate;
    std::vector<double> d_scales;
    sv_frame d_frame;
    held d_sample;

    std::int64_t d_newest = -1;              // index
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
