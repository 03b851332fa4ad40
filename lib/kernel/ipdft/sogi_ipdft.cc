// SOGI-IpDFT and eSOGI-IpDFT: Garcia-Veloso, Paolone and Maza-Ortega, Algorithms 1 to 4 and
// section V.
//
// The SOGI is linear, so each bin of its output is a weighted sum of its input: the Hann weights
// run backwards through the filter's impulse response. The bins come straight from the input's run
// moments, with the response (7) at every sample rate and no state for a bad sample to spoil.
#include "kernel/checks.h"
#include "kernel/ipdft/hann_analyser.h"
#include "kernel/filters/quadrature_filters.h"
#include "kernel/simd/simd.h"
#include "kernel/ipdft/tone_search.h"

namespace gr::pmu::kernel {

namespace {

// The impulse response is cut after this many time constants, which costs 1e-6 of a bin.
constexpr double tail_constants = 10;

struct sogi_tables {
    run_layout layout;
    std::size_t raw_offset; // where the unfiltered window's moments start
    projection raw, alpha, beta;
};

class sogi_ipdft : public method {
public:
    sogi_ipdft(double nominal, const ipdft_options& options, double settling_time, bool enhanced)
        : method(nominal),
          d_options(options),
          d_enhanced(enhanced),
          d_sogi(nominal, settling_time),
          d_duration(options.cycles / nominal),
          d_delay(2 / (d_sogi.gain * d_sogi.centre))
    {
    }

    timing span(const input_format& input) const override
    {
        const run_layout runs = layout(run_rate(input.sample_rate, nominal_frequency()));
        return {-runs.start(), runs.end};
    }

    std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const override
    {
        const int rate = run_rate(input.sample_rate, nominal_frequency());
        return std::make_unique<analyser>(*this, d_tables.get(rate, [&] { return tables(rate); }),
                                          grid_rate);
    }

private:
    class analyser : public estimator {
    public:
        analyser(const sogi_ipdft& method, std::shared_ptr<const sogi_tables> tables, int grid_rate)
            : d_method(method), d_tables(std::move(tables)), d_summary(d_tables->layout, grid_rate)
        {
        }

        void run(const window* windows, std::size_t count, estimate* out) override
        {
            const float *moments[max_batch]{}, *raw[max_batch]{};
            for (std::size_t i = 0; i < count; ++i) {
                moments[i] = d_summary.of(windows[i], windows[i].samples);
                raw[i] = moments[i] + d_tables->raw_offset;
            }
            spectrum x[max_batch], alpha[max_batch], beta[max_batch];
            const double rate = windows->sample_rate;
            take_bins(d_tables->raw, raw, count, rate, x);
            if (!d_method.d_enhanced) { // the enhanced method seldom needs them
                take_bins(d_tables->alpha, moments, count, rate, alpha);
                take_bins(d_tables->beta, moments, count, rate, beta);
            }
            for (std::size_t i = 0; i < count; ++i) {
                d_alpha = &alpha[i];
                d_beta = &beta[i];
                out[i] = measure(windows[i], moments[i], x[i]);
            }
            d_alpha = d_beta = nullptr;
        }

    private:
        estimate measure(const window& w, const float* moments, spectrum& x)
        {
            const sogi_ipdft& m = d_method;
            if (!x.is_finite() || !simd::all_finite(moments, d_tables->layout.count * simd::order))
                return bad_samples();

            std::optional<tone> filtered; // the fundamental in the alpha bins
            const auto first_estimate = [&]() -> const tone& {
                if (d_alpha->size == 0) {
                    take_bins(d_tables->alpha, &moments, 1, w.sample_rate, d_alpha);
                    take_bins(d_tables->beta, &moments, 1, w.sample_rate, d_beta);
                }
                if (!filtered)
                    filtered = find_filtered();
                return *filtered;
            };

            const double samples = m.d_duration * w.sample_rate;
            tone_fit steady;
            if (m.d_enhanced)
                steady = fit_steady(
                    x, find_steady(x, m.d_options.image_passes, samples, w.centre, real_signal{}));
            else {
                steady.fundamental = m.before_filter(first_estimate(), false);
                if (has_aliases(samples))
                    remove_aliases(x, steady.fundamental, samples, w.centre);
                steady.measure(x, true);
            }
            const auto routine = [&](const tone_fit&, bool with_offset) {
                tone_fit fit = separate(first_estimate(), with_offset);
                fit.measure(x, with_offset);
                return fit;
            };
            return to_estimate(remove_interference(steady, m.d_options, routine), 1 / m.d_duration,
                               unfiltered);
        }

        // Line 11. Scaled by frequency, beta is as large as alpha and the negative image cancels.
        // An interferer is given as it appears in beta, and so is DC.
        tone balanced(double bin, int peak, const std::optional<tone>& other, complex offset) const
        {
            const double centre = d_method.d_options.cycles;
            const complex j(0, 1);
            tone leak;
            if (other)
                leak = {other->shape, j * other->amplitude * ((other->shape.bin() + bin) / centre),
                        j * other->image * ((bin - other->shape.bin()) / centre)};
            return interpolate(
                [&](int k) {
                    const complex beta = d_beta->bins[k] - offset_at(offset, k);
                    const complex sum = d_alpha->bins[k] + j * beta * (bin / centre);
                    return 0.5 * (other ? sum - leak.at(k) : sum);
                },
                peak);
        }

        tone in_beta(const tone& in_alpha) const
        {
            const complex gain(0, -d_method.d_options.cycles / in_alpha.shape.bin());
            return real_signal::complete({in_alpha.shape, in_alpha.amplitude * gain});
        }

