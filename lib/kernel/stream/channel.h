// One channel of a stream: from its windows to finished reports.
#pragma once

#include "kernel/stream/edge_finder.h"
#include "kernel/stream/line_watch.h"
#include "kernel/stream/monitor.h"
#include "kernel/stream/rocof.h"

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
    //! \param line for a channel that is its own reference; else null
    channel(const method& algorithm, const input_format& input, const stream_settings& settings,
            int grid_rate, std::size_t index, line_watch* line);

    //! Fills this channel's part of each slot's row.
    //! \param origin index, since the last break, of samples[0] and quadrature[0]
    void run(const slot* slots, std::size_t count, const float* samples, const float* quadrature,
             std::int64_t origin);

    //! What the last run made of a slot.
    const estimate& own(std::size_t index) const { return d_estimates[index * d_harmonics]; }

    bool was_live() const { return d_monitor.was_live(); }
    bool holds_other_grid() const { return d_monitor.holds_other_grid(); }

    //! Replaces that report by one at a frequency that is common to several channels.
    void follow(const slot& s, std::size_t index, const estimate& common);

    //! The square of a slot's fundamental; if it has none, of what it holds at this frequency.
    //! Infinite where samples are missing.
    double power(std::size_t index, double frequency) const;

    //! Replaces that report by one with no frequency, for a line whose last one is given.
    void go_dead(const slot& s, std::size_t index, double frequency);

    //! Once the channels have followed: the second pass, where the method has one.
    void finish(const slot* slots, std::size_t count);

private:
    void write(const slot& s, const estimate* estimates, std::int32_t flags) const;

    std::unique_ptr<estimator> d_estimator;
    std::size_t d_harmonics;
    bool d_is_judged, d_has_second_pass;
    std::size_t d_column;
    monitor d_monitor;
    line_watch* d_line;
    double d_nrmse_reach; // s; 0 if not wanted
    window d_windows[estimator::max_batch];
    std::vector<estimate> d_estimates;

    edge_finder d_edges;
    double d_memory; // s before a window that its filter still remembers
    double d_onset;  // samples in which edges do not count
    recent_rocof d_rocof;
    std::optional<mean_rocof> d_mean_rocof;
};

} // namespace gr::pmu::kernel
