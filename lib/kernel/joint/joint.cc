// The joint estimator. See docs/joint.md.
#include "kernel/simd/read_ahead.h"
#include "kernel/ipdft/hann_analyser.h"
#include "kernel/joint/learnt_filter.h"
#include "kernel/joint/model_choice.h"
#include "kernel/joint/side_fit.h"
#include "kernel/joint/tuning.h"
#include "kernel/ipdft/tone_search.h"
#include "kernel/stream/monitor.h"

#include <utility>

namespace gr::pmu::kernel {

namespace {

using namespace tuning;
using kind = joint_model::kind;

// What a report is made from.
enum class state {
    filtered, // the learnt filter, which has the past that it needs
    one_side, // a fit of the waveform on the instant's side of an edge in the window
    window    // a fit of the window, while there is too little past
};

class joint_estimator : public estimator {
public:
    joint_estimator(int nominal_frequency, const ipdft_options& options, const input_format& input,
                    int grid_rate, const table_cache<projection>& tables, const hann_window& taper)
        : d_options(options),
          d_has_bounds(input.uncertainty),
          d_filter(input, nominal_frequency, taper.span().after),
          d_sides(input.sample_rate, nominal_frequency),
          d_follower(input.sample_rate, nominal_frequency),
          d_analyser(nominal_frequency, options.cycles, input.sample_rate, grid_rate, tables),
          d_tapered(taper, input.sample_rate, grid_rate),
          d_hann(bin_count(options.cycles)),
          d_chooser(1.0 * nominal_frequency / (options.cycles * grid_rate)),
          d_two_cycles(2 * grid_rate / nominal_frequency),
          d_frequency(nominal_frequency)
    {
    }

    void run(const window* windows, std::size_t count, estimate* out) override
    {
        for (std::size_t i = 0; i < count; ++i) {
            read_ahead(windows, count, i, 1);
            out[i] = with_bounds_if_asked(measure(windows[i]));
            d_tones_of[i] = d_tones;
            read_ahead(windows, count, i, 2);
        }
    }

    void follow(const window& w, std::size_t index, const estimate& common,
                estimate& value) override
    {
        const double apart = std::abs(value.frequency - common.frequency);
        const bool is_same =
            apart < (value.status & status::interference ? other_frequency : same_frequency);
        if (value.valid() && is_same && value.deviation < same_frequency / 2)
            return;
        const bool is_other =
            value.valid() ? apart > other_frequency + 4 * (value.deviation + common.deviation)
                          : (value.status & status::voiding) == status::out_of_range;
        // The filter needs no frequency, as long as it holds.
        if (value.is_judged && !value.one_sided && !is_other &&
            !(value.status & status::transient)) {
            value.status |= value.valid() ? 0 : status::no_fundamental;
            value.status &= ~status::voiding;
            return;
        }
        std::vector<double>& tones = d_tones_of[index];
        if (tones.empty() && (value.status & status::interference))
            tones.push_back(value.interferer_frequency);
        const belief grid{0, common.frequency, std::isnan(common.rocof) ? 0 : common.rocof, 0};
        auto found = d_follower.follow(w, grid, tones);
        if (found && (found->status & status::no_fundamental) && !tones.empty())
            found = d_follower.follow(w, grid, {}); // a false tone may have stood for it
        if (!found)
            return;
        value.phasor = found->phasor;
        value.phasor_uncertainty = with_bounds_if_asked(*found).phasor_uncertainty;
        value.interferer_frequency = found->interferer_frequency;
        value.interferer_magnitude = found->interferer_magnitude;
        value.status &=
            ~(status::voiding | status::interference | (value.valid() ? 0 : status::transient));
        value.status |= found->status | (is_other ? status::off_frequency : 0);
    }

private:
    estimate measure(const window& w)
    {
        d_filter.take(w);
        const edge_list& edges = w.edges->up_to(w);
        // The filter has mended an edge that may yet prove to be a spike, and the fits have not.
        const std::int64_t sure = edges.at[edges.is_unsure] + 2 * w.edges->blur();
        const std::int64_t since_edge = w.first - edges.latest() - 2 * w.edges->blur();
        if (std::exchange(d_after_edge, sure) != sure)
            d_filter.forget_before(sure);
        const bool was_steady = d_steady_deviation < INFINITY;
        const bool is_exact = std::exchange(d_steady_deviation, INFINITY) < sure_fit;
        auto filtered = w.first < sure || (is_exact && d_filter.is_young()) ? std::nullopt
                                                                            : d_filter.measure(w);
        switch (filtered ? state::filtered : since_edge < 0 ? state::one_side : state::window) {
        case state::filtered:
            filtered->status |= since_edge < 0 ? status::transient : 0; // harmonics span the window
            // A change in the filter's past may have ended. Now and then a fit is asked.
            if (filtered->deviation > stale_filter && (was_steady || w.number % 8 == 0) &&
                d_filter.surprise() == 0) {
                const estimate fit = from_window(w, false);
                if (d_steady_deviation < INFINITY && 2 * fit.deviation < filtered->deviation)
                    return fit;
                d_steady_deviation = INFINITY;
            }
            return from_filter(w, *filtered);
        case state::one_side:
            d_chooser.skip();
            d_void_sides = 0;
            return simd::all_finite(w.samples, w.size) ? d_sides.measure(w, d_tones)
                                                       : bad_samples();
        case state::window:
            break;
        }
        return from_window(w, since_edge < aftermath * w.sample_rate);
    }