        // Lines 5 to 13.
        tone find_filtered() const
        {
            const int peak = strongest([&](int k) { return d_alpha->bins[k]; }, 1, d_alpha->size);
            tone found = balanced(d_method.d_options.cycles, peak, std::nullopt, d_beta->bins[0]);
            for (int pass = 0; pass < d_method.d_options.image_passes; ++pass) {
                const complex offset = peak > 2 ? 0.0 : d_beta->bins[0] - in_beta(found).at(0);
                found = balanced(found.shape.bin(), peak, std::nullopt, offset);
            }
            return found;
        }

        // Lines 23 to 32, and 11 again.
        tone_fit separate(const tone& start, bool with_offset) const
        {
            tone_fit fit;
            fit.fundamental = start;
            fit.offset = with_offset ? d_beta->bins[0] - in_beta(start).at(0) : 0.0;
            bool done = false;
            for (int q = 0; q < d_method.d_options.iterations && !done; ++q) {
                const tone fundamental = in_beta(fit.fundamental);
                tone_fit next = fit;
                next.interferer =
                    refine_interferer(*d_beta, fundamental, fit.offset, fit.interferer,
                                      interferer_passes, real_signal{});
                if (with_offset)
                    next.offset = d_beta->bins[0] - fundamental.at(0) - next.interferer->at(0);
                next.fundamental = balanced(fundamental.shape.bin(),
                                            inner_bin(fundamental.shape.nearest(), d_beta->size),
                                            next.interferer, next.offset);
                done = has_converged(fit, next);
                fit = next;
            }
            fit.fundamental = d_method.before_filter(fit.fundamental, false);
            fit.interferer = d_method.before_filter(*fit.interferer, true);
            return fit;
        }

        const sogi_ipdft& d_method;
        std::shared_ptr<const sogi_tables> d_tables;
        summary d_summary;
        spectrum *d_alpha = nullptr, *d_beta = nullptr; // of the window in hand
    };

    // A tone of the alpha or the beta bins, as it is in the input at the instant.
    tone before_filter(const tone& filtered, bool from_beta) const
    {
        const double omega = 2 * pi * filtered.shape.bin() / d_duration;
        complex gain = d_sogi.alpha(omega) * std::polar(1.0, omega * d_delay);
        if (from_beta)
            gain *= complex(0, -d_sogi.centre / omega);
        return real_signal::complete({filtered.shape, filtered.amplitude / gain});
    }

    // The filtered window is centred one group delay late. The unfiltered one is centred on the
    // instant, and its edges are edges of runs.
    run_layout layout(int rate) const
    {
        const double tail = tail_constants / -d_sogi.pole().real() - d_delay;
        const double runs_before = std::ceil(tail * rate);
        return run_layout::covering(-d_duration / 2 - runs_before / rate,
                                    d_duration / 2 + std::ceil(d_delay * rate) / rate, rate);
    }

    sogi_tables tables(int rate) const
    {
        const run_layout all = layout(rate);
        const run_layout raw = run_layout::covering(-d_duration / 2, d_duration / 2, rate);
        const int bins = bin_count(d_options.cycles);
        const auto filtered = [&](bool beta) {
            return projection(all, bins, [&](double t, complex* out) { weights(t, beta, out); });
        };
        return {all, std::lround((raw.start() - all.start()) * rate) * simd::order,
                hann_bins(raw, d_duration, 0, bins), filtered(false), filtered(true)};
    }

    // The weight of the input at `time` in each bin of one output: the integral over the window of
    // the impulse response, two exponentials, times the Hann weights, three.
    void weights(double time, bool beta, complex* out) const
    {
        const int bins = bin_count(d_options.cycles);
        const double t = time - d_delay, to = d_duration / 2, from = std::clamp(t, -to, to);
        // The nudge parts the double pole of a critically damped filter.
        const complex first = d_sogi.pole() * complex(1, 1e-8);
        const complex second = d_sogi.centre * d_sogi.centre / first;
        std::fill_n(out, bins, 0);
        if (t >= to)
            return;
        for (const auto& [pole, other] : {std::pair{first, second}, std::pair{second, first}}) {
            const complex residue = d_sogi.gain * d_sogi.centre * (beta ? d_sogi.centre : pole) /
                                    (pole - other) * (std::sqrt(2.0) / d_duration);
            const complex at_end = std::exp(pole * (to - t)),
                          at_start = std::exp(pole * (from - t));
            const complex step = std::polar(1.0, -2 * pi * from / d_duration);
            complex turn = std::conj(step);
            for (int k = -1; k <= bins; ++k, turn *= step) {
                const complex plain = residue * (at_end * (k % 2 ? -1.0 : 1.0) - at_start * turn) /
                                      (pole - complex(0, 2 * pi * k / d_duration));
                for (int near = std::max(k - 1, 0); near <= std::min(k + 1, bins - 1); ++near)
                    out[near] += near == k ? plain : 0.5 * plain;
            }
        }
    }

    ipdft_options d_options;
    bool d_enhanced;
    sogi_prototype d_sogi;
    double d_duration;
    double d_delay; // of the filter at its centre frequency
    table_cache<sogi_tables> d_tables;
};

} // namespace

method_ptr make_sogi_ipdft(double nominal_frequency, const ipdft_options& options,
                           double settling_time, bool enhanced)
{
    check(options);
    return std::make_shared<sogi_ipdft>(nominal_frequency, options, settling_time, enhanced);
}

} // namespace gr::pmu::kernel
