// A stretch of a channel at 40 to 80 points a cycle, each the mean of a block of samples. A mean
// smears no edge beyond its own block, and takes a known share off each tone.
#pragma once

#include "kernel/simd/simd.h"

#include <gnuradio/pmu/kernel/method.h>

#include <algorithm>
#include <numeric>

namespace gr::pmu::kernel {

//! Points [from, to), each less the waveform `period` points earlier, by Lagrange's cubic.
inline void changes_over(double period, const double* x, int from, int to, double* changes)
{
    const int whole = static_cast<int>(period);
    const double u = period - whole;
    const double weights[] = {-u * (u - 1) * (u - 2) / 6, (u + 1) * (u - 1) * (u - 2) / 2,
                              -(u + 1) * u * (u - 2) / 2, (u + 1) * u * (u - 1) / 6};
    if (from < to)
        simd::misses(x + from, to - from, x + from - whole + 1, 1, weights, changes + from);
}

struct coarse_wave {
    coarse_wave(double sample_rate, int nominal_frequency)
        : block(std::max(1, static_cast<int>(sample_rate / nominal_frequency / 40 + 1e-3)))
    {
    }

    //! Takes the whole blocks that end at sample `to`, back to sample `from` or to the last one
    //! that is not finite. Samples are counted from the last break.
    void load(const window& w, std::int64_t from, std::int64_t to)
    {
        from = std::max<std::int64_t>(from, w.first - static_cast<std::int64_t>(w.history));
        const std::int64_t count = std::max<std::int64_t>(to - from, 0) / block;
        std::int64_t kept = (to - end) % block == 0 ? count - (to - end) / block : 0;
        if (kept < 0 || kept > std::min<std::int64_t>(count, size()))
            kept = 0;
        points.erase(points.begin(), points.end() - kept); // the rest have been taken before
        points.resize(count);
        end = to;
        if (kept < count)
            simd::block_means(w.samples + (start_of(static_cast<int>(kept)) - w.first), block,
                              count - kept, &points[kept]);
        if (std::isfinite(std::reduce(points.begin(), points.end())))
            return;
        const auto bad = std::find_if(points.rbegin(), points.rend(),
                                      [](double v) { return !std::isfinite(v); });
        points.erase(points.begin(), bad.base());
    }

    int size() const { return static_cast<int>(points.size()); }

    //! The first sample of a point's block.
    std::int64_t start_of(int point) const { return end - std::int64_t{size() - point} * block; }

    //! The first point whose block starts at or after a sample; 0 if all do.
    int point_from(std::int64_t sample) const
    {
        return static_cast<int>(size() -
                                std::clamp<std::int64_t>((end - sample) / block, 0, size()));
    }

    //! What the means leave of a tone of this many cycles a sample.
    double gain(double frequency) const
    {
        return std::sin(pi * frequency * block) / (block * std::sin(pi * frequency));
    }

    int block; //!< samples
    std::vector<double> points;
    std::int64_t end = 0; //!< the sample after the last block
};

} // namespace gr::pmu::kernel
