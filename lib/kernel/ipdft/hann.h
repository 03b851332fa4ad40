// Tones in the low bins of a Hann-windowed DFT.
//
// The window is continuous in time and centred on the instant, so its transform is real and a
// tone has one phase in every bin. Bins are scaled so that a tone's amplitude is its RMS phasor.
#pragma once

#include "kernel/simd/short_vectors.h"
#include "kernel/simd/summary.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::pmu::kernel {

inline constexpr int max_cycles = 20;

//! Bins from DC to just past the second harmonic: 8 for three cycles.
inline constexpr int bin_count(int cycles) { return 2 * cycles + 2; }

struct spectrum {
    explicit spectrum(int count = 0) : size(count) {}

    bool is_finite() const { return kernel::is_finite(bins[0]); }

    int size;
    union { // left unset: clearing them all would cost as much as an estimate
        complex bins[projection::max_weights];
    };
};

//! The bins of up to a batch of windows, from their moments.
inline void take_bins(const projection& table, const float* const* moments, std::size_t count,
                      double sample_rate, spectrum* x)
{
    complex* bins[estimator::max_batch]{};
    for (std::size_t i = 0; i < count; ++i) {
        x[i].size = table.size();
        bins[i] = x[i].bins;
    }
    table.apply(moments, count, sample_rate, bins);
}

//! sin(pi x) / pi for |x| <= 1/2, within 1e-11.
inline double sine_over_pi(double x)
{
    const double s = pi * pi * x * x, s2 = s * s;
    const double low = (1 - s * (1 / 6.0)) + s2 * (1 / 120.0 - s * (1 / 5040.0));
    const double high =
        (1 / 362880.0 - s * (1 / 39916800.0)) + s2 * (1 / 6227020800.0 - s * (1 / 1307674368000.0));
    return x * (low + s2 * s2 * high);
}

//! The window's transform, moved to a frequency.
class lobe {
    int d_whole;
    double d_rest;
    double d_sine;

    template <typename Whole>
    Whole cubic(Whole whole) const
    {
        return (d_rest + (whole - 1)) * (d_rest + whole) * (d_rest + (whole + 1));
    }

public:
    //! \param bin the frequency in bins; what is absurd or NaN is moved far from every bin
    explicit lobe(double bin)
    {
        if (!(std::abs(bin) < 1e5))
            bin = 1e5;
        d_whole = static_cast<int>(bin + (bin < 0 ? -0.5 : 0.5));
        d_rest = bin - d_whole;
        if (std::abs(d_rest) < 1e-12) // on a bin the transform is 0/0
            d_rest = 1e-12;
        d_sine = sine_over_pi(d_rest);
    }

    double bin() const { return d_whole + d_rest; }
    int nearest() const { return d_whole; }

    //! What a unit tone puts into bin k; into bin -k, what its negative image puts into bin k.
    double at(int k) const
    {
        const int m = d_whole - k;
        return (m & 1 ? d_sine : -d_sine) / cubic<double>(m);
    }

    //! at(k) and at(-k).
    double_pair at_both(int k) const
    {
        const double_pair m =
            double_pair{-1, 1} * static_cast<double>(k) + static_cast<double>(d_whole);
        return ((d_whole - k) & 1 ? d_sine : -d_sine) / cubic(m);
    }

    //! at(k) and at(k + step), where the step is 1 or -1.
    double_pair at_two(int k, int step) const
    {
        const int m = d_whole - k;
        const double sine = m & 1 ? d_sine : -d_sine;
        return double_pair{sine, -sine} /
               cubic(double_pair{0, -1.0 * step} + static_cast<double>(m));
    }

    //! 1 / at(k).
    double inverse_at(int k) const
    {
        const int m = d_whole - k;
        return cubic<double>(m) / (m & 1 ? d_sine : -d_sine);
    }
};

struct tone {
    lobe shape{0};
    complex amplitude = 0;
    complex image = 0; //!< amplitude at the negative frequency; the conjugate, for a real signal

    complex negative(int k) const { return image * shape.at(-k); }
    complex at(int k) const
    {
        const double_pair both = shape.at_both(k);
        return amplitude * both[0] + image * both[1];
    }

    //! Takes the tone out of bins k and k + 1, given as their real and their imaginary parts.
    void subtract(int k, double_pair& real, double_pair& imaginary) const
    {
        const double_pair positive = shape.at_two(k, 1), negative = shape.at_two(-k, -1);
        real -= amplitude.real() * positive + image.real() * negative;
        imaginary -= amplitude.imag() * positive + image.imag() * negative;
    }
};

//! What a constant puts into bin k, if it puts `offset` into bin 0.
inline complex offset_at(complex offset, int k) { return k > 1 ? 0.0 : k ? 0.5 * offset : offset; }

//! The three-point IpDFT around bin k: Garcia-Veloso, Paolone and Maza-Ortega, (2) and (3). The
//! bins share one phase, so the ratio is taken of the bins themselves: it needs no square root and
//! holds however far the tone is from k. The image is left 0.
template <typename Bins>
[[gnu::always_inline]] inline tone interpolate(const Bins& bins, int k)
{
    const complex below = bins(k - 1), centre = bins(k), above = bins(k + 1);
    const complex sum = below + 2.0 * centre + above, slope = above - below;
    const double delta =
        2 * (slope.real() * sum.real() + slope.imag() * sum.imag()) / std::norm(sum);
    const lobe shape(k + delta);
    if (std::abs(delta) <= 1)
        return {shape, centre * shape.inverse_at(k)};
    return delta > 0 ? tone{shape, above * shape.inverse_at(k + 1)}
                     : tone{shape, below * shape.inverse_at(k - 1)};
}

//! The bin nearest to `k` that has a neighbour on each side.
inline int inner_bin(int k, int size) { return std::clamp(k, 1, size - 2); }

//! The inner bin nearest to the strongest of those from `from` on.
template <typename Bins>
int strongest(const Bins& bins, int from, int size)
{
    int best = from;
    double most = -1;
    for (int k = from; k < size; ++k)
        if (const double energy = std::norm(bins(k)); energy > most) {
            most = energy;
            best = k;
        }
    return inner_bin(best, size);
}

//! The weights that give bins 0 to count - 1 of a window centred `delay` seconds after the instant.
projection hann_bins(const run_layout& layout, double duration, double delay, int count);

//! Whether a window has so few samples that its transform's aliases matter.
inline bool has_aliases(double samples) { return samples < 160; }

//! Takes a tone's aliases out of the bins, which leaves those of a continuous window.
//! \param samples in the window, not always a whole number
//! \param centre of the window, in samples from any one of them
void remove_aliases(spectrum& x, const tone& source, double samples, double centre);

} // namespace gr::pmu::kernel
