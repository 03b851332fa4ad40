// One channel of a stream: from its windows to finished reports.
#pragma once

#include "kernel/stream/monitor.h"

#include <gnuradio/pmu/kernel/stream.h>

namespace gr::pmu::kernel {

//! What the stream knows about an instant, the same for every channel.
struct slot {
    window shape;       //!< with no samples
    std::int32_t flags; //!< gap where the filter has not settled; unsynchronised
    complex carrier;    //!< turns the angle to the cosine that peaks on the second
    report* row;        //!< null if the instant only serves a later ROCOF
};

class channel {
public:
    channel(const method& algorithm, const input_format& input, const stream_settings& settings,
            int grid_rate, std::size_t index);

    //! Fills this channel's part of each slot's row.
    //! \param origin index, since the last break, of samples[0] and quadrature[0]
    void run(const slot* slots, std::size_t count, const float* samples, const float* quadrature,
             std::int64_t origin);

private:
    //! Records a frequency, and gives its slope over the last `cycles`, or over fewer.
    double differentiate(double frequency, int cycles);

    static constexpr int max_rocof_cycles = 2;

    std::unique_ptr<estimator> d_estimator;
    std::size_t d_harmonics;
    std::size_t d_column;
    monitor d_monitor;
    double d_nrmse_reach; // s; 0 if not wanted
    std::vector<estimate> d_estimates;

    std::size_t d_cycle;               // windows in a cycle
    double d_cycle_rate;               // the inverse of their duration
    std::vector<double> d_frequencies; // a ring whose size is a power of two
    std::size_t d_unbroken = 0;        // frequencies recorded since the last void one
};

} // namespace gr::pmu::kernel
