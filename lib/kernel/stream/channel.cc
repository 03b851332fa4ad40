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

// The first samples behind a quadrature filter hold its own start, which can look like an edge.
// What does happen there has all but died away by the first report.
double onset(const input_format& input, int nominal_frequency)
{
    if (!input.filter || input.filter->settling() == 0)
        return -HUGE_VAL;
    return std::max(1.0 / nominal_frequency, input.filter->settling() / 5) * input.sample_rate;
}

estimate exactly(double frequency)
{
    estimate common;
    common.frequency = frequency;
    common.deviation = 0;
    return common;
}

} // namespace

channel::channel(const method& algorithm, const input_format& input,
                 const stream_settings& settings, int grid_rate, std::size_t index,
                 line_watch* line)
    : d_estimator(algorithm.make(input, grid_rate)),
      d_harmonics(algorithm.harmonics()),
      d_is_judged(algorithm.is_judged()),
      d_has_second_pass(algorithm.has_second_pass()),
      d_column(index * d_harmonics),
      d_monitor(fewest_samples(algorithm.span(input), input.sample_rate), input.sample_rate,
                algorithm.nominal_frequency(), settings.full_scale),
      d_line(line),
      d_nrmse_reach(
          settings.nrmse ? std::min(algorithm.span(input).before, algorithm.span(input).after) : 0),
      d_estimates(estimator::max_batch * d_harmonics),
      d_edges(input.sample_rate, algorithm.nominal_frequency()),
      d_memory(algorithm.span(input).settling),
      d_onset(onset(input, algorithm.nominal_frequency())),
      d_rocof(grid_rate, algorithm.nominal_frequency())
{
    if (settings.rocof_window > 0)
        d_mean_rocof.emplace(settings.rocof_window, grid_rate);
}

void channel::run(const slot* slots, std::size_t count, const float* samples,
                  const float* quadrature, std::int64_t origin)
{
    if (count == 0)
        return;
    window* windows = d_windows;
    for (std::size_t i = 0; i < count; ++i) {
        windows[i] = slots[i].shape;
        windows[i].samples = samples + (windows[i].first - origin);
        windows[i].quadrature = quadrature ? quadrature + (windows[i].first - origin) : nullptr;
        windows[i].edges = &d_edges;
    }
    d_estimator->run(windows, count, d_estimates.data());

    for (std::size_t i = 0; i < count; ++i) {
        const slot& s = slots[i];
        estimate* estimates = &d_estimates[i * d_harmonics];
        estimate& fundamental = estimates[0];
        read_ahead(windows, count, i, 0);

        std::int32_t flags = s.flags | (fundamental.status & status::voiding);
        if (!d_is_judged) {
            write(s, estimates, flags);
            continue;
        }
        if (flags & status::gap)
            flags = s.flags;
        else if (!(flags & status::bad_samples))
            flags |= d_monitor.judge(windows[i], fundamental);
        const bool valid = !(flags & status::voiding);

        if (!valid)
            fundamental.frequency = unknown;

        const window& w = windows[i];
        const std::int64_t edge = d_edges.up_to(w).latest();
        const double since_edge =
            edge < d_onset ? HUGE_VAL : static_cast<double>(w.first - edge - d_edges.blur());
        double reach = d_memory;
        if (d_mean_rocof)
            d_mean_rocof->apply(fundamental, w.number,
                                fundamental.one_sided || since_edge > reach * w.sample_rate);
        else
            reach += d_rocof.apply(fundamental, fundamental.rocof_cycles);
        if (valid && since_edge <= reach * w.sample_rate)
            flags |= status::transient;
        fundamental.status |= flags;
        if (valid && s.row && d_nrmse_reach > 0)
            fundamental.nrmse = static_cast<float>(nrmse(windows[i], fundamental, d_nrmse_reach));
        if (valid && d_line && !d_line->admits(fundamental, std::norm(fundamental.phasor)))
            drop_frequency(fundamental);
        if (!d_has_second_pass)
            write(s, estimates, flags);
    }
}

void channel::finish(const slot* slots, std::size_t count)
{
    if (!d_has_second_pass)
        return;
    for (std::size_t i = 0; i < count; ++i)
        if (!slots[i].row)
            d_estimates[i * d_harmonics].status |= status::gap; // so that it is passed over
    d_estimator->finish(d_windows, count, d_estimates.data());
    for (std::size_t i = 0; i < count; ++i)
        write(slots[i], &d_estimates[i * d_harmonics], d_estimates[i * d_harmonics].status);
}

void channel::write(const slot& s, const estimate* estimates, std::int32_t flags) const
{
    if (!s.row)
        return;
    report* out = s.row + d_column;
    if (flags & status::voiding) {
        std::fill_n(out, d_harmonics, report::flagged(flags));
        return;
    }
    for (std::size_t h = 0; h < d_harmonics; ++h) {
        out[h] = estimates[h];
        out[h].status = estimates[h].status | flags;
    }
    complex carrier = s.carrier;
    for (std::size_t h = 0; h < d_harmonics && s.carrier != 1.0; ++h, carrier *= s.carrier)
        out[h].phasor = estimates[h].phasor * carrier;
}

void channel::follow(const slot& s, std::size_t index, const estimate& common)
{
    estimate& value = d_estimates[index * d_harmonics];
    if (value.status & (status::gap | status::bad_samples))
        return;
    const window& w = d_windows[index];
    const bool was_void = !value.valid();
    d_estimator->follow(w, index, common, value);
    value.frequency = common.frequency;
    value.rocof = common.rocof;
    value.frequency_uncertainty = common.frequency_uncertainty;
    value.rocof_uncertainty = common.rocof_uncertainty;
    value.status |= common.status;
    if (was_void && d_edges.up_to(w).latest() + d_edges.blur() >= w.first)
        value.status |= status::transient;
    if (d_nrmse_reach > 0)
        value.nrmse = static_cast<float>(nrmse(w, value, d_nrmse_reach));
    report& out = s.row[d_column] = value;
    out.phasor *= s.carrier;
}

double channel::power(std::size_t index, double frequency) const
{
    estimate value = own(index);
    if (value.status & (status::gap | status::bad_samples))
        return INFINITY;
    if (value.status & status::no_signal)
        d_estimator->follow(d_windows[index], index, exactly(frequency), value);
    return std::norm(value.phasor);
}

void channel::go_dead(const slot& s, std::size_t index, double frequency)
{
    // The last frequency grows stale, so a channel that is sure of its own is measured at that.
    constexpr double sure = 0.01; // Hz
    const estimate& value = own(index);
    const bool is_sure = value.valid() && !value.one_sided && value.deviation < sure;
    if (!is_sure)
        follow(s, index, exactly(frequency));
    if (s.row[d_column].valid())
        drop_frequency(s.row[d_column]);
}

} // namespace gr::pmu::kernel
