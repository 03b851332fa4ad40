// The joint estimator. See docs/joint.md.
#include "kernel/simd/read_ahead.h"
#include "kernel/ipdft/hann_analyser.h"
#include "kernel/joint/bounds.h"
#include "kernel/joint/model_choice.h"
#include "kernel/joint/side_fit.h"
#include "kernel/joint/tone_memory.h"
#include "kernel/ipdft/tone_search.h"

#include <utility>

namespace gr::pmu::kernel {

namespace {

// No model is tried on a tone further from nominal than this share.
constexpr double search_range = 0.2;

// For this long after an edge, in s, a window that the bins' models miss is fitted as a waveform.
constexpr double aftermath = 0.5;

// That ends once this many in a row have held no fundamental.
constexpr int most_void_sides = 2;

// Under the taper, an interferer that was found is looked for in this many further windows.
constexpr int separation_tries = 3;

// The stretch that is fitted beside several tones reaches this many cycles before the window.
constexpr double tone_cycles = 1;

// Tones under this share of the fundamental are not reported, and after a while forgotten.
constexpr double least_interferer = 2e-3;

// A fit with an interferer that leaves less than this share of the energy, for each degree of
// freedom, has no need of further tones. The past would show false ones if that tone began in it.
constexpr double whole_fit = 3e-9;

// Hz from a common frequency. Within the first, a channel's own phasor is as good as one fitted at
// that frequency. Beyond the second and its noise, the channel is not on that grid.
constexpr double same_frequency = 0.02, other_frequency = 0.1;

// Variances of its noise that a phasor must exceed for there to be a fundamental.
constexpr double least_significance = 16;

class joint_estimator : public estimator {
public:
    joint_estimator(int nominal_frequency, const ipdft_options& options, const input_format& input,
                    int grid_rate, const table_cache<projection>& tables, const hann_window& taper)
        : d_options(options),
          d_analyser(nominal_frequency, options.cycles, input.sample_rate, grid_rate, tables),
          d_tapered(taper, input.sample_rate, grid_rate),
          d_fitter(input.uncertainty),
          d_chooser(static_cast<double>(nominal_frequency) / (options.cycles * grid_rate)),
          d_two_cycles(2 * grid_rate / nominal_frequency),
          d_cycle(input.sample_rate / nominal_frequency),
          d_nominal_frequency(nominal_frequency),
          d_frequency(nominal_frequency),
          d_sides(input.sample_rate, nominal_frequency),
          d_memory(input.sample_rate, nominal_frequency,
                   nominal_frequency * std::max(0.55 / options.cycles, 0.18)),
          d_wave(input.sample_rate, nominal_frequency),
          d_wave_fitter(nominal_frequency)
    {
        if (input.uncertainty)
            d_bounds.emplace(static_cast<double>(nominal_frequency) / (options.cycles * grid_rate));
        d_following_bounds = d_bounds;
    }

