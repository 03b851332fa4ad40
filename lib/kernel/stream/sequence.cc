#include <gnuradio/pmu/kernel/sequence.h>

#include <cmath>

namespace gr::pmu::kernel {

std::array<report, 3> symmetrical_components(const std::array<report, 3>& phases)
{
    std::array<report, 3> out;
    const std::int32_t any = phases[0].status | phases[1].status | phases[2].status;
    const std::int32_t all = phases[0].status & phases[1].status & phases[2].status;
    out.fill(report::flagged((any & ~status::no_fundamental) | all));
    if (!out[0].valid())
        return out;

    const complex a(-0.5, std::sqrt(0.75)), turns[3] = {1.0, a, std::conj(a)};
    complex positive = 0, negative = 0, zero = 0;
    double power = 0;
    for (int i = 0; i < 3; ++i) {
        const complex third = phases[i].phasor / 3.0;
        positive += turns[i] * third;
        negative += std::conj(turns[i]) * third;
        zero += third;
        power += std::norm(phases[i].phasor) / 3;
    }
    out[0].phasor = positive;
    out[1].phasor = negative;
    out[2].phasor = zero;

    // Each phase turns the positive sequence by its share of it. Where that sequence is almost
    // absent, as with two phases swapped, the shares only magnify the phases' errors.
    constexpr double least_share = 0.05;
    bool present = std::norm(positive) > least_share * least_share * power;
    double frequency = 0, rocof = 0;
    for (int i = 0; i < 3; ++i) {
        const double share = (turns[i] * phases[i].phasor / (3.0 * positive)).real();
        frequency += share * phases[i].frequency;
        rocof += share * phases[i].rocof;
    }
    // Phases that were measured at one frequency need no shares.
    const auto is_like_first = [&](const report& r) { return r.frequency == phases[0].frequency; };
    const bool shared = is_like_first(phases[1]) && is_like_first(phases[2]);
    if (shared && !present) {
        frequency = phases[0].frequency;
        rocof = phases[0].rocof;
        present = true;
    }
    for (report& component : out) {
        component.frequency = present ? frequency : unknown;
        component.rocof = present ? rocof : unknown;
        component.status |= present ? 0 : status::no_frequency;
    }
    return out;
}

} // namespace gr::pmu::kernel
