// The last second of a channel at about 16 points a cycle, each a mean under a cubic B-spline.
// Of the harmonic that would land on the fundamental, the spline lets through 2e-5.
#pragma once

#include <gnuradio/pmu/kernel/method.h>

#include <vector>

namespace gr::pmu::kernel {

class recent_points {
public:
    recent_points(double sample_rate, int nominal_frequency);

    //! Goes on to within a block of the window's end, and returns how many points are new. Those
    //! before a hole, or before a sample that is not finite, are dropped.
    int extend(const window& w);

    //! Drops the points that hold a sample from before this one.
    void forget_before(std::int64_t sample);

    int size() const { return static_cast<int>(d_points.size()); }
    float* last(int count) { return d_points.data() + size() - count; }

    //! The middle of the last point, in samples since the last break.
    double last_middle() const { return static_cast<double>(d_next - d_block) + reach(); }

    int block() const { return d_block; }           //!< samples from one point to the next
    int reach() const { return 2 * (d_block - 1); } //!< samples either side of a point's middle

    //! What the spline leaves of a tone of this many cycles a point.
    double gain(double frequency) const;

private:
    int d_block, d_most;
    std::vector<float> d_spline, d_points;
    std::int64_t d_next = 0; // the first sample of the next point
};

} // namespace gr::pmu::kernel
