// The FIR phasor filter: demodulate, low-pass, and take frequency and ROCOF from the phase.
#include "kernel/simd/read_ahead.h"
#include "kernel/checks.h"
#include "kernel/simd/simd.h"
#include "kernel/simd/summary.h"
#include "kernel/stream/verdicts.h"

#include <gnuradio/pmu/kernel/methods.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>

namespace gr::pmu::kernel {

namespace {

// The filter's output is needed at the instant, either side of it for the frequency, and either
// side of it for ROCOF.
enum { now, frequency_before, frequency_after, rocof_before, rocof_after, outputs };
using baseband = std::array<complex, outputs>;

// Run moments are in float32, which would lose the small changes between those outputs. So their
// weights give the changes themselves.
enum { value, frequency_change, rocof_change, rocof_bend, differences };

// Above this many samples a cycle, smooth taps are applied through run moments.
constexpr double most_direct_samples = 64;
constexpr double allowed_misfit = 2e-6;

// A frequency where the gain is further than this from 1 is outside the filter's range.
constexpr double allowed_droop = 0.05;

class fir : public method {
public:
    fir(double nominal, const fir_options& options)
        : method(nominal),
          d_options(options),
          d_half(static_cast<int>(options.taps.size() / 2)),
          d_reach(d_half + std::max(options.frequency_step, options.rocof_step)),
          d_offsets{0, -options.frequency_step, options.frequency_step, -options.rocof_step,
                    options.rocof_step},
          d_carrier(2 * pi * nominal / options.sample_rate)
    {
        auto& taps = d_options.taps;
        const double scale = std::sqrt(2.0) / std::accumulate(taps.begin(), taps.end(), 0.0);
        require(std::isfinite(scale) && scale != 0,
                "taps must be finite, with a sum that is not 0");
        for (double& tap : taps)
            tap *= scale;
        std::reverse(taps.begin(), taps.end()); // an impulse response weighs the newest first

        if (options.sample_rate > most_direct_samples * nominal)
            try_moments();
        if (!d_table)
            prepare_direct();
        d_range = find_range(allowed_droop);
        d_passband = find_range(passband_droop);
    }

    bool differentiates() const override { return false; }

    timing span(const input_format& input) const override
    {
        check_design_rate(input.sample_rate, d_options.sample_rate);
        if (d_table)
            return {-d_layout.start(), d_layout.end};
        const double reach = (d_reach + 0.5) / input.sample_rate;
        return {reach, reach};
    }

    std::unique_ptr<estimator> make(const input_format&, int grid_rate) const override
    {
        return std::make_unique<filter>(*this, grid_rate);
    }

private:
    class filter : public estimator {
    public:
        filter(const fir& design, int grid_rate) : d_design(design)
        {
            if (design.d_table)
                d_summary.emplace(design.d_layout, grid_rate);
        }

        void run(const window* windows, std::size_t count, estimate* out) override
        {
            const fir& f = d_design;
            if (!d_summary) {
                std::transform(windows, windows + count, out, [&](auto& w) { return f.direct(w); });
                return;
            }
            const float* moments[max_batch]{};
            complex sums[max_batch][differences], *places[max_batch]{};
            for (std::size_t i = 0; i < count; ++i) {
                moments[i] = d_summary->of(windows[i], windows[i].samples);
                places[i] = sums[i];
            }
            f.d_table->apply(moments, count, windows->sample_rate, places);
            for (std::size_t i = 0; i < count; ++i) {
                read_ahead(windows, count, i, 1);
                out[i] = is_finite(sums[i][0])
                             ? f.interpret(f.from_differences(sums[i]), f.d_options.sample_rate, 0)
                             : bad_samples();
            }
        }

    private:
        const fir& d_design;
        std::optional<summary> d_summary;
    };

    // The taps as a function of time: cubic interpolation, in samples from the centre.
    double tap_at(double place) const
    {
        const double whole = std::floor(place), u = place - whole;
        const auto tap = [&](int step) {
            const double index = whole + step + d_half;
            return index < 0 || index > 2 * d_half ? 0 : d_options.taps[static_cast<int>(index)];
        };
        return (u + 1) * (u - 2) / 2 * ((u - 1) * tap(0) - u * tap(1)) +
               u * (u - 1) / 6 * ((u + 1) * tap(2) - (u - 2) * tap(-1));
    }

    void try_moments()
    {
        const double rate = d_options.sample_rate, reach = (d_reach + 0.5) / rate;
        d_layout = run_layout::covering(-reach, reach, 4 * nominal_frequency());
        const auto weights = [&](double time, complex* out) {
            const complex carrier = std::polar(rate, -d_carrier * rate * time);
            double tap[outputs];
            for (int i = 0; i < outputs; ++i)
                tap[i] = tap_at(time * rate - d_offsets[i]);
            out[value] = carrier * tap[now];
            out[frequency_change] = carrier * (tap[frequency_after] - tap[frequency_before]);
            out[rocof_change] = carrier * (tap[rocof_after] - tap[rocof_before]);
            out[rocof_bend] = carrier * (tap[rocof_after] + tap[rocof_before] - 2 * tap[now]);
        };
        d_table.emplace(d_layout, differences, weights);
        if (!(d_table->misfit(weights) <= allowed_misfit))
            d_table.reset();
    }

