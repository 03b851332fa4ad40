// Up to a second of a channel at 40 to 80 points a cycle, with spikes mended. See docs/joint.md.
//
// A point is a mean under a triangle, two blocks wide. Under a block's plain mean, a fortieth of
// the 39th harmonic would land beside the fundamental, and be followed as modulation.
#pragma once

#include "kernel/stream/coarse.h"

namespace gr::pmu::kernel {

class recent_wave {
public:
    recent_wave(double sample_rate, int nominal_frequency);

    //! Goes on to within a block of the window's end. After a hole it starts again.
    //! \param oldest sample that may be used
    void extend(const window& w, std::int64_t oldest);

    //! What it holds is of no use any more.
    void clear() { d_points.clear(); }

    //! Among the points that have come since this was last done.
    //! \param cycle samples, roughly
    void mend_spikes(double cycle);

    //! Whether a large one has been mended at or after this sample.
    bool had_spike_since(std::int64_t sample) const { return d_spike >= sample; }

    int size() const { return static_cast<int>(d_points.size()); }
    const double* last(int count) const { return d_points.data() + size() - count; }

    //! The middle of the last so many points, in samples since the last break.
    double middle_of(int count) const { return d_end - (count + 1) * d_block / 2.0; }

    int block() const { return d_block; } //!< samples from one point to the next

    //! What the means leave of a tone of this many cycles a sample.
    double gain(double frequency) const
    {
        return std::pow(std::sin(pi * frequency * d_block) / (d_block * std::sin(pi * frequency)),
                        2);
    }

    //! The variance of a point's white noise, by a median. Tones raise it, and harmonics do not.
    double white() const { return d_white; }

    //! Half the mean square of the change from one period to the next: `white`, if nothing moves.
    double aperiodic() const { return d_aperiodic; }

private:
    void mend_before(int end, double period);

    int d_block;
    std::int64_t d_spike = -1; // the sample of the last
    std::vector<float> d_triangle;
    std::int64_t d_end = 0;     // the sample after the last point's
    int d_most, d_unmended = 0; // points
    std::vector<double> d_points, d_changes, d_sizes;
    double d_white = 0, d_aperiodic = 0;
};

} // namespace gr::pmu::kernel
