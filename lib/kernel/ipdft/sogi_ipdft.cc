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
#include "kernel/ipdft/separation.h"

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
            const sogi_ipdft& m = d_method;
            const double samples = m.d_duration * rate, centre = m.d_options.cycles;
            std::optional<tone> filtered[max_batch]; // the fundamental in the alpha bins
            const auto first_estimate = [&](std::size_t i) -> const tone& {
                if (alpha->size == 0) { // the enhanced method seldom needs them
                    take_bins(d_tables->alpha, moments, count, rate, alpha);
                    take_bins(d_tables->beta, moments, count, rate, beta);
                }
                if (!filtered[i])
                    filtered[i] = find_filtered(alpha[i], beta[i]);
                return *filtered[i];
            };

            tone_fit fits[max_batch];
            bool is_good[max_batch];
            for (std::size_t i = 0; i < count; ++i) {
                is_good[i] = x[i].is_finite() &&
                             simd::all_finite(moments[i], d_tables->layout.count * simd::order);
                if (!is_good[i])
                    continue;
                const double middle = windows[i].centre;
                fits[i].fundamental = m.d_enhanced ? find_steady(x[i], m.d_options.image_passes,
                                                                 samples, middle, real_signal{})
                                                   : m.before_filter(first_estimate(i), false);
                if (!m.d_enhanced && has_aliases(samples))
                    remove_aliases(x[i], fits[i].fundamental, samples, middle);
                fits[i].measure(x[i], true);
            }
            remove_interference_together( // lines 23 to 32, and 11 again
                fits, count, m.d_options, centre,
                [&](std::size_t i, const tone_fit&, bool with_offset) {
                    tone_fit start;
                    start.fundamental = first_estimate(i);
                    if (with_offset)
                        start.offset = beta[i].bins[0] - in_beta(start.fundamental, centre).at(0);
                    return separation{&beta[i], &alpha[i], start};
                },
                [&](std::size_t i, tone_fit& fit, bool with_offset) {
                    fit.fundamental = m.before_filter(fit.fundamental, false);
                    fit.interferer = m.before_filter(*fit.interferer, true);
                    fit.measure(x[i], with_offset);
                });
            for (std::size_t i = 0; i < count; ++i)
                out[i] =
                    is_good[i] ? to_estimate(fits[i], 1 / m.d_duration, unfiltered) : bad_samples();
        }

    private:
        // Lines 5 to 13. Scaled by frequency, beta is as large as alpha and the negative image
        // cancels.
        tone find_filtered(const spectrum& alpha, const spectrum& beta) const
        {
            const double centre = d_method.d_options.cycles;
            const int peak = strongest([&](int k) { return alpha.bins[k]; }, 1, alpha.size);
            const auto balanced = [&](double bin, complex offset) {
                const complex scale(0, bin / centre);
                return interpolate(
                    [&](int k) {
                        return 0.5 *
                               (alpha.bins[k] + scale * (beta.bins[k] - offset_at(offset, k)));
                    },
                    peak);
            };
            tone found = balanced(centre, beta.bins[0]);
            for (int pass = 0; pass < d_method.d_options.image_passes; ++pass)
                found = balanced(found.shape.bin(),
                                 peak > 2 ? 0.0 : beta.bins[0] - in_beta(found, centre).at(0));
            return found;
        }

        const sogi_ipdft& d_method;
        std::shared_ptr<const sogi_tables> d_tables;
        summary d_summary;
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
