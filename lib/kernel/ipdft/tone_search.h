// Finding the fundamental and an interferer in Hann bins: what the IpDFT methods share.
#pragma once

#include "kernel/ipdft/hann.h"
#include "kernel/stream/verdicts.h"

#include <gnuradio/pmu/kernel/methods.h>

#include <optional>

namespace gr::pmu::kernel {

//! \throws std::invalid_argument
void check(const ipdft_options& options);

//! Tones that explain a spectrum, and how well.
struct tone_fit {
    tone fundamental;
    std::optional<tone> interferer;
    complex offset = 0;  //!< DC, as it appears in bin 0
    double energy = 0;   //!< of the bins, less DC
    double residual = 0; //!< energy left when the tones and DC are taken out

    //! Takes out the tones and what bin 0 then holds, and sums what is left.
    void measure(const spectrum& x, bool with_offset)
    {
        double_pair all{}, unexplained{};
        for (int k = 0; k < x.size; k += 2) {
            double_pair real{x.bins[k].real(), x.bins[k + 1].real()}, left_real = real;
            double_pair imag{x.bins[k].imag(), x.bins[k + 1].imag()}, left_imag = imag;
            fundamental.subtract(k, left_real, left_imag);
            if (interferer)
                interferer->subtract(k, left_real, left_imag);
            if (k == 0) {
                offset = with_offset ? complex(left_real[0], left_imag[0]) : 0.0;
                const double_pair shape{1, offset_at(1, 1).real()};
                real -= offset.real() * shape;
                imag -= offset.imag() * shape;
                left_real -= offset.real() * shape;
                left_imag -= offset.imag() * shape;
            }
            const double_pair left = left_real * left_real + left_imag * left_imag;
            all += real * real + imag * imag;
            unexplained += left;
        }
        energy = total(all);
        residual = total(unexplained);
    }

    //! The residual's energy if DC is left in, as the papers have it.
    double residual_with_offset() const { return residual + 1.25 * std::norm(offset); }

    std::int32_t flags() const;
};

//! How a signal's negative frequencies follow from its positive ones.
struct real_signal {
    static tone complete(tone t)
    {
        t.image = std::conj(t.amplitude);
        return t;
    }
};

struct analytic_signal {
    static tone complete(const tone& t) { return t; }
};

//! e-IpDFT: interpolate, take out that tone's negative image and DC, and repeat.
template <typename Signal>
tone find_fundamental(const spectrum& x, int passes, const Signal& signal)
{
    const auto first = [&](int k) { return x.bins[k] - offset_at(x.bins[0], k); };
    const int peak = strongest(first, 1, x.size);
    tone found = signal.complete(interpolate(first, peak));
    for (int pass = 0; pass < passes; ++pass) {
        const complex offset = peak > 2 ? 0.0 : x.bins[0] - found.at(0);
        const auto clean = [&](int k) {
            return x.bins[k] - found.negative(k) - offset_at(offset, k);
        };
        found = signal.complete(interpolate(clean, peak));
    }
    return found;
}

//! One step of the search for an interferer in what the fundamental leaves. The negative image of
//! the last estimate is taken out first; starting without it each time stalls below 20 Hz.
template <typename Signal>
tone refine_interferer(const spectrum& x, const tone& fundamental, complex offset,
                       const std::optional<tone>& last, int passes, const Signal& signal)
{
    const auto left = [&](int k) { return x.bins[k] - fundamental.at(k) - offset_at(offset, k); };
    const int peak = last ? inner_bin(last->shape.nearest(), x.size) : strongest(left, 0, x.size);
    const complex around[3] = {left(peak - 1), left(peak), left(peak + 1)};
    tone found = last.value_or(tone{});
    for (int pass = 0; pass < passes; ++pass)
        found = signal.complete(
            interpolate([&](int k) { return around[k - peak + 1] - found.negative(k); }, peak));
    return found;
}

//! Pi of Table I: passes over the interferer's image in each iteration.
inline constexpr int interferer_passes = 2;

//! Iterations stop once neither frequency moves by more than this many bins.
inline constexpr double least_move = 1e-7, least_interferer_move = 30 * least_move;

inline bool has_converged(const tone_fit& last, const tone_fit& next)
{
    return last.interferer &&
           std::abs(next.fundamental.shape.bin() - last.fundamental.shape.bin()) < least_move &&
           std::abs(next.interferer->shape.bin() - last.interferer->shape.bin()) <
               least_interferer_move;
}

//! Estimates the interferer and the fundamental in turn, each without the other.
template <typename Signal>
tone_fit alternate(const spectrum& x, const tone_fit& last, bool with_offset, int passes,
                   const Signal& signal)
{
    tone_fit next = last;
    next.interferer =
        refine_interferer(x, last.fundamental, last.offset, last.interferer, passes, signal);
    if (with_offset)
        next.offset = x.bins[0] - last.fundamental.at(0) - next.interferer->at(0);
    const auto clean = [&](int k) {
        return x.bins[k] - next.interferer->at(k) - last.fundamental.negative(k) -
               offset_at(next.offset, k);
    };
    next.fundamental =
        signal.complete(interpolate(clean, inner_bin(last.fundamental.shape.nearest(), x.size)));
    return next;
}

//! The interference routine of i-IpDFT.
template <typename Signal>
tone_fit separate(const spectrum& x, tone_fit fit, bool with_offset, int iterations,
                  const Signal& signal)
{
    for (bool done = false; !done && iterations > 0; --iterations) {
        const tone_fit next = alternate(x, fit, with_offset, interferer_passes, signal);
        done = has_converged(fit, next);
        fit = next;
    }
    fit.measure(x, with_offset);
    return fit;
}

//! Whether two tones are a better account of the window than `simpler`. A fault or a step also
//! leaves a residual, and a second tone fitted to that would only harm the first.
bool is_better(const tone_fit& two_tones, const tone_fit& simpler);

//! The papers' energy test. They know no DC; here it is tried as the explanation first, and beside
//! the interferer last.
struct interference_test {
    interference_test(const tone_fit& steady, const ipdft_options& options)
    {
        const double unexplained = steady.residual_with_offset();
        const double threshold = options.threshold * steady.energy;
        enough = 1e-4 * std::min(unexplained, 0.01 * steady.energy);
        is_due = options.iterations > 0 && unexplained > threshold && !(steady.residual < enough);
        is_more_than_offset = steady.residual > threshold;
    }

