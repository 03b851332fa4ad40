#include "kernel/joint/model_choice.h"
#include "kernel/joint/tuning.h"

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

// Real noise is not white: it gathers round the fundamental, where these two models soak it up and
// pass it on. They are taken only for something that stands well out of it.
double least_gain(const joint_fit& fit)
{
    const bool is_rich = fit.model.type == kind::modulated || fit.model.type == kind::interfered;
    return is_rich ? std::pow(rich_gain, fit.freedom < 4 ? 3 : 1) : 1;
}

// A signal that is known to be distorted is likely to hold more, and less evidence is asked of it.
bool is_better(const joint_fit& richer, const joint_fit& simpler)
{
    const bool is_same_kind = richer.model.type == simpler.model.type;
    const double rounding = 1e-13 * simpler.energy * richer.freedom; // of float32
    return (is_same_kind || richer.residual * least_gain(richer) < simpler.residual) &&
           is_significant(simpler.residual + rounding, richer.residual + rounding, richer.freedom,
                          std::max(simpler.freedom - richer.freedom, 1),
                          simpler.model.harmonics > 0 && is_same_kind ? 0 : 20);
}

} // namespace

bool is_close(const joint_fit& fit)
{
    return fit.residual < close_fit / std::sqrt(least_gain(fit)) * fit.freedom * fit.energy;
}

std::optional<joint_fit> model_chooser::resume(joint_fitter& fitter)
{
    if (!d_last || (d_until_search -= d_step) <= 0 ||
        !fitter.allows(d_last->model, d_last->frequency))
        return std::nullopt;
    const auto fit = fitter.fit(d_last->model, d_last->frequency, d_last->interferer_pole);
    return fit && fit->residual < usual_spread * d_residual ? d_last = fit : std::nullopt;
}

std::optional<joint_fit> model_chooser::search(joint_fitter& fitter, double bin)
{
    std::optional<joint_fit> best, steady[std::size(harmonic_orders) + 1];
    for (const joint_model& model : candidates) {
        const bool is_pure = best && best->model.type == kind::steady &&
                             best->model.harmonics == 0 &&
                             best->residual < close_fit / 100 * best->energy;
        if (!fitter.allows(model, bin) ||
            (is_pure && model.harmonics && model.type != kind::steady))
            continue;
        // Each model starts from the steady one with the same harmonics.
        std::optional<joint_fit>& base = steady[model.harmonics];
        if (!base || model.type == kind::interfered)
            base = fitter.fit({kind::steady, model.harmonics}, base ? base->bin : bin);
        std::optional<joint_fit> fit = base;
        if (base && model.type != kind::steady)
            fit =
                fitter.fit(model, base->bin,
                           model.type == kind::interfered ? fitter.find_interferer(base->bin) : 0);
        if (fit && (!best || is_better(*fit, *best)))
            best = fit;
    }
    // The longer a model has stood, the less often the others are tried against it.
    const bool has_stood = best && d_last && best->model.type == d_last->model.type;
    d_until_search = d_interval = !has_stood ? 0 : is_close(*best) ? 3 * d_interval + 1 : 1;
    d_residual = best ? best->residual : 0;
    return d_last = best;
}

} // namespace gr::pmu::kernel