    estimate from_filter(const window& w, estimate value)
    {
        d_chooser.skip();
        if (value.valid())
            remember(w, value, value.deviation);
        d_tones.clear();
        for (const spectral_line& tone : d_filter.tones())
            d_tones.push_back(tone.frequency);
        return value;
    }

    // A model of the bins, if one holds. Otherwise a fit of the waveform, which has room for a
    // fault's offset and an inrush's harmonics; or a taper, which keeps down what is far away.
    estimate from_window(const window& w, bool is_aftermath)
    {
        d_analyser.analyse(w, d_bins);
        if (!d_bins.x.is_finite())
            return bad_samples();
        d_fitter.load(d_bins);
        auto fit = d_chooser.resume(d_fitter);
        if (fit && in_range(fit->frequency) && is_close(*fit) && deviation(*fit) < sure_fit)
            return from_fit(w, *fit);
        if (!d_tapered.analyse(w, d_hann))
            return bad_samples();
        if (!fit || !in_range(fit->frequency)) {
            const tone first = find_fundamental(d_hann, d_options.image_passes, real_signal{});
            const double bin = first.shape.bin() * d_tapered.bin_width() / d_bins.bin_width;
            fit = in_range(bin) ? d_chooser.search(d_fitter, bin) : std::nullopt;
        }
        const double second = // the share of the power at twice the fundamental
            std::norm(d_hann.bins[2 * d_options.cycles] / d_hann.bins[d_options.cycles]);
        if (fit && is_close(*fit) && (second > unexplained * unexplained || !has_leaked(w, *fit)))
            return from_fit(w, *fit);
        const auto tapered = is_aftermath ? std::nullopt : std::optional(from_taper(w, fit));
        if ((!tapered || (tapered->status && second > inrush)) && d_void_sides < 2) {
            estimate found = d_sides.measure(w, d_tones);
            // With no edge before it and much else beside it, it may be noise.
            found.is_judged = is_aftermath || nrmse(w, found, 1 / d_bins.bin_width) < 1.5;
            d_void_sides = found.valid() ? 0 : d_void_sides + 1;
            if (found.valid())
                return found;
        }
        return tapered ? *tapered : from_taper(w, fit);
    }

    // Strong harmonics that move leak into the bins, and all but the second hardly through a taper.
    bool has_leaked(const window& w, const joint_fit& fit) const
    {
        if (deviation(fit) < sure_fit || fit.model.type == kind::interfered ||
            fit.residual * w.size < chance * fit.freedom * nyquist_noise(w))
            return false;
        report own;
        own.phasor = fit.phasor;
        own.frequency = fit.frequency * d_bins.bin_width;
        const double rest = 2 * std::pow(nrmse(w, own, 1 / d_bins.bin_width), 2);
        return rest - std::norm(d_bins.x.bins[0] / fit.phasor) / 2 > distortion;
    }

    estimate from_fit(const window& w, const joint_fit& fit)
    {
        const double bin_width = d_bins.bin_width;
        estimate result;
        result.phasor = fit.phasor;
        result.frequency = fit.frequency * bin_width;
        if (fit.bend * bin_width * bin_width > fastest_bend)
            result.status = status::transient;
        if (!std::isnan(fit.interferer_frequency)) {
            result.status = status::interference;
            result.interferer_frequency = static_cast<float>(fit.interferer_frequency * bin_width);
            result.interferer_magnitude = static_cast<float>(fit.interferer_magnitude);
        }
        const double moved = std::abs(result.frequency - d_frequency);
        remember(w, result, deviation(fit));
        const bool is_steady = fit.model.type == kind::steady || fit.model.type == kind::interfered;
        d_steady =
            is_steady && std::exchange(d_last_fit, w.number) == w.number - 1 ? d_steady + 1 : 0;
        d_steady_deviation = is_steady ? result.deviation + moved / 2 : INFINITY;
        // A difference of frequencies is the quieter ROCOF, and the longer the quieter; but it
        // lags.
        if (fit.model.type == kind::modulated)
            result.rocof = fit.rocof * bin_width * bin_width;
        else
            result.rocof_cycles = d_steady >= d_two_cycles && d_two_cycles > 0 ? 2 : 1;
        if (d_has_bounds)
            set_bounds(w, fit, result);
        return result;
    }

