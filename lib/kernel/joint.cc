// The joint estimator. See docs/joint.md.
#include "model_choice.h"
#include "tone_search.h"

namespace gr::pmu::kernel {

namespace {

// No model is tried on a tone further from nominal than this share.
constexpr double search_range = 0.2;

class joint_estimator : public window_estimator<joint_estimator> {
public:
    joint_estimator(int nominal_frequency, const ipdft_options& options, double sample_rate,
                    int grid_rate, const table_cache<projection>& tables)
        : d_options(options),
          d_analyser(nominal_frequency, options.cycles, sample_rate, grid_rate, tables),
          d_chooser(static_cast<double>(nominal_frequency) / (options.cycles * grid_rate))
    {
    }

    estimate measure(const window& w)
    {
        plain_spectrum bins(plain_bin_count(d_options.cycles));
        if (!d_analyser.analyse(w, bins)) {
            d_chooser.skip();
            return bad_samples();
        }
        d_fitter.load(bins);
        if (const auto fit = d_chooser.resume(d_fitter); fit && in_range(fit->frequency))
            return from_fit(*fit, bins.bin_width);

        spectrum hann = bins.tapered(bin_count(d_options.cycles));
        const double first =
            find_fundamental(hann, d_options.image_passes, real_signal{}).shape.bin();
        if (!in_range(first))
            d_chooser.skip();
        else if (const auto fit = d_chooser.search(d_fitter, first))
            return from_fit(*fit, bins.bin_width);

        // A taper keeps a step's effect short, and free of overshoot.
        const double samples = bins.samples == 0 ? w.size : bins.samples;
        const tone_fit tones =
            find_tones(hann, d_options, samples, (samples - 1) / 2, real_signal{});
        return to_estimate(tones, bins.bin_width, [&](double frequency) {
            return std::polar(1.0, -2 * pi * frequency / bins.bin_width * bins.lead);
        });
    }

private:
    bool in_range(double bin) const
    {
        return std::abs(bin - d_options.cycles) < search_range * d_options.cycles;
    }

    static estimate from_fit(const joint_fit& fit, double bin_width)
    {
        estimate result;
        result.phasor = fit.phasor;
        result.frequency = fit.frequency * bin_width;
        // The difference of frequencies is the quieter ROCOF, but it lags a fast modulation.
        if (fit.model.type == joint_model::kind::modulated)
            result.rocof = fit.rocof * bin_width * bin_width;
        else
            result.rocof_cycles = 1;
        if (!std::isnan(fit.interferer_frequency)) {
            result.status = status::interference;
            result.interferer_frequency = static_cast<float>(fit.interferer_frequency * bin_width);
            result.interferer_magnitude = static_cast<float>(fit.interferer_magnitude);
        }
        return result;
    }

    ipdft_options d_options;
    plain_analyser d_analyser;
    joint_fitter d_fitter;
    model_chooser d_chooser;
};

class joint : public method {
public:
    joint(double nominal, const ipdft_options& options) : method(nominal), d_options(options) {}

    timing span(const input_format&) const override
    {
        const double reach = d_options.cycles / (2.0 * nominal_frequency());
        return {reach, reach};
    }

    std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const override
    {
        return std::make_unique<joint_estimator>(nominal_frequency(), d_options, input.sample_rate,
                                                 grid_rate, d_tables);
    }

private:
    ipdft_options d_options;
    table_cache<projection> d_tables;
};

} // namespace

method_ptr make_joint(double nominal_frequency, const ipdft_options& options)
{
    check(options);
    return std::make_shared<joint>(nominal_frequency, options);
}

} // namespace gr::pmu::kernel
