// How far a steady fundamental is from nominal, to a few tenths of a hertz, however far that is.
#pragma once

#include "kernel/simd/simd.h"

#include <gnuradio/pmu/kernel/method.h>

#include <cmath>
#include <vector>

namespace gr::pmu::kernel {

//! From the turn between two Hann windows of two cycles, half a cycle apart.
class rough_frequency {
public:
    rough_frequency(double sample_rate, double nominal_frequency)
        : d_cosines(std::lround(2 * sample_rate / nominal_frequency)),
          d_sines(d_cosines.size()),
          d_shift(d_cosines.size() / 4),
          d_hertz(sample_rate / (2 * pi * d_shift))
    {
        const double step = 2 * pi * nominal_frequency / sample_rate;
        d_back = std::polar(1.0, -step * d_shift);
        for (std::size_t n = 0; n < d_sines.size(); ++n) {
            const double taper = 1 - std::cos(2 * pi * (n + 0.5) / d_sines.size());
            d_cosines[n] = taper * std::cos(step * n);
            d_sines[n] = -taper * std::sin(step * n);
        }
    }

    //! In Hz, round the middle of these samples; 0 if they are too few, or hold no steady tone.
    double deviation(const float* samples, std::size_t count) const
    {
        constexpr double steady_power = 0.1;
        if (count < d_sines.size() + d_shift)
            return 0;
        const float* first = samples + (count - d_sines.size() - d_shift) / 2;
        const complex early = phasor(first), late = phasor(first + d_shift);
        if (!(std::abs(std::norm(late) - std::norm(early)) < steady_power * std::norm(early)))
            return 0;
        return std::arg(late * std::conj(early) * d_back) * d_hertz;
    }

private:
    complex phasor(const float* samples) const
    {
        double parts[2];
        simd::dot_pair(d_cosines.data(), d_sines.data(), samples, d_sines.size(), parts);
        return {parts[0], parts[1]};
    }

    std::vector<double> d_cosines, d_sines;
    std::size_t d_shift; // samples
    double d_hertz;      // for each radian
    complex d_back;      // undoes the nominal frequency's turn
};

} // namespace gr::pmu::kernel
