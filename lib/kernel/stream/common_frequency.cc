#include "kernel/stream/common_frequency.h"

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

namespace {

// A channel with less than this share of the strongest one's power has no say.
constexpr double least_power = 0.01;

// Hz by which two channels may differ beyond their noise, and with it.
constexpr double least_tolerance = 0.02, most_tolerance = 0.25;

// A grid's frequency does not jump, and that of an opened phase does. So going on from the last
// frequency, within this many Hz, counts for this many healthy channels.
constexpr double near_last = 0.1, continuity = 1.5;

bool agree(const estimate& a, const estimate& b)
{
    const double apart = std::abs(a.frequency - b.frequency);
    return apart < least_tolerance ||
           apart <
               std::min<double>(least_tolerance + 3 * (a.deviation + b.deviation), most_tolerance);
}

template <typename Test>
void drop(std::vector<const estimate*>& estimates, const Test& test)
{
    estimates.erase(std::remove_if(estimates.begin(), estimates.end(), test), estimates.end());
}

} // namespace

const estimate& common_frequency::leader(const std::vector<const estimate*>& estimates,
                                         double strongest) const
{
    const estimate* best = estimates[0];
    double most = 0;
    for (const estimate* candidate : estimates) {
        const double jump = (candidate->frequency - d_last) / near_last;
        double support = std::isnan(jump) ? 0 : continuity / (1 + jump * jump);
        for (const estimate* other : estimates)
            support += agree(*candidate, *other) ? std::norm(other->phasor) / strongest : 0;
        if (support > most) {
            most = support;
            best = candidate;
        }
    }
    return *best;
}

std::optional<estimate> common_frequency::combine(std::vector<const estimate*>& estimates,
                                                  bool has_lines)
{
    const auto is_void = [](auto* e) {
        return !e->valid() || !std::isfinite(e->frequency + e->deviation);
    };
    double strongest = 0;
    for (const estimate* e : estimates)
        strongest = std::max(strongest, is_void(e) ? 0 : std::norm(e->phasor));
    const auto has_no_say = [&](auto* e) {
        return is_void(e) || std::norm(e->phasor) < least_power * strongest;
    };

    const auto spread = [](auto first, auto last) {
        const auto [lowest, highest] = std::minmax_element(
            first, last, [](auto* a, auto* b) { return a->frequency < b->frequency; });
        return (*highest)->frequency - (*lowest)->frequency;
    };

    // Where the voltages between the phases are far apart, a phase is open, and the phases vote
    // too.
    double doubt = 0; // Hz
    if (const auto lines = estimates.end() - 3 * has_lines;
        has_lines && std::none_of(lines, estimates.end(), has_no_say)) {
        doubt = spread(lines, estimates.end());
        if (doubt < most_tolerance)
            estimates.erase(estimates.begin(), lines);
    }
    drop(estimates, has_no_say);
    if (estimates.empty())
        return std::nullopt;
    if (spread(estimates.begin(), estimates.end()) >= least_tolerance) {
        const estimate& chosen = leader(estimates, strongest);
        drop(estimates, [&](auto* e) { return !agree(*e, chosen); });
    }

    // The bounds are averaged, not narrowed: what one phase's model misses, the others' miss too.
    double weights = 0, frequency = 0, bound = 0, transient = 0;
    double rocof_weights = 0, rocof = 0, rocof_bound = 0;
    for (const estimate* e : estimates) {
        const double weight = 1 / (static_cast<double>(e->deviation) * e->deviation + 1e-12);
        weights += weight;
        frequency += weight * e->frequency;
        bound += weight * e->frequency_uncertainty;
        transient += e->status & status::transient ? weight : 0;
        if (!std::isnan(e->rocof)) {
            rocof_weights += weight;
            rocof += weight * e->rocof;
            rocof_bound += weight * e->rocof_uncertainty;
        }
    }
    estimate common;
    common.frequency = d_last = frequency / weights;
    common.frequency_uncertainty = static_cast<float>(
        bound / weights + (doubt < least_tolerance ? 0 : std::min(doubt, most_tolerance) / 2));
    common.deviation = static_cast<float>(1 / std::sqrt(weights));
    common.status = 2 * transient > weights ? status::transient : 0;
    if (rocof_weights > 0) {
        common.rocof = rocof / rocof_weights;
        common.rocof_uncertainty = static_cast<float>(rocof_bound / rocof_weights);
    }
    return common;
}

} // namespace gr::pmu::kernel