    estimate from_taper(const window& w, const std::optional<joint_fit>& best)
    {
        const tone steady = find_steady(d_hann, d_options.image_passes, d_tapered.samples(w),
                                        w.centre, real_signal{});
        const tone_fit tones = best ? find_tones(d_hann, steady, d_options, real_signal{})
                                    : fit_steady(d_hann, steady);
        estimate result = to_estimate(tones, d_tapered.bin_width(), unfiltered);
        result.rocof_cycles = d_two_cycles > 0 ? 2 : 1;
        double left = -100 * nyquist_noise(w) / w.size; // in the bins that no harmonic reaches
        for (int k = 1; k <= d_options.cycles + 1; ++k)
            left +=
                std::norm(d_hann.bins[k] - tones.fundamental.at(k) - offset_at(tones.offset, k) -
                          (tones.interferer ? tones.interferer->at(k) : 0));
        if (left > unexplained * unexplained * std::norm(result.phasor))
            result.status |= status::transient;
        // These stand if no tone explains the window at all.
        result.deviation = result.frequency_uncertainty = static_cast<float>(d_bins.bin_width);
        result.phasor_uncertainty = static_cast<float>(std::abs(result.phasor));
        if (best && result.valid() && in_range(result.frequency / d_bins.bin_width))
            remember(w, result, 2 * deviation(*best));
        if (best && d_has_bounds)
            set_bounds(w, *best, result);
        return result;
    }

    // Bounds an estimate, the fit's own or another of its window, by the fit's covariance.
    void set_bounds(const window& w, const joint_fit& fit, estimate& value) const
    {
        const double bin_width = d_bins.bin_width;
        // Real noise gathers round the fundamental, and so does what a model misses of its course.
        // A steady tone leaves about three of the six values there to show it.
        const double white = fit.residual / fit.freedom * (1 + 10.0 / fit.freedom);
        const double share = bin_width / w.sample_rate; // of a sample's variance, in a bin's part
        const double noise = std::max({white, fit.near_residual / 2, 1e-13 * fit.energy}) +
                             share * aliased_noise(w, white / share);
        const auto bound = [&](double variance, double unit, double distance) {
            return static_cast<float>(fit_coverage * std::sqrt(variance * noise) * unit + distance);
        };
        value.phasor_uncertainty =
            bound(fit.phasor_variance, 1, std::abs(value.phasor - fit.phasor));
        value.frequency_uncertainty = bound(fit.frequency_variance, bin_width,
                                            std::abs(value.frequency - fit.frequency * bin_width));
        value.rocof_uncertainty = bound(fit.rocof_variance, bin_width * bin_width, 0);
    }

    estimate with_bounds_if_asked(estimate value) const
    {
        if (!d_has_bounds)
            value.phasor_uncertainty = value.frequency_uncertainty = value.rocof_uncertainty =
                static_cast<float>(unknown);
        return value;
    }

    double deviation(const joint_fit& fit) const
    {
        return std::sqrt(fit.frequency_variance * fit.residual / fit.freedom) * d_bins.bin_width;
    }

    // Notes what the next edge will start from, unless the window was mostly noise.
    void remember(const window& w, estimate& value, double deviation)
    {
        value.deviation = static_cast<float>(deviation);
        if (!(deviation < noisy_reading))
            return;
        d_frequency = value.frequency;
        d_sides.believe(w, value.frequency, deviation);
        if (d_tones.size() < 2) // a window's fit cannot tell that several have ended
            d_tones.assign(value.status & status::interference ? 1 : 0, value.interferer_frequency);
    }

    bool in_range(double bin) const
    {
        return std::abs(bin - d_options.cycles) < search_range * d_options.cycles;
    }

    ipdft_options d_options;
    bool d_has_bounds;
    learnt_filter d_filter;
    std::int64_t d_after_edge = edge_list::none; // the first sample that is clear of the last one

    // A fitter starts from its last fit, and a whole batch is measured before any of it follows.
    // With one fitter, results would depend on how the stream is cut into batches.
    side_fitter d_sides, d_follower;
    int d_void_sides = 0;                      // in a row; after two, the channel is taken for dead
    std::vector<double> d_tones;               // Hz, that the last window with no edge held
    std::vector<double> d_tones_of[max_batch]; // those, as each window of the batch left them

    plain_analyser d_analyser;
    plain_spectrum d_bins;
    hann_analyser d_tapered;
    spectrum d_hann;
    joint_fitter d_fitter;
    model_chooser d_chooser;
    std::int64_t d_two_cycles, d_steady = 0; // windows: in two cycles; and steady ones in a row
    std::int64_t d_last_fit = 0;             // the number of the last of those
    double d_steady_deviation = INFINITY;    // Hz, if that was the last window
    double d_frequency;                      // the last one measured
};

class joint : public method {
public:
    joint(double nominal, const ipdft_options& options)
        : method(nominal),
          d_options(options),
          d_taper(nominal_frequency(), options.cycles, bin_count(options.cycles))
    {
    }

    bool gives_uncertainty() const override { return true; }
    bool follows_reference() const override { return true; }

    timing span(const input_format&) const override { return d_taper.span(); }

    std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const override
    {
        return std::make_unique<joint_estimator>(nominal_frequency(), d_options, input, grid_rate,
                                                 d_tables, d_taper);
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
