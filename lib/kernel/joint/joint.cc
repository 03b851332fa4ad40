// The joint estimator. See docs/joint.md.
#include "kernel/simd/read_ahead.h"
#include "kernel/ipdft/hann_analyser.h"
#include "kernel/joint/bounds.h"
#include "kernel/joint/course_fit.h"
#include "kernel/joint/model_choice.h"
#include "kernel/joint/side_fit.h"
#include "kernel/joint/unrest.h"
#include "kernel/ipdft/tone_search.h"

#include <utility>

namespace gr::pmu::kernel {

namespace {

using namespace tuning;

// From one window to the next, in windows.
double step_of(int nominal_frequency, int cycles, int grid_rate)
{
    return static_cast<double>(nominal_frequency) / (cycles * grid_rate);
}

class joint_estimator : public estimator {
public:
    joint_estimator(int nominal_frequency, const ipdft_options& options, const input_format& input,
                    int grid_rate, const table_cache<projection>& tables, const hann_window& taper)
        : d_options(options),
          d_analyser(nominal_frequency, options.cycles, input.sample_rate, grid_rate, tables),
          d_tapered(taper, input.sample_rate, grid_rate),
          d_hann(bin_count(options.cycles)),
          d_fitter(input.uncertainty),
          d_chooser(step_of(nominal_frequency, options.cycles, grid_rate)),
          d_two_cycles(2 * grid_rate / nominal_frequency),
          d_cycle(input.sample_rate / nominal_frequency),
          d_nominal_frequency(nominal_frequency),
          d_frequency(nominal_frequency),
          d_sides(input.sample_rate, nominal_frequency),
          d_past(input.sample_rate, nominal_frequency),
          d_memory(d_past.block(), input.sample_rate, nominal_frequency),
          d_courses(d_past.block(), input.sample_rate, nominal_frequency, options.cycles,
                    step_of(nominal_frequency, options.cycles, grid_rate)),
          d_unrest(
              std::max(1, grid_rate / nominal_frequency),
              std::max(1, (options.cycles * grid_rate + nominal_frequency / 2) / nominal_frequency),
              grid_rate),
          d_wave(input.sample_rate, nominal_frequency),
          d_wave_fitter(nominal_frequency)
    {
        if (input.uncertainty)
            d_bounds.emplace(step_of(nominal_frequency, options.cycles, grid_rate));
        d_following_bounds = d_bounds;
    }

