// The RMS of one cycle of the actual frequency, from one zero crossing of the fundamental.
#include "kernel/simd/simd.h"
#include "kernel/stream/verdicts.h"

#include <gnuradio/pmu/kernel/methods.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::pmu::kernel {

namespace {

constexpr double reach_cycles = 1.1; // either side of the instant

//! The median of the last few values.
template <std::size_t Size>
class running_median {
public:
    double add(double value)
    {
        d_values[d_count++ % Size] = static_cast<float>(value);
        return simd::median(d_values.data(), std::min(d_count, Size));
    }

private:
    std::array<float, Size + simd::padding> d_values{};
    std::size_t d_count = 0;
};

//! Calls `take(n, share)` for the samples from one place to another. Each covers half a step
//! either side of itself.
template <typename Take>
void over(double from, double to, Take take)
{
    const auto first = std::lround(from), last = std::lround(to);
    take(first, first + 0.5 - from);
    for (auto n = first + 1; n < last; ++n)
        take(n, 1.0);
    take(last, to - last + 0.5);
}

class cycle_meter : public estimator {
public:
    cycle_meter(int nominal, int grid_rate)
        : d_nominal(nominal), d_step(1.0 / grid_rate), d_frequency(nominal)
    {
    }

    void run(const window* windows, std::size_t count, estimate* out) override
    {
        for (std::size_t i = 0; i < count; ++i) {
            out[2 * i] = out[2 * i + 1] =
                simd::all_finite(windows[i].samples, windows[i].size) ? estimate{} : bad_samples();
            if (out[2 * i].valid())
                measure(windows[i], out + 2 * i);
        }
    }

private:
    void measure(const window& w, estimate* out)
    {
        const double period = w.sample_rate / d_frequency, from = w.centre - period / 2;
        const complex turn = std::polar(1.0, -2 * pi / period);
        complex wave = std::polar(1.0, -2 * pi * (std::lround(from) - w.centre) / period);
        complex sum = 0, waves = 0;
        double mean = 0;
        over(from, from + period, [&](long n, double share) {
            sum += share * w.samples[n] * wave;
            waves += share * wave;
            mean += share * w.samples[n];
            wave *= turn;
        });
        const double offset = d_offsets.add(mean /= period); // a sensor's, which stands
        const complex phasor = (sum - mean * waves) * std::sqrt(2.0) / period;

        const double start =
            from + std::remainder(pi / 2 - std::arg(phasor), pi) / (2 * pi) * period;
        double squares = 0;
        over(start, start + period, [&](long n, double share) {
            squares += share * (w.samples[n] - offset) * (w.samples[n] - offset);
        });
        out[0].phasor = phasor;
        out[1].phasor = std::sqrt(squares / period);

        const double gained = std::arg(phasor * std::conj(d_last)) / (2 * pi) - d_nominal * d_step;
        const double deviation = std::remainder(gained, 1.0) / d_step;
        if (std::norm(phasor) > 0.5 * squares / period && d_last != 0.0 &&
            std::abs(deviation) < frequency_range * d_nominal)
            d_frequency = d_nominal + d_deviations.add(deviation);
        d_last = phasor;
        out[0].frequency = d_frequency;
    }

    double d_nominal, d_step;
    double d_frequency; // it stays while the channel is dead
    complex d_last = 0;
    running_median<9> d_deviations;
    running_median<25> d_offsets;
};

class cycle_rms : public method {
public:
    using method::method;

    std::size_t harmonics() const override { return 2; }
    bool is_judged() const override { return false; }

    timing span(const input_format&) const override
    {
        return {reach_cycles / nominal_frequency(), reach_cycles / nominal_frequency()};
    }

    std::unique_ptr<estimator> make(const input_format&, int grid_rate) const override
    {
        return std::make_unique<cycle_meter>(nominal_frequency(), grid_rate);
    }
};

} // namespace

method_ptr make_cycle_rms(double nominal_frequency)
{
    return std::make_shared<cycle_rms>(nominal_frequency);
}

} // namespace gr::pmu::kernel
