// Weighted sums over a window, from a few polynomial moments of each short run of samples.
//
// A smooth weight g(t) is close to a polynomial on each run, so the sum of x[n] g(t[n]) is a short
// dot product with the runs' moments. Runs are cut in time, not in samples: one table serves every
// sample rate and every instant between samples, and windows that overlap share their runs.
#pragma once

#include "kernel/simd/simd.h"

#include <gnuradio/pmu/kernel/method.h>

#include <cmath>
#include <functional>
#include <vector>

namespace gr::pmu::kernel {

//! The first sample at or after a position. Rounding cannot move an edge that lies on a sample.
inline std::int64_t first_sample_from(double position)
{
    const double edge = position - 1e-6;
    const auto whole = static_cast<std::int64_t>(edge);
    return whole + (static_cast<double>(whole) < edge);
}

inline bool is_finite(complex value) { return std::isfinite(value.real() + value.imag()); }

//! Runs of equal length that end `end` seconds after a report's instant.
struct run_layout {
    int rate;  //!< runs a second
    int count; //!< runs in a window
    double end;

    //! The fewest runs that reach from `start` to `end`.
    static run_layout covering(double start, double end, int rate);

    double start() const { return end - static_cast<double>(count) / rate; }
};

//! Runs a second that keep the polynomials' error near float32's own, up to 3.5 times nominal.
int run_rate(double sample_rate, int nominal_frequency);

//! The moments of one channel's runs.
class summary {
public:
    summary(const run_layout& layout, int grid_rate);

    //! The moments of a window's runs; good for the rest of the window's batch.
    //! \param samples the window's samples, or a filtered copy of them
    const float* of(const window& w, const float* samples);

private:
    //! Windows whose runs have the same edges follow each other on one track.
    struct track {
        aligned_vector<float> moments; //!< the window slides along them
        std::size_t start = 0;         //!< of the last window's moments
        std::int64_t number = 0;
        std::int64_t end = 0; //!< index of the sample after the last run
        std::uint32_t epoch = 0;
    };

    run_layout d_layout;
    double d_start;               // s
    double d_run_length;          // s
    std::int64_t d_windows_apart; // the nearest windows that share edges
    int d_runs_apart;             // and how many runs lie between their starts
    std::vector<track> d_tracks;
    int d_fresh;                       // runs that a window on a track adds
    simd::moment_weights d_weights[2]; // runs differ in length by a sample
};

//! Complex weights, as polynomials on each run.
class projection {
public:
    //! Writes every weight at a time, in seconds from the instant.
    using weights = std::function<void(double time, complex* out)>;

    projection(const run_layout& layout, std::size_t count, const weights& at);

    //! For each of up to a batch of windows, the integral of x(t) weight_i(t) dt for every i.
    //! None is finite if a sample was not.
    void apply(const float* const* moments, std::size_t windows, double sample_rate,
               complex* const* out) const;

    //! The same for one window. False if a sample was not finite.
    bool apply(const float* moments, double sample_rate, complex* out) const
    {
        apply(&moments, 1, sample_rate, &out);
        return is_finite(*out);
    }

    int size() const { return static_cast<int>(d_count); }

    //! The most by which a weight's polynomials miss it, as a share of the first weight's area.
    double misfit(const weights& at) const;

    static constexpr std::size_t max_weights = 64;

private:
    run_layout d_layout;
    std::size_t d_count;
    std::size_t d_columns;
    aligned_vector<float> d_table; // [run][power][weight][real, imaginary]
};

} // namespace gr::pmu::kernel