    // The bend over the frequency's step hardly matters, and is scaled from that over ROCOF's.
    baseband from_differences(const complex* sums) const
    {
        const double ratio = static_cast<double>(d_options.frequency_step) / d_options.rocof_step;
        const complex far = sums[value] + 0.5 * sums[rocof_bend];
        const complex near = sums[value] + 0.5 * ratio * ratio * sums[rocof_bend];
        return {sums[value], near - 0.5 * sums[frequency_change],
                near + 0.5 * sums[frequency_change], far - 0.5 * sums[rocof_change],
                far + 0.5 * sums[rocof_change]};
    }

    void prepare_direct()
    {
        for (int n = -d_half; n <= d_half; ++n) {
            d_cosine.push_back(d_options.taps[n + d_half] * std::cos(d_carrier * n));
            d_sine.push_back(-d_options.taps[n + d_half] * std::sin(d_carrier * n));
        }
        for (int i = 0; i < outputs; ++i)
            d_turns[i] = std::polar(1.0, -d_carrier * d_offsets[i]);
    }

    estimate direct(const window& w) const
    {
        baseband y;
        double all = 0;
        for (int i = 0; i < outputs; ++i) {
            double sums[2];
            simd::dot_pair(d_cosine.data(), d_sine.data(),
                           w.samples + d_reach + d_offsets[i] - d_half, d_cosine.size(), sums);
            y[i] = complex(sums[0], sums[1]) * d_turns[i];
            all += sums[0];
        }
        return std::isfinite(all) ? interpret(y, w.sample_rate, w.centre - d_reach) : bad_samples();
    }

    // The standard's correction of its P model's magnitude; 1 for every other filter.
    double droop(double deviation) const
    {
        const double factor = d_options.droop_correction;
        return factor == 0 ? 1 : std::cos(pi / 2 * factor * deviation / nominal_frequency());
    }

    // How far from nominal, in Hz, the gain stays this near 1.
    double find_range(double tolerance) const
    {
        constexpr double step = 0.1;
        const int stride = d_table ? std::max(1, d_half / 200) : 1;
        double deviation = step;
        for (; deviation < nominal_frequency() / 5.0; deviation += step) {
            const complex turn =
                std::polar(1.0, 2 * pi * deviation * stride / d_options.sample_rate);
            complex gain = 0, wave = 1;
            double sum = 0;
            for (std::size_t n = 0; n < d_options.taps.size(); n += stride, wave *= turn) {
                gain += d_options.taps[n] * wave;
                sum += d_options.taps[n];
            }
            if (std::abs(std::abs(gain / sum) / droop(deviation) - 1) > tolerance)
                break;
        }
        return deviation;
    }

    // Duda and Zielinski, (7) and (8), at a point `lead` samples before the instant.
    estimate interpret(const baseband& y, double rate, double lead) const
    {
        const double s = d_options.frequency_step, r = d_options.rocof_step;
        const complex bend =
            y[rocof_after] * std::conj(y[now]) * y[rocof_before] * std::conj(y[now]);
        const double slope = angle(y[frequency_after] * std::conj(y[frequency_before])) / (2 * s);
        const double curvature = angle(bend) / (r * r);

        estimate result;
        result.phasor = y[now];
        result.frequency = (d_carrier + slope + curvature * lead) * rate / (2 * pi);
        result.rocof = curvature * rate * rate / (2 * pi);
        if (lead != 0) {
            const double growth = std::abs(y[frequency_after]) - std::abs(y[frequency_before]);
            result.phasor *= (1 + growth / std::abs(y[now]) * lead / (2 * s)) *
                             std::polar(1.0, (d_carrier + slope + curvature * lead / 2) * lead);
        }
        const double deviation = result.frequency - nominal_frequency();
        result.phasor /= droop(deviation);
        if (std::abs(deviation) > d_range)
            result.status = status::out_of_range;
        else if (std::abs(deviation) > d_passband)
            result.status = status::off_passband;
        return result;
    }

    // arg(z), quick for the small angles between neighbouring outputs.
    static double angle(complex z)
    {
        if (!(std::abs(z.imag()) < 0.1 * z.real()))
            return std::arg(z);
        const double t = z.imag() / z.real(), s = t * t;
        return t * (1 - s * (1 / 3.0 - s * (1 / 5.0 - s * (1 / 7.0 - s * (1 / 9.0)))));
    }

    fir_options d_options;
    int d_half;
    int d_reach; // samples either side of the centre that a report needs
    std::array<int, outputs> d_offsets;
    double d_carrier;                   // radians a sample
    double d_range = 0, d_passband = 0; // Hz from nominal

    run_layout d_layout{};
    std::optional<projection> d_table;

    std::vector<double> d_cosine, d_sine;
    baseband d_turns;
};

} // namespace

method_ptr make_fir(double nominal_frequency, const fir_options& options)
{
    check_sample_rate(options.sample_rate, nominal_frequency);
    require(options.taps.size() >= 3 && options.taps.size() % 2 == 1,
            "the number of taps must be odd and at least 3, so that one is the centre; got ",
            options.taps.size());
    require(options.taps.size() <= 60 * options.sample_rate, "the taps span more than a minute");
    const double cycle = options.sample_rate / nominal_frequency;
    for (const int step : {options.frequency_step, options.rocof_step})
        require(step >= 1 && step <= cycle,
                "a difference step must be from 1 sample to a cycle, not ", step);
    return std::make_shared<fir>(nominal_frequency, options);
}

} // namespace gr::pmu::kernel
