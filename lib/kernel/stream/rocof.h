// ROCOF from a channel's frequencies, one for each window.
#pragma once

#include <gnuradio/pmu/kernel/report.h>

#include <deque>
#include <vector>

namespace gr::pmu::kernel {

//! The change of frequency over the last cycle or two.
class recent_rocof {
public:
    static constexpr int max_cycles = 2;

    recent_rocof(int grid_rate, int nominal_frequency);

    //! Records a report's frequency, NaN if it is void. If `cycles` is not 0, sets its ROCOF to the
    //! slope over that many, or over fewer, and returns how many seconds that reaches back.
    double apply(report& r, int cycles);

private:
    struct entry {
        double frequency;
        float uncertainty;
        float rocof;
    };

    std::size_t d_cycle;          // windows in a cycle
    double d_cycle_rate;          // the inverse of their duration
    std::vector<entry> d_entries; // a ring whose size is a power of two
    std::size_t d_unbroken = 0;   // frequencies recorded since the last void one
};

//! The change of frequency over a stated time. Where either end is not to be trusted, as beside a
//! phase jump, the nearest frequency before it that is takes its place.
class mean_rocof {
public:
    mean_rocof(double seconds, int grid_rate);

    //! Sets a report's ROCOF; NaN until the time has passed, and where an end is that far off.
    //! \param number of the window
    void apply(report& r, std::int64_t number, bool trusted);

private:
    struct entry {
        std::int64_t number;
        double frequency;
        float uncertainty;
    };

    std::int64_t d_span; // windows
    int d_grid_rate;
    std::deque<entry> d_trusted;
};

} // namespace gr::pmu::kernel
