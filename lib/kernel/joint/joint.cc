// The joint estimator. See docs/joint.md.
#include "kernel/simd/read_ahead.h"
#include "kernel/ipdft/hann_analyser.h"
#include "kernel/joint/model_choice.h"
#include "kernel/ipdft/tone_search.h"

namespace gr::pmu::kernel {

namespace {

// No model is tried on a tone further from nominal than this share.
constexpr double search_range = 0.2;

class joint_estimator : public estimator {
public:
    joint_estimator(int nominal_frequency, const ipdft_options& options, double sample_rate,
                    int grid_rate, const table_cache<projection>& tables, const hann_window& taper)
        : d_options(options),
          d_analyser(nominal_frequency, options.cycles, sample_rate, grid_rate, tables),
          d_tapered(taper, sample_rate, grid_rate),
          d_chooser(static_cast<double>(nominal_frequency) / (options.cycles * grid_rate)),
          d_two_cycles(2 * grid_rate / nominal_frequency)
    {
    }

    void run(const window* windows, std::size_t count, estimate* out) override
    {
        plain_spectrum bins[max_batch];
        d_analyser.analyse(windows, count, bins);
        for (std::size_t i = 0; i < count; ++i) {
            read_ahead(windows, count, i, 1);
            out[i] = measure(windows[i], bins[i]);
            read_ahead(windows, count, i, 2);
        }
    }

private:
    estimate measure(const window& w, const plain_spectrum& bins)
    {
        if (!bins.x.is_finite()) {
            d_chooser.skip();
            return bad_samples();
        }
        d_fitter.load(bins);
        if (const auto fit = d_chooser.resume(d_fitter); fit && in_range(fit->frequency))
            return from_fit(*fit, bins.bin_width);

        spectrum hann(bin_count(d_options.cycles));
        if (!d_tapered.analyse(w, hann))
            return bad_samples();
        const double first =
            find_fundamental(hann, d_options.image_passes, real_signal{}).shape.bin() *
            d_tapered.bin_width() / bins.bin_width;
        if (!in_range(first))
            d_chooser.skip();
        else if (const auto fit = d_chooser.search(d_fitter, first))
            return from_fit(*fit, bins.bin_width);

        // A taper keeps a step's effect short, and free of overshoot.
        d_steady = 0;
        const tone steady = find_steady(hann, d_options.image_passes, d_tapered.samples(w),
                                        w.centre, real_signal{});
        return to_estimate(find_tones(hann, steady, d_options, real_signal{}),
                           d_tapered.bin_width(), unfiltered);
    }

    bool in_range(double bin) const
    {
        return std::abs(bin - d_options.cycles) < search_range * d_options.cycles;
    }

    estimate from_fit(const joint_fit& fit, double bin_width)
    {
        using kind = joint_model::kind;
        const bool steady = fit.model.type == kind::steady || fit.model.type == kind::interfered;
        d_steady = steady ? d_steady + 1 : 0;

        estimate result;
        result.phasor = fit.phasor;
        result.frequency = fit.frequency * bin_width;
        // A difference of frequencies is the quieter ROCOF, and the longer the quieter; but it
        // lags.
        if (fit.model.type == kind::modulated)
            result.rocof = fit.rocof * bin_width * bin_width;
        else
            result.rocof_cycles = d_steady > d_two_cycles ? 2 : 1;
        if (!std::isnan(fit.interferer_frequency)) {
            result.status = status::interference;
            result.interferer_frequency = static_cast<float>(fit.interferer_frequency * bin_width);
            result.interferer_magnitude = static_cast<float>(fit.interferer_magnitude);
        }
        return result;
    }

    ipdft_options d_options;
    plain_analyser d_analyser;
    hann_analyser d_tapered;
    joint_fitter d_fitter;
    model_chooser d_chooser;
    std::int64_t d_two_cycles; // windows
    std::int64_t d_steady = 0; // windows in a row with a steady fundamental
};

class joint : public method {
public:
    joint(double nominal, const ipdft_options& options)
        : method(nominal),
          d_options(options),
          d_taper(nominal_frequency(), options.cycles, bin_count(options.cycles))
    {
    }

    timing span(const input_format&) const override { return d_taper.span(); }

    std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const override
    {
        return std::make_unique<joint_estimator>(nominal_frequency(), d_options, input.sample_rate,
                                                 grid_rate, d_tables, d_taper);
    }

private:
    ipdft_options d_options;
    table_cache<projection> d_tables;
    hann_window d_taper;
};

} // namespace

method_ptr make_joint(double nominal_frequency, const ipdft_options& options)
{
    check(options);
    return std::make_shared<joint>(nominal_frequency, options);
}

} // namespace gr::pmu::kernel
