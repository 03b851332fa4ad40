#include "kernel/joint/model_choice.h"
#include "kernel/joint/tuning.h"

#include <utility>

namespace gr::pmu::kernel {

namespace {

using namespace tuning;
using kind = joint_model::kind;

// Simplest first. A drift comes before an interferer, which could mimic it.
constexpr joint_model candidates[] = {
    {kind::steady, 0},     {kind::drifting, 0},   {kind::steady, 2},     {kind::interfered, 0},
    {kind::steady, 3},     {kind::drifting, 2},   {kind::steady, 4},     {kind::modulated, 0},
    {kind::interfered, 2}, {kind::drifting, 3},   {kind::interfered, 3}, {kind::drifting, 4},
    {kind::modulated, 2},  {kind::interfered, 4}, {kind::modulated, 3},  {kind::modulated, 4},
};

constexpr double rounding = 1e-13; // of float32: a share of the energy, for each degree of freedom

bool is_plain(const joint_model& model)
{
    return model.type == kind::steady || model.type == kind::drifting;
}

// Real noise is not white: it gathers round the fundamental, where these two models soak it up and
// pass it on. They are taken only for something that stands well out of it.
double least_gain(const joint_fit& fit)
{
    const double gain = fit.model.type == kind::modulated    ? modulation_gain
                        : fit.model.type == kind::interfered ? interferer_gain
                                                             : 1;
    return fit.freedom < 4 ? gain * gain * gain : gain;
}

// A fit that leaves more than this, noise or not, is no better than a tapered window.
bool is_close(const joint_fit& fit)
{
    const double share = least_gain(fit) > 1 ? close_rich_fit : close_plain_fit;
    return fit.residual < share * fit.freedom * fit.energy;
}

double floor_of(const joint_fit& fit) { return rounding * fit.energy; }

} // namespace

bool noise_tracker::explains(const joint_fit& fit, double slack) const
{
    const double limit = fit.freedom + 4 * std::sqrt(2.0 * fit.freedom) + 2; // about 1 in 1000
    return is_known() && fit.residual * d_evidence <
                             slack * limit * (d_evidence + 8) * std::max(d_level, floor_of(fit));
}

// An F test, made with this window's residual alone, and again with the noise of earlier windows
// pooled in where that still applies. Chance takes a pure tone past it about once in 10^6 times. A
// distorted signal is likely to hold more, and less evidence is asked of it.
bool noise_tracker::favours(const joint_fit& richer, const joint_fit& simpler) const
{
    const int extra = std::max(simpler.freedom - richer.freedom, 1);
    const bool same_kind = richer.model.type == simpler.model.type;
    const bool searched = !same_kind && richer.model.type == kind::interfered;
    const bool distorted =
        simpler.model.harmonics > 0 || (same_kind && simpler.residual > slight * simpler.energy);
    const proof needed = distorted ? (same_kind ? more_harmonics : other_kind)
                                   : (searched ? first_interferer : first_term);
    if (!same_kind && richer.residual * least_gain(richer) > simpler.residual)
        return false;
    const auto test = [&](double evidence) {
        const double freedom = evidence + richer.freedom;
        const double pooled = evidence * d_level + freedom * floor_of(simpler);
        return is_significant(pooled + simpler.residual, pooled + richer.residual, freedom, extra,
                              needed);
    };
    return test(0) || (explains(richer, outlier_slack) && test(d_evidence));
}

void noise_tracker::learn(const joint_fit& fit, double share)
{
    const double reading = std::max(fit.residual / fit.freedom, floor_of(fit));
    const double weight = fit.freedom * (is_known() ? share : 1);
    d_evidence = std::min(d_evidence + weight, most_evidence);
    d_level += (reading - d_level) * weight / d_evidence;
}

std::optional<joint_fit> model_chooser::resume(joint_fitter& fitter)
{
    // A level that creeps up may be hiding something that grows.
    const bool has_crept = d_noise.level() > 2 * d_reviewed_level;
    d_until_review = has_crept ? 0 : d_until_review - d_step;
    if (d_habit && (d_habit->until_search -= has_crept && d_last ? longest_review : d_step) <= 0)
        d_until_review = 0;
    d_is_decided = false;
    if (!d_last || d_last->model.type == kind::modulated ||
        !fitter.allows(d_last->model, d_last->frequency))
        return std::nullopt;
    const bool review = d_until_review <= 0;
    std::optional<joint_fit> fit;
    if (!review)
        fit = fitter.fit(d_last->model, d_last->frequency, d_last->interferer_pole);
    if (fit && d_noise.explains(*fit) && is_close(*fit)) {
        d_noise.learn(*fit, d_step);
        return d_last = fit;
    }
    d_is_decided = try_plain(fitter, d_last->frequency, fit);
    return d_is_decided ? accept(review) : std::nullopt;
}

std::optional<joint_fit> model_chooser::search(joint_fitter& fitter, double bin)
{
    if (d_is_decided)
        return std::nullopt;
    const bool review = !d_last || d_until_review <= 0;
    if (d_last || !try_plain(fitter, bin, std::nullopt))
        try_all(fitter, bin, review);
    return accept(review);
}

// False if a full search is due, or if they leave an unusual residual.
bool model_chooser::try_plain(joint_fitter& fitter, double bin,
                              const std::optional<joint_fit>& known)
{
    if (!d_habit || d_habit->until_search <= 0)
        return false;
    const joint_model steady{kind::steady, d_habit->harmonics},
        drifting{kind::drifting, d_habit->harmonics};
    if (!fitter.allows(steady, bin))
        return false;
    auto best = known && known->model == steady ? known : fitter.fit(steady, bin);
    d_steady_residual = best ? best->residual : 0;
    const double most = usual_spread * d_habit->level;
    const double least =
        best && best->residual > hopeless_fit * best->energy ? most : d_habit->level;
    if (best && best->residual > least * best->freedom && fitter.allows(drifting, bin)) {
        const auto fit =
            known && known->model == drifting ? known : fitter.fit(drifting, best->bin);
        if (fit && d_noise.favours(*fit, *best))
            best = fit;
    }
    const double level = best ? best->residual / best->freedom : fitter.level();
    if (!(level < most) || (level < fallen * d_habit->level && best && best->freedom > 4))
        return false;
    d_habit->level += 0.1 * (level - d_habit->level);
    d_best = best;
    return d_habit->level < usual_spread * d_habit->searched_level;
}

void model_chooser::try_all(joint_fitter& fitter, double bin, bool review)
{
    double rival = INFINITY; // the residual that another kind of model would just have beaten
    std::optional<joint_fit> best, steady[std::size(harmonic_orders) + 1];
    for (const joint_model& model : candidates) {
        if (!fitter.allows(model, bin))
            continue;
        // A rival needs the harmonics that the signal is known to hold.
        if (!is_plain(model) && d_habit && model.harmonics < d_habit->harmonics &&
            fitter.allows({model.type, d_habit->harmonics}, bin))
            continue;
        // Each model starts from the steady one with the same harmonics.
        std::optional<joint_fit>& base = steady[model.harmonics];
        if (!base || model.type == kind::interfered)
            base = fitter.fit({kind::steady, model.harmonics}, base ? base->bin : bin);
        if (!base)
            continue;
        std::optional<joint_fit> fit = base;
        if (model.type == kind::interfered)
            fit = fitter.fit(model, base->bin, fitter.find_interferer(base->bin));
        else if (model.type != kind::steady)
            fit = fitter.fit(model, base->bin);
        if (fit && !is_plain(model))
            rival = std::min(rival, fit->residual * least_gain(*fit));
        if (fit && (!best || d_noise.favours(*fit, *best)))
            best = fit;
        if (best && !review && d_noise.explains(*best, 0.7))
            break;
    }
    d_best = best;
    d_steady_residual = best ? steady[best->model.harmonics]->residual : 0;
    learn_habit(best ? best->residual / best->freedom : fitter.level(),
                !best || (is_plain(best->model) && rival > 2 * best->residual));
}

void model_chooser::learn_habit(double level, bool has_no_rival)
{
    if (!has_no_rival)
        return d_habit.reset();
    const int harmonics = d_best ? d_best->model.harmonics : 0;
    if (!d_habit) {
        d_habit = {harmonics, harmonics, level, level, 0, 0};
        return;
    }
    habit& own = *d_habit;
    own.harmonics = std::min(harmonics, std::exchange(own.last_harmonics, harmonics));
    if (level < own.level / usual_spread) {
        own.harmonics = harmonics;
        own.level = level;
    }
    own.level += 0.3 * (level - own.level);
    own.searched_level = own.level;
    if (own.until_search <= 0)
        own.until_search = own.interval = std::min(3 * own.interval + 2 * d_step, longest_review);
}

std::optional<joint_fit> model_chooser::accept(bool review)
{
    const auto& best = d_best;
    if (!best || !is_close(*best))
        return d_last = std::nullopt;

    // Noise that has fallen a long way, or has stayed high for longer than a step, is learnt anew.
    if (d_unexplained >= patience ||
        (best->freedom > 4 && best->residual < fallen * best->freedom * d_noise.level()))
        d_noise.forget();
    const bool is_slight = best->residual < slight * best->energy;
    const bool is_noise = d_noise.is_known() ? d_noise.explains(*best, outlier_slack)
                                             : is_slight || d_unexplained >= patience;
    d_unexplained = is_noise ? 0 : d_unexplained + d_step;
    const double bearable = remnant * d_steady_residual;
    // A short record ends before its noise is known. A steady tone that fits this well stands.
    const bool stands = !d_noise.is_known() && best->model.type == kind::steady &&
                        best->residual < unremarkable * best->energy;
    if (is_noise)
        d_noise.learn(*best, d_step);
    else if (best->residual > bearable && !stands)
        return d_last = std::nullopt;
    if (review || !(best->model == d_last->model))
        schedule_review(*best);
    return d_last = best;
}

// The longer a model has stood, the less often every other one is tried against it.
void model_chooser::schedule_review(const joint_fit& chosen)
{
    const bool confirmed = d_last && d_last->model == chosen.model;
    d_interval = confirmed ? std::min(3 * d_interval + 2 * d_step, longest_review) : 0;
    d_until_review = d_interval;
    d_reviewed_level = d_noise.level();
}

} // namespace gr::pmu::kernel