    void run(const window* windows, std::size_t count, estimate* out) override
    {
        plain_spectrum* bins = d_bins;
        d_analyser.analyse(windows, count, bins);
        for (std::size_t i = 0; i < count; ++i) {
            read_ahead(windows, count, i, 1);
            out[i] = measure(windows[i], bins[i]);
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

        if (!d_following)
            d_following = std::make_unique<following_fitters>(
                following_fitters{joint_fitter(d_bounds.has_value()),
                                  side_fitter(d_cycle * d_nominal_frequency, d_nominal_frequency)});
        std::optional<estimate> found;
        if (w.first - w.edges->up_to(w).latest() < 2 * w.edges->blur() ||
            (value.one_sided && value.valid()))
            found = d_following->sides.follow(
                w, {0, common.frequency, std::isnan(common.rocof) ? 0 : common.rocof, 0});
        if (!found)
            found = at_frequency(w, d_bins[index], common.frequency);
        value.phasor = found->phasor;
        value.phasor_uncertainty = with_bounds_if_asked(*found).phasor_uncertainty;
        value.interferer_frequency = value.interferer_magnitude = static_cast<float>(unknown);
        value.status &= ~(status::voiding | status::interference);
        value.status |= found->status | (is_other ? status::off_frequency : 0);
    }

private:
    estimate at_frequency(const window& w, const plain_spectrum& bins, double frequency)
    {
        d_following->bins.load(bins);
        const joint_fit fit = d_following->bins.fit_at(frequency / bins.bin_width);
        estimate result;
        result.phasor = fit.phasor;
        result.frequency = frequency;
        const double rounding = 1e-12 * (fit.energy + std::norm(bins.x.bins[0]));
        const double noise = std::max(fit.residual / fit.freedom, rounding);
        if (!(std::norm(fit.phasor) > least_significance * noise * fit.phasor_variance))
            result.status = status::no_fundamental;
        if (d_following_bounds)
            d_following_bounds->apply(w, fit, bins.bin_width, result);
        return result;
    }

    estimate measure(const window& w, const plain_spectrum& bins)
    {
        // Even for bad samples: the finder must see every window, and in order.
        const std::int64_t edge = w.edges->up_to(w).latest();
        if (!bins.x.is_finite()) {
            d_chooser.skip();
            return bad_samples();
        }
        const auto since_edge = static_cast<double>(w.first - edge - 2 * w.edges->blur());
        const bool is_aftermath = since_edge < aftermath * w.sample_rate;
        if (since_edge < 0 || (is_aftermath && d_sides.has_offset())) {
            d_void_sides = 0;
            return from_one_side(w);
        }

        d_memory.watch(w, edge, d_doubt && !w.edges->up_to(w).quiet, d_frequency);
        if (!d_memory.tones().empty())
            if (const auto found = beside_tones(w))
                return *found;

        d_fitter.load(bins);
        if (const auto fit = d_chooser.resume(d_fitter); fit && in_range(fit->frequency))
            return from_fit(w, *fit, bins.bin_width);

        spectrum hann(bin_count(d_options.cycles));
        if (!d_tapered.analyse(w, hann))
            return bad_samples();
        const double first =
            find_fundamental(hann, d_options.image_passes, real_signal{}).shape.bin() *
            d_tapered.bin_width() / bins.bin_width;
        if (!in_range(first))
            d_chooser.skip();
        else if (const auto fit = d_chooser.search(d_fitter, first))
            return from_fit(w, *fit, bins.bin_width);
        if (is_aftermath && d_void_sides < most_void_sides) {
            const estimate found = from_one_side(w);
            d_void_sides = found.valid() ? 0 : d_void_sides + 1;
            if (found.valid())
                return found;
        }
        const bool may_separate = in_range(first) && (!d_chooser.was_usual() || d_separations > 0);
        return from_taper(w, hann, bins.bin_width, may_separate);
    }

    estimate from_one_side(const window& w)
    {
        d_steady = 0;
        d_doubt = true;
        return with_bounds_if_asked(d_sides.measure(w, d_tones));
    }

    std::optional<estimate> beside_tones(const window& w)
    {
        const std::int64_t settled = w.edges->up_to(w).latest() + 2 * w.edges->blur();
        d_wave.load(w,
                    std::max<std::int64_t>(settled, w.first - std::lround(tone_cycles * d_cycle)),
                    w.first + static_cast<std::int64_t>(w.size));
        const auto found =
            d_wave_fitter.fit(d_wave, 0, d_wave.size(), w.sample_rate, w.first + w.centre,
                              {0, d_frequency}, d_memory.tones());
        const bool is_strong = found && found->value.interferer_magnitude >
                                            least_interferer * std::abs(found->value.phasor);
        d_weak = is_strong ? 0 : d_weak + 1;
        if (!found || d_weak > 10 * d_two_cycles) {
            d_weak = 0;
            d_memory.forget();
            return std::nullopt;
        }
        if (std::exchange(d_lessons, d_memory.lessons()) != d_memory.lessons())
            d_tone_noise = found->noise;
        else if (found->noise > 4 * d_tone_noise)
            d_memory.distrust();
        estimate result = found->value;
        if (!is_strong) {
            result.status = 0;
            result.interferer_frequency = result.interferer_magnitude = static_cast<float>(unknown);
        }
        result.rocof_cycles = ++d_steady > d_two_cycles ? 2 : 1;
        remember(w, result, found->deviation);
        return with_bounds_if_asked(result);
    }

    // A taper keeps down what no model holds.
    estimate from_taper(const window& w, spectrum& hann, double bin_width, bool may_separate)
    {
        d_steady = 0;
        const tone steady = find_steady(hann, d_options.image_passes, d_tapered.samples(w),
                                        w.centre, real_signal{});
        const tone_fit tones = may_separate ? find_tones(hann, steady, d_options, real_signal{})
                                            : fit_steady(hann, steady);
        d_separations = tones.interferer ? separation_tries : std::max(d_separations - 1, 0);
        estimate result = to_estimate(tones, d_tapered.bin_width(), unfiltered);
        const auto& best = d_chooser.best();
        d_doubt = result.valid() && in_range(result.frequency / bin_width);
        result.deviation = static_cast<float>(bin_width);
        if (best && d_doubt)
            remember(w, result, 2 * deviation(*best) * bin_width);
        if (best && d_bounds)
            d_bounds->apply(w, *best, bin_width, result);
        else if (d_bounds) { // no tone explains the window at all
            result.phasor_uncertainty = static_cast<float>(std::abs(result.phasor));
            result.frequency_uncertainty = static_cast<float>(bin_width / 2);
        }
        return result;
    }

    estimate with_bounds_if_asked(estimate value) const
    {
        if (!d_bounds)
            value.phasor_uncertainty = value.frequency_uncertainty = value.rocof_uncertainty =
                static_cast<float>(unknown);
        return value;
    }

    static double deviation(const joint_fit& fit)
    {
        return std::sqrt(fit.frequency_variance * fit.residual / fit.freedom);
    }

    // What the next edge will start from, unless the window was mostly noise.
    void remember(const window& w, estimate& value, double deviation)
    {
        value.deviation = static_cast<float>(deviation);
        if (!(deviation < 0.2)) // Hz
            return;
        d_frequency = value.frequency;
        d_sides.believe(w, value.frequency, deviation);
        d_tones = d_memory.tones();
        if (d_tones.empty() && (value.status & status::interference))
            d_tones.push_back(value.interferer_frequency);
    }

    bool in_range(double bin) const
    {
        return std::abs(bin - d_options.cycles) < search_range * d_options.cycles;
    }

    estimate from_fit(const window& w, const joint_fit& fit, double bin_width)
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
        const bool is_all = fit.residual < whole_fit * fit.freedom * fit.energy;
        d_doubt = fit.model.type != kind::steady && !(steady && is_all);
        remember(w, result, deviation(fit) * bin_width);
        if (d_bounds)
            d_bounds->apply(w, fit, bin_width, result);
        return result;
    }

    ipdft_options d_options;
    plain_analyser d_analyser;
    plain_spectrum d_bins[max_batch];
    hann_analyser d_tapered;
    joint_fitter d_fitter;
    model_chooser d_chooser;
    std::int64_t d_two_cycles; // windows
    std::int64_t d_steady = 0; // windows in a row with a steady fundamental
    std::optional<bounds> d_bounds, d_following_bounds;

    double d_cycle; // samples
    int d_nominal_frequency;
    double d_frequency;   // the last one measured
    bool d_doubt = false; // whether the last window held more than a steady tone and harmonics
    int d_void_sides = 0, d_separations = 0;
    side_fitter d_sides;
    tone_memory d_memory;
    std::vector<double> d_tones; // that the last window with no edge held
    coarse_wave d_wave;
    wave_fitter d_wave_fitter;
    int d_lessons = 0;
    std::int64_t d_weak = 0; // windows in a row
    double d_tone_noise = 0; // what the tones left when they were fresh

    // A fitter starts from its last fit, and a whole batch is measured before any of it follows.
    // With shared fitters, results would depend on how the stream is cut into batches.
    struct following_fitters {
        joint_fitter bins;
        side_fitter sides;
    };
    std::unique_ptr<following_fitters> d_following;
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
