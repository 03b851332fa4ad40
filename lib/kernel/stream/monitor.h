// Looks at a channel's waveform itself, to judge what an estimator made of it.
#pragma once

#include "kernel/stream/noise_watch.h"

#include <gnuradio/pmu/kernel/method.h>

#include <cmath>
#include <vector>

namespace gr::pmu::kernel {

class monitor {
public:
    //! \param size the fewest samples that a window has
    monitor(std::size_t size, double sample_rate, int nominal_frequency, double full_scale);

    //! Which of no_signal, out_of_range and clipping hold for a window's fundamental.
    std::int32_t judge(const window& w, const estimate& fundamental);

    bool was_live() const { return d_last_live.first >= 0; }

    //! Whether, before it was live, it was seen to hold 60 Hz in place of 50, or the reverse.
    bool holds_other_grid() const { return d_other_grid; }

private:
    //! The power of the window that began at sample `first`.
    struct level {
        std::int64_t first = -1;
        double power = INFINITY;
    };

    double probe(const window& w);
    void look_for_other_grid(const window& w);
    std::int32_t verdict(const window& w, const estimate& fundamental, double variance);
    bool stands_out(const window& w, const report& fundamental, double variance) const;
    bool is_recent(const level& earlier, const window& w) const;
    bool is_live(const window& w, const report& fundamental, double variance);
    double aperiodic_power(const window& w, double frequency) const;
    void find_full_scale(const window& w);
    void find_flat_top(const window& w, std::size_t at, float swing);

    double d_nominal_frequency;
    float d_full_scale;
    double d_least_share;
    std::vector<std::uint32_t> d_probes;
    double d_share; // of each probe

    enum class life { untried, live, dead } d_life = life::untried;
    //! The report since which a dead channel has read much the same.
    struct {
        std::int64_t first = -1;
        double frequency = 0;
        double power = 0;
    } d_streak;
    level d_last_live;               //!< of the fundamental
    level d_calm;                    //!< the quietest waveform of late, while the channel is dead
    double d_calm_before = INFINITY; //!< the same for the stretch before

    noise_watch d_noise_watch;

    double d_variance = 0; // as last probed
    int d_unprobed = 0;
    bool d_other_grid = false;
    std::int64_t d_next_look = 0; // a sample

    std::int64_t d_scanned = 0;
    std::int64_t d_last_clipped = std::numeric_limits<std::int64_t>::min();
};

//! The variance of white noise that is as strong as a window's samples near the Nyquist frequency.
double nyquist_noise(const window& w);

//! What lies there beyond `white` noise is harmonics, of a pulsed load or a coarse converter. They
//! go on above it, and their aliases on the fundamental cannot be seen. Returns the variance of
//! white noise that would do as much harm.
double aliased_noise(const window& w, double white);

//! Frigo, Derviskadic and Paolone, (19), over the fundamental's peak so that it has no unit.
//! \param reach seconds either side of the instant
double nrmse(const window& w, const report& fundamental, double reach);

} // namespace gr::pmu::kernel