    bool needs_offset(const tone_fit& best) const
    {
        return best.residual > enough && is_more_than_offset;
    }

    double enough;
    bool is_due, is_more_than_offset;
};

//! That test, and then `routine(start, with_offset)` if it calls for one.
template <typename Routine>
tone_fit remove_interference(const tone_fit& steady, const ipdft_options& options,
                             const Routine& routine)
{
    const interference_test test(steady, options);
    if (!test.is_due)
        return steady;

    tone_fit best = steady, start = steady;
    start.offset = 0;
    if (const tone_fit fit = routine(start, false); is_better(fit, best))
        best = fit;
    if (test.needs_offset(best))
        if (const tone_fit fit = routine(steady, true); is_better(fit, best))
            best = fit;
    return best;
}

//! The steady tone in a spectrum, with the spectrum's aliases removed where they matter.
//! \param samples, centre of the window; see remove_aliases()
template <typename Signal>
tone find_steady(spectrum& x, int passes, double samples, double centre, const Signal& signal)
{
    if (has_aliases(samples))
        remove_aliases(x, find_fundamental(x, passes, signal), samples, centre);
    return find_fundamental(x, passes, signal);
}

//! One tone and DC as the account of a spectrum.
inline tone_fit fit_steady(const spectrum& x, const tone& fundamental)
{
    tone_fit fit;
    fit.fundamental = fundamental;
    fit.measure(x, true);
    return fit;
}

//! i-IpDFT, from the steady tone on.
template <typename Signal>
tone_fit find_tones(const spectrum& x, const tone& fundamental, const ipdft_options& options,
                    const Signal& signal)
{
    const tone_fit steady = fit_steady(x, fundamental);
    return remove_interference(steady, options, [&](const tone_fit& start, bool offset) {
        return separate(x, start, offset, options.iterations, signal);
    });
}

//! A fit as an estimate. `gain(frequency)` is what the input was filtered by.
template <typename Gain>
estimate to_estimate(const tone_fit& fit, double bin_width, const Gain& gain)
{
    estimate result;
    result.frequency = fit.fundamental.shape.bin() * bin_width;
    result.phasor = fit.fundamental.amplitude / gain(result.frequency);
    result.status = fit.flags();
    result.rocof_cycles = 1;
    if (fit.interferer) {
        const double frequency = std::abs(fit.interferer->shape.bin()) * bin_width;
        result.interferer_frequency = static_cast<float>(frequency);
        result.interferer_magnitude =
            static_cast<float>(std::sqrt(std::norm(fit.interferer->amplitude / gain(frequency))));
    }
    return result;
}

inline constexpr auto unfiltered = [](double) { return 1.0; };

} // namespace gr::pmu::kernel
