#include "kernel/stream/rocof.h"

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

namespace {

std::size_t power_of_two_above(std::size_t size)
{
    std::size_t power = 1;
    while (power <= size)
        power *= 2;
    return power;
}

} // namespace

recent_rocof::recent_rocof(int grid_rate, int nominal_frequency)
    : d_cycle(std::max(1, grid_rate / nominal_frequency)),
      d_cycle_rate(static_cast<double>(grid_rate) / d_cycle),
      d_entries(power_of_two_above(max_cycles * d_cycle))
{
}

double recent_rocof::apply(report& r, int cycles)
{
    if (std::isnan(r.frequency)) {
        d_unbroken = 0;
        return 0;
    }
    const std::size_t now = d_unbroken++, mask = d_entries.size() - 1;
    const bool wanted = cycles > 0;
    while (now < cycles * d_cycle)
        --cycles;
    if (cycles > 0) {
        const entry& then = d_entries[(now - cycles * d_cycle) & mask];
        const double rate = d_cycle_rate / cycles;
        r.rocof = (r.frequency - then.frequency) * rate;
        if (!std::isnan(r.frequency_uncertainty)) {
            // The slope is that of half the time ago, and has changed since as it did before.
            const double lagged = std::fmax(0.6 * std::abs(r.rocof - then.rocof), 0);
            r.rocof_uncertainty = static_cast<float>(
                std::hypot(r.frequency_uncertainty, then.uncertainty) * rate + lagged);
        }
    }
    else if (wanted)
        r.rocof = r.rocof_uncertainty = static_cast<float>(unknown);
    d_entries[now & mask] = {r.frequency, r.frequency_uncertainty, static_cast<float>(r.rocof)};
    return cycles / d_cycle_rate;
}

mean_rocof::mean_rocof(double seconds, int grid_rate)
    : d_span(std::max<std::int64_t>(1, std::llround(seconds * grid_rate))), d_grid_rate(grid_rate)
{
}

void mean_rocof::apply(report& r, std::int64_t number, bool trusted)
{
    if (trusted && !std::isnan(r.frequency))
        d_trusted.push_back({number, r.frequency, r.frequency_uncertainty});
    r.rocof = r.rocof_uncertainty = static_cast<float>(unknown);
    if (d_trusted.empty())
        return;
    const entry& now = d_trusted.back();
    while (d_trusted.size() > 1 && d_trusted[1].number <= now.number - d_span)
        d_trusted.pop_front();
    const entry& then = d_trusted.front();
    const std::int64_t apart = now.number - then.number;
    if (apart < d_span || apart > 2 * d_span || number - now.number > d_span)
        return;
    const double rate = static_cast<double>(d_grid_rate) / apart;
    r.rocof = (now.frequency - then.frequency) * rate;
    // Ends that were moved leave out what the frequency did meanwhile.
    const double moved = static_cast<double>(2 * (number - now.number) + apart - d_span) / d_span;
    r.rocof_uncertainty = static_cast<float>(std::hypot(now.uncertainty, then.uncertainty) * rate +
                                             moved * std::abs(r.rocof));
}

} // namespace gr::pmu::kernel
