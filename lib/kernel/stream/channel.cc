#include "kernel/stream/channel.h"
#include "kernel/simd/read_ahead.h"

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

namespace {

std::size_t fewest_samples(const timing& span, double sample_rate)
{
    // Less what a steered clock may take off.
    return static_cast<std::size_t>((span.before + span.after) * sample_rate * 0.997);
}

std::size_t power_of_two_above(std::size_t size)
{
    std::size_t power = 1;
    while (power <= size)
        power *= 2;
    return power;
}

} // namespace

channel::channel(const method& algorithm, const input_format& input,
                 const stream_settings& settings, int grid_rate, std::size_t index)
    : d_estimator(algorithm.make(input, grid_rate)),
      d_harmonics(algorithm.harmonics()),
      d_column(index * d_harmonics),
      d_monitor(fewest_samples(algorithm.span(input), input.sample_rate), input.sample_rate,
                algorithm.nominal_frequency(), settings.full_scale),
      d_nrmse_reach(
          settings.nrmse ? std::min(algorithm.span(input).before, algorithm.span(input).after) : 0),
      d_estimates(estimator::max_batch * d_harmonics),
      d_cycle(std::max(1, grid_rate / algorithm.nominal_frequency())),
      d_cycle_rate(static_cast<double>(grid_rate) / d_cycle),
      d_frequencies(power_of_two_above(max_rocof_cycles * d_cycle))
{
}

void channel::run(const slot* slots, std::size_t count, const float* samples,
                  const float* quadrature, std::int64_t origin)
{
    if (count == 0)
        return;
    window windows[estimator::max_batch];
    for (std::size_t i = 0; i < count; ++i) {
        windows[i] = slots[i].shape;
        windows[i].samples = samples + (windows[i].first - origin);
        windows[i].quadrature = quadrature ? quadrature + (windows[i].first - origin) : nullptr;
    }
    d_estimator->run(windows, count, d_estimates.data());

    for (std::size_t i = 0; i < count; ++i) {
        const slot& s = slots[i];
        estimate* estimates = &d_estimates[i * d_harmonics];
        estimate& fundamental = estimates[0];
        read_ahead(windows, count, i, 0);

        std::int32_t flags = s.flags | (fundamental.status & status::voiding);
        if (flags & status::gap)
            flags = s.flags;
        else if (!(flags & status::bad_samples))
            flags |= d_monitor.judge(windows[i], fundamental);
        const bool valid = !(flags & status::voiding);

        const double slope =
            differentiate(valid ? fundamental.frequency : unknown, fundamental.rocof_cycles);
        if (!s.row)
            continue;
        report* out = s.row + d_column;
        if (!valid) {
            std::fill_n(out, d_harmonics, report::flagged(flags));
            continue;
        }
        if (fundamental.rocof_cycles > 0)
            fundamental.rocof = slope;
        if (d_nrmse_reach > 0)
            fundamental.nrmse = static_cast<float>(nrmse(windows[i], fundamental, d_nrmse_reach));
        for (std::size_t h = 0; h < d_harmonics; ++h) {
            out[h] = estimates[h];
            out[h].status = estimates[h].status | flags;
        }
        complex carrier = s.carrier;
        for (std::size_t h = 0; h < d_harmonics && s.carrier != 1.0; ++h, carrier *= s.carrier)
            out[h].phasor = estimates[h].phasor * carrier;
    }
}

double channel::differentiate(double frequency, int cycles)
{
    if (std::isnan(frequency)) {
        d_unbroken = 0;
        return unknown;
    }
    const std::size_t now = d_unbroken++, mask = d_frequencies.size() - 1;
    d_frequencies[now & mask] = frequency;
    for (; cycles > 0; --cycles)
        if (now >= cycles * d_cycle)
            return (frequency - d_frequencies[(now - cycles * d_cycle) & mask]) * d_cycle_rate /
                   cycles;
    return unknown;
}

} // namespace gr::pmu::kernel
