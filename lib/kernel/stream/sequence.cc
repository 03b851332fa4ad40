#include <gnuradio/pmu/kernel/sequence.h>

#include <cmath>

namespace gr::pmu::kernel {

std::array<report, 3> symmetrical_components(const std::array<report, 3>& phases)
{
    std::array<report, 3> out;
    out.fill(report::flagged(phases[0].status | phases[1].status | phases[2].status));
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
    const bool present = std::norm(positive) > least_share * least_share * power;
    double frequency = 0, rocof = 0;
    for (int i = 0; i < 3; ++i) {
        const double share = (turns[i] * phases[i].phasor / (3.0 * positive)).real();
        frequency += share * phases[i].frequency;
        rocof += share * phases[i].rocof;
    }
    for (report& component : out) {
        component.frequency = present ? frequency : unknown;
        component.rocof = present ? rocof : unknown;
        component.status |= present ? 0 : status::no_frequency;
    }
    return out;
}

} // namespace gr::pmu::kernel