    void run(const window* windows, std::size_t count, estimate* out) override
    {
        plain_spectrum* bins = d_bins;
        d_analyser.analyse(windows, count, bins);
        for (std::size_t i = 0; i < count; ++i) {
            read_ahead(windows, count, i, 1);
            out[i] = measure(windows[i], bins[i]);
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

        if (!d_following)
            d_following = std::make_unique<following_fitters>(
                following_fitters{joint_fitter(d_bounds.has_value()),
                                  side_fitter(d_cycle * d_nominal_frequency, d_nominal_frequency)});
        std::vector<double>& tones = d_tones_of[index];
        if (tones.empty() && (value.status & status::interference))
            tones.push_back(value.interferer_frequency);
        std::optional<estimate> found;
        if (w.first - w.edges->up_to(w).latest() < 2 * w.edges->blur() ||
            (value.one_sided && value.valid()) || (value.status & status::interference))
            found = d_following->sides.follow(
                w, {0, common.frequency, std::isnan(common.rocof) ? 0 : common.rocof, 0}, tones);
        if (!found)
            found = at_frequency(w, d_bins[index], common.frequency);
        value.phasor = found->phasor;
        value.phasor_uncertainty = with_bounds_if_asked(*found).phasor_uncertainty;
        value.interferer_frequency = found->interferer_frequency;
        value.interferer_magnitude = found->interferer_magnitude;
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

    // The regimes, in the order in which they are tried: one side of an edge; a plain fit of the
    // bins; the aftermath of an edge; the course; the taper.
    estimate measure(const window& w, const plain_spectrum& bins)
    {
        // Even for bad samples: the finder must see every window, and in order.
        const edge_list& edges = w.edges->up_to(w);
        if (!bins.x.is_finite()) {
            d_chooser.skip();
            return bad_samples();
        }
        // What may yet prove to be a spike lies where the course's taper leaves next to nothing.
        const bool was_course = d_last_course == w.number - 1;
        const std::int64_t settled = edges.at[edges.is_unsure && was_course] + 2 * w.edges->blur();
        const bool is_aftermath = w.first - settled < aftermath * w.sample_rate;
        if (w.first < settled || (is_aftermath && d_sides.has_offset())) {
            d_void_sides = 0;
            return from_one_side(w);
        }
        if (std::exchange(d_settled, settled) != settled) {
            d_memory.restart();
            d_unrest.reset();
        }

        d_fitter.load(bins);
        auto fit = d_chooser.resume(d_fitter);
        double first = unknown; // the fundamental's bin, under the taper
        if (!fit || !in_range(fit->frequency)) {
            if (!d_tapered.analyse(w, d_hann))
                return bad_samples();
            first = find_fundamental(d_hann, d_options.image_passes, real_signal{}).shape.bin() *
                    d_tapered.bin_width() / bins.bin_width;
            if (!in_range(first))
                d_chooser.skip();
            fit = in_range(first) ? d_chooser.search(d_fitter, first) : std::nullopt;
        }
        const bool is_interfered = fit && fit->model.type == joint_model::kind::interfered;
        const double now = (w.first + w.centre) / (d_cycle * d_nominal_frequency);
        if (edges.quiet && d_memory.beat(now, d_frequency) > plain_beat) {
            d_memory.forget();
            d_past.clear();
        }
        if (d_memory.wants_past(now, d_doubt && !edges.quiet, is_interfered && !edges.quiet)) {
            d_past.extend(w, d_settled);
            d_memory.learn(d_past, now, d_frequency, !fit);
        }
        if (is_plain(fit) && (!expects_course() || (is_exact(*fit) && may_bins_hold())))
            return from_fit(w, *fit, bins.bin_width);

        if (!fit && is_aftermath && !was_course && d_void_sides < most_void_sides &&
            d_memory.tones().empty()) {
            const estimate found = from_one_side(w);
            d_void_sides = found.valid() ? 0 : d_void_sides + 1;
            if (found.valid())
                return found;
        }
        const auto followed = follow_course(w, fit ? fit->frequency : first, bins.bin_width);
        return fit ? fit_or_course(w, *fit, followed, bins.bin_width)
                   : course_or_taper(w, followed, in_range(first), bins.bin_width);
    }

    static bool is_plain(const std::optional<joint_fit>& fit)
    {
        return fit && fit->model.type != joint_model::kind::modulated;
    }

    static bool is_exact(const joint_fit& fit)
    {
        return fit.model.type == joint_model::kind::interfered &&
               fit.residual < exact_fit * fit.freedom * fit.energy;
    }

    // They have room for one interferer.
    bool may_bins_hold() const { return d_memory.tones().size() < 2; }

    bool expects_course() const { return !d_memory.tones().empty() || d_unrest.swings(); }

    std::optional<course> follow_course(const window& w, double bin, double bin_width)
    {
        if (!in_range(bin))
            return std::nullopt;
        // Tones move the bins' frequency further than it moves from one window to the next.
        const double pulled = bin * bin_width;
        const double frequency =
            std::abs(pulled - d_frequency) < largest_pull ? d_frequency : pulled;
        d_past.extend(w, d_settled);
        d_past.mend_spikes(w.sample_rate / frequency);
        const auto found = d_courses.fit(w, d_past, frequency, d_memory.tones());
        return found && in_range(found->value.frequency / bin_width) ? found : std::nullopt;
    }

    estimate fit_or_course(const window& w, const joint_fit& fit,
                           const std::optional<course>& followed, double bin_width)
    {
        if (!followed || followed->own_deviation > confused * deviation(fit) * bin_width) {
            estimate result = from_fit(w, fit, bin_width);
            if (!may_bins_hold() && !is_exact(fit))
                steady_beside_tones(w, result);
            return result;
        }
        const estimate result = from_course(w, *followed);
        d_doubt = !is_plain(fit) || d_unrest.swings() || d_memory.tones().empty() ||
                  std::abs(fit.frequency * bin_width - result.frequency) >
                      agreement * followed->own_deviation;
        return result;
    }

    estimate course_or_taper(const window& w, const std::optional<course>& followed, bool is_near,
                             double bin_width)
    {
        const bool is_rough = followed && followed->roughness > rough;
        if (followed && !is_rough && expects_course())
            return from_course(w, *followed);
        estimate result = from_taper(w, bin_width, is_near);
        if (!followed)
            return result;
        const double margin = d_past.had_spike_since(w.first) ? spiked : confused;
        if (followed->value.deviation * (expects_course() ? 1 : margin) < result.deviation)
            result = from_course(w, *followed);
        else if (!is_rough) // else it is tones that move the readings
            d_unrest.note(w.number, result, followed->plain_deviation);

        // Nothing holds. That is flagged where neither fit can vouch for the phasor.
        const auto& best = d_chooser.best();
        const double doubtful = doubtful_phasor * std::abs(result.phasor);
        if (is_rough && followed->value.phasor_uncertainty > doubtful &&
            !(best && 3 * std::sqrt(best->residual / best->freedom) < doubtful))
            result.status |= status::transient;
        return result;
    }

    estimate from_one_side(const window& w)
    {
        d_steady = 0;
        d_doubt = true;
        return with_bounds_if_asked(d_sides.measure(w, d_tones));
    }

    estimate from_course(const window& w, const course& found)
    {
        estimate result = found.value;
        d_steady = 0;
        d_doubt = true;
        d_last_course = w.number;
        if (!expects_course() && !d_chooser.has_model()) // a step too small to be an edge, perhaps
            result.rocof_cycles = 2;
        d_unrest.note(w.number, result, found.plain_deviation);
        remember(w, result, result.deviation);
        steady_beside_tones(w, result);
        return with_bounds_if_asked(result);
    }

    // A fit that takes the fundamental as steady needs only the tones' frequencies, and is quieter.
    // It serves while it is no further from the course than the course's own errors explain.
    void steady_beside_tones(const window& w, estimate& value)
    {
        if (d_memory.tones().empty() || d_tones.empty() || d_unrest.swings())
            return;
        d_wave.load(w, std::max<std::int64_t>(d_settled, w.first - std::lround(d_cycle)),
                    w.first + static_cast<std::int64_t>(w.size));
        const auto found = d_wave_fitter.fit(d_wave, 0, d_wave.size(), w.sample_rate,
                                             w.first + w.centre, {0, value.frequency}, d_tones);
        if (!found)
            return;
        const estimate& steady = found->value;
        const double apart = std::abs(steady.frequency - value.frequency);
        d_apart +=
            (std::min(std::pow(apart / value.deviation, 2), far_apart) - d_apart) / apart_memory;
        if (d_apart > steady_apart || std::pow(apart / value.deviation, 2) > far_apart ||
            steady.deviation > noisier * value.deviation)
            return;
        value.phasor_uncertainty += static_cast<float>(std::abs(steady.phasor - value.phasor));
        value.frequency_uncertainty += static_cast<float>(apart);
        value.phasor = steady.phasor;
        value.frequency = steady.frequency;
    }

    // A taper keeps down what no model holds.
    estimate from_taper(const window& w, double bin_width, bool may_separate)
    {
        d_steady = 0;
        const tone steady = find_steady(d_hann, d_options.image_passes, d_tapered.samples(w),
                                        w.centre, real_signal{});
        const tone_fit tones = may_separate ? find_tones(d_hann, steady, d_options, real_signal{})
                                            : fit_steady(d_hann, steady);
        estimate result = to_estimate(tones, d_tapered.bin_width(), unfiltered);
        result.rocof_cycles = 2;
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
        if (!(deviation < believable))
            return;
        d_frequency = value.frequency;
        d_sides.believe(w, value.frequency, deviation);
        d_tones.clear();
        for (const learnt_tone& tone : d_memory.tones())
            if (tone.is_trusted)
                d_tones.push_back(tone.frequency);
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
        remember(w, result, deviation(fit) * bin_width);
        d_unrest.note(w.number, result, result.deviation);
        const bool may_hide_more = fit.residual / (fit.freedom * fit.energy) >
                                   (fit.model.type == kind::interfered ? whole_fit : hidden_tone);
        d_doubt = !steady || may_hide_more || d_unrest.is_restless();
        if (d_bounds) {
            d_bounds->apply(w, fit, bin_width, result);
            d_unrest.widen(result);
        }
        return result;
    }

    ipdft_options d_options;
    plain_analyser d_analyser;
    plain_spectrum d_bins[max_batch];
    hann_analyser d_tapered;
    spectrum d_hann; // of the last window that the last model did not fit
    joint_fitter d_fitter;
    model_chooser d_chooser;
    std::int64_t d_two_cycles; // windows
    std::int64_t d_steady = 0; // windows in a row with a steady fundamental
    std::optional<bounds> d_bounds, d_following_bounds;

    double d_cycle; // samples
    int d_nominal_frequency;
    double d_frequency;   // the last one measured
    bool d_doubt = false; // whether the last window held more than a steady tone and harmonics
    int d_void_sides = 0;
    side_fitter d_sides;
    std::vector<double> d_tones;               // that the last window with no edge held
    std::vector<double> d_tones_of[max_batch]; // those, as each window of the batch left them
    recent_wave d_past;
    tone_memory d_memory;
    course_fitter d_courses;
    unrest d_unrest;
    coarse_wave d_wave;
    wave_fitter d_wave_fitter;
    double d_apart = 0; // that fit from the course, as a mean square in the course's deviations
    std::int64_t d_settled = edge_list::none;     // the first sample that is clear of the last edge
    std::int64_t d_last_course = edge_list::none; // a window's number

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
