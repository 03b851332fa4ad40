#include <gnuradio/pmu/kernel/stream.h>

#include "kernel/stream/channel.h"
#include "kernel/checks.h"
#include "kernel/stream/clock_history.h"
#include "kernel/stream/common_frequency.h"
#include "kernel/stream/line_voltages.h"
#include "kernel/stream/sample_clock.h"
#include "kernel/simd/summary.h"

#include <algorithm>
#include <functional>

namespace gr::pmu::kernel {

namespace {

// A tag that differs from the count of samples by less than both of these steers the clock.
constexpr double steering_samples = 0.45;
constexpr double steering_seconds = 25e-6;

// A gap up to this long, in seconds, is filled with void reports.
constexpr double longest_fill = 1;

// Kept before every window: an edge is told from the cycles before it, and a fit may lie there.
constexpr double history_cycles = 4.5;

// Kept before that again, since steering may move a window back.
constexpr std::int64_t spare_samples = 2;

struct group_state {
    common_frequency frequency;
    std::optional<line_voltages> between; // of a group with three references
};

template <typename Action>
void for_each_of(const channel_group& group, const Action& action)
{
    for (const auto* list : {&group.reference, &group.followers})
        std::for_each(list->begin(), list->end(), action);
}

void check_time(const utc_time& time)
{
    constexpr std::int64_t year_2262 = 9'214'646'400;
    require(time.seconds >= 0 && time.seconds < year_2262 && std::abs(time.fraction) < 1e6, "time ",
            time.seconds, " s + ", time.fraction, " s is outside the years 1970 to 2261");
}

const stream_settings& checked(const stream_settings& settings, const method& algorithm)
{
    check_time(settings.start_time);
    require(settings.channels >= 1, "at least one channel is needed");
    require(settings.reporting_rate >= 1, "reporting rate must be at least 1, not ",
            settings.reporting_rate);
    require(settings.full_scale >= 0, "full scale must be positive, not ", settings.full_scale);
    require(!settings.is_complex || algorithm.accepts_complex(),
            "this estimator takes real samples; only the IpDFT ones follow a quadrature filter");
    require(!(settings.is_complex && settings.nrmse),
            "nRMSE needs the waveform itself, not a quadrature filter's output");
    require(!settings.uncertainty || algorithm.gives_uncertainty(),
            "this estimator cannot bound its errors: use joint, or leave the uncertainty out");
    const double shortest = 2.0 / algorithm.nominal_frequency();
    require(settings.rocof_window == 0 ||
                (settings.rocof_window >= 0.999 * shortest && settings.rocof_window <= 60),
            "the ROCOF window must be from two cycles to 60 s, not ", settings.rocof_window, " s");
    require(settings.groups.empty() || algorithm.follows_reference(),
            "this estimator measures each channel alone: use joint, or leave the reference out");
    require(settings.dead_level >= 0 && settings.dead_level < 100,
            "the dead level is in %, from 0 to under 100, not ", settings.dead_level);
    require(settings.declared.empty() || settings.declared.size() == settings.channels,
            "give one declared voltage, or one for each of the ", settings.channels, " channels");
    for (const double level : settings.declared)
        require(level >= 0 && std::isfinite(level), "a declared voltage must be above 0, not ",
                level);
    std::vector<bool> grouped(settings.groups.empty() ? 0 : settings.channels);
    for (const channel_group& group : settings.groups) {
        require(!group.reference.empty(), "a reference needs at least one channel");
        for_each_of(group, [&](std::size_t c) {
            require(c < settings.channels, "the reference names channel ", c,
                    ", but they are numbered from 0 to ", settings.channels - 1);
            require(!grouped[c], "the reference names channel ", c, " twice");
            grouped[c] = true;
        });
    }
    return settings;
}

int thinning(const method& algorithm, const stream_settings& settings)
{
    const bool differentiates = algorithm.differentiates() || settings.rocof_window > 0;
    return differentiates ? (algorithm.nominal_frequency() - 1) / settings.reporting_rate + 1 : 1;
}

} // namespace

class stream::state {
public:
    state(method_ptr algorithm, const stream_settings& settings)
        : d_method(std::move(algorithm)),
          d_settings(checked(settings, *d_method)),
          d_input{settings.sample_rate, settings.is_complex, nullptr, settings.uncertainty},
          d_thinning(thinning(*d_method, settings)),
          d_clock(0, settings.start_time, settings.sample_rate),
          d_kept(settings.channels * (settings.is_complex ? 2 : 1)),
          d_lanes(d_kept.size())
    {
        watch_lines();
        restart(settings.start_time, settings.sample_rate);
    }

    std::size_t width() const { return d_settings.channels * d_method->harmonics(); }
    double sample_rate() const { return d_clock.rate(); }
    timing span() const { return d_span; }

    std::size_t memory() const { return d_history_size + d_least_size + 2 * spare_samples + 2; }

    void push_kept(const float* const* lanes, std::size_t past, std::size_t count, report_rows& out)
    {
        const std::int64_t origin = d_total - static_cast<std::int64_t>(past);
        require(origin == 0 || (origin > 0 && past >= memory()), "the wrong past was kept");
        d_total += count;
        cut(lanes, origin, out);
    }

    void push(const float* const* lanes, std::size_t count, report_rows& out)
    {
        // Windows that reach back into earlier samples are cut from a copy; the rest in place.
        const std::size_t overlap = memory();
        const std::size_t copied = count < 3 * overlap ? count : overlap;
        for (std::size_t i = 0; i < d_kept.size(); ++i) {
            d_kept[i].insert(d_kept[i].end(), lanes[i], lanes[i] + copied);
            d_lanes[i] = d_kept[i].data();
        }
        const std::int64_t origin = d_total;
        d_total += copied;
        cut(d_lanes.data(), d_kept_from, out);

        if (copied < count) {
            d_total = origin + count;
            cut(lanes, origin, out);
            d_kept_from = std::max(origin, oldest_needed());
            for (std::size_t i = 0; i < d_kept.size(); ++i)
                d_kept[i].assign(lanes[i] + (d_kept_from - origin), lanes[i] + count);
        }
        else if (const std::int64_t stale = oldest_needed() - d_kept_from;
                 stale > static_cast<std::int64_t>(2 * overlap)) {
            for (auto& kept : d_kept)
                kept.erase(kept.begin(), kept.begin() + stale);
            d_kept_from += stale;
        }
    }

    void retime(std::optional<utc_time> time, std::optional<double> sample_rate)
    {
        const double rate = sample_rate.value_or(d_clock.rate());
        const utc_time expected = d_clock.time_of(d_total);
        if (!time) {
            if (d_total > 0) {
                d_time_lost = true;
                record_quality();
            }
            return restart(expected, rate);
        }
        check_time(*time);
        d_time_lost = false;
        record_quality();
        const double slip = std::abs(seconds_between(*time, expected));
        if (d_total == 0 || slip > steering_seconds || slip * rate > steering_samples ||
            !(std::abs(rate / d_input.sample_rate - 1) <= rate_tolerance))
            return restart(*time, rate);
        set_clock_at(d_total, *time, rate);
    }

    void set_clock(clock_quality quality)
    {
        d_quality = quality;
        record_quality();
    }

    void set_filter(std::shared_ptr<const quadrature_response> filter)
    {
        d_input.filter = std::move(filter);
        restart(d_clock.time_of(d_total), d_clock.rate());
    }

    void reconfigure(method_ptr algorithm, const stream_settings& settings, double rate)
    {
        checked(settings, *algorithm);
        require(settings.channels * algorithm->harmonics() == width() &&
                    settings.is_complex == d_settings.is_complex &&
                    settings.reporting_rate == d_settings.reporting_rate &&
                    algorithm->nominal_frequency() == d_method->nominal_frequency(),
                "the channels, the harmonics, the nominal frequency and the reporting rate cannot "
                "change in a stream");
        while (d_next.k % d_thinning != 0)
            d_next.advance();
        const int report = d_next.k / d_thinning;
        d_thinning = thinning(*algorithm, settings);
        d_next = {d_next.second, report * d_thinning, settings.reporting_rate * d_thinning};
        d_channels.clear(); // their estimators may refer to the method
        d_groups.clear();
        d_method = std::move(algorithm);
        d_settings = settings;
        d_input.uncertainty = settings.uncertainty;
        watch_lines();
        restart(d_clock.time_of(d_total), rate);
    }

    int other_grid() const
    {
        const auto any = [&](bool (channel::*holds)() const) {
            return std::any_of(d_channels.begin(), d_channels.end(), std::mem_fn(holds));
        };
        // Beside a live channel, it is an opened line that rings there.
        const bool seen = any(&channel::holds_other_grid) && !any(&channel::was_live);
        return seen ? 110 - d_method->nominal_frequency() : 0;
    }

private:
    void record_quality()
    {
        constexpr clock_quality lost{false, std::numeric_limits<double>::infinity()};
        d_history.record(d_total, d_time_lost ? lost : d_quality);
    }

    void set_clock_at(std::int64_t index, const utc_time& time, double rate)
    {
        input_format steered = d_input;
        steered.sample_rate = rate;
        d_span = d_method->span(steered);
        d_least_size = static_cast<std::size_t>((d_span.before + d_span.after) * rate + 1e-6);
        d_history_size = static_cast<std::size_t>(history_cycles * d_input.sample_rate /
                                                  d_method->nominal_frequency());
        d_clock = sample_clock(index, time, rate);
        ++d_epoch;
    }

    // They outlast a break. A group has that of its first reference.
    void watch_lines()
    {
        d_lines.clear();
        if (!d_method->is_judged() || d_method->harmonics() > 1 || d_method->has_second_pass())
            return;
        for (std::size_t c = 0; c < d_settings.channels; ++c)
            d_lines.emplace_back(d_method->nominal_frequency(),
                                 d_settings.reporting_rate * d_thinning,
                                 d_settings.dead_level / 100,
                                 d_settings.declared.empty() ? 0 : d_settings.declared[c]);
    }

    line_watch* line_of(std::size_t c) { return d_lines.empty() ? nullptr : &d_lines[c]; }

    // The next sample is the first of an unbroken stretch.
    void restart(const utc_time& time, double rate)
    {
        check_sample_rate(rate, d_method->nominal_frequency());
        require(d_settings.reporting_rate <= rate * (1 + rate_tolerance), "reporting rate ",
                d_settings.reporting_rate, " is more than one report a sample at ", rate, " Hz");
        d_input.sample_rate = rate;
        set_clock_at(0, time, rate);
        d_total = d_kept_from = 0;
        for (auto& kept : d_kept)
            kept.clear();
        d_history.restart();
        d_after_break = true;

        const int grid_rate = d_settings.reporting_rate * d_thinning;
        d_groups = std::vector<group_state>(d_settings.groups.size());
        for (std::size_t g = 0; g < d_groups.size(); ++g)
            if (d_settings.groups[g].reference.size() == 3)
                d_groups[g].between.emplace(*d_method, d_input, d_settings, grid_rate);
        d_channels.clear();
        std::vector<bool> grouped(d_settings.channels);
        for (const channel_group& group : d_settings.groups)
            for_each_of(group, [&](std::size_t c) { grouped[c] = true; });
        for (std::size_t c = 0; c < d_settings.channels; ++c)
            d_channels.emplace_back(*d_method, d_input, d_settings, grid_rate, c,
                                    grouped[c] ? nullptr : line_of(c));

        const double ahead =
            d_started ? seconds_between({d_next.second, d_next.fraction()}, time) : 0;
        if (!d_started || ahead < -longest_fill - d_span.after || ahead >= d_span.before) {
            d_next = grid_point::before(time, d_settings.reporting_rate);
            d_next.k *= d_thinning;
            d_next.rate = grid_rate;
        }
    }

    window next_window()
    {
        const double rate = d_clock.rate();
        const position at = d_clock.locate(d_next.second, d_next.fraction());
        const std::int64_t from = first_sample_from(at.rest - d_span.before * rate);
        const std::size_t size = first_sample_from(at.rest + d_span.after * rate) - from;
        return {nullptr,         nullptr, std::max(size, d_least_size),
                at.rest - from,  rate,    at.whole + from,
                d_next.number(), d_epoch};
    }

    std::int64_t oldest_needed()
    {
        return std::clamp(next_window().first - spare_samples -
                              static_cast<std::int64_t>(d_history_size),
                          d_kept_from, d_total);
    }

    complex carrier() const
    {
        const int turn = d_method->nominal_frequency() * d_next.k % d_next.rate;
        return turn == 0 ? 1.0 : std::polar(1.0, -2 * pi * turn / d_next.rate);
    }

    // Reports on every window that ends by sample d_total. lanes[i][0] is sample `origin`.
    void cut(const float* const* lanes, std::int64_t origin, report_rows& out)
    {
        const std::size_t row_width = width();
        for (bool more = true; more;) {
            // The slots point into `out`, which must not move while they are filled.
            const std::size_t room = out.reports.size() + estimator::max_batch * row_width;
            if (out.reports.capacity() < room)
                out.reports.reserve(2 * room);

            slot slots[estimator::max_batch];
            std::size_t count = 0;
            for (std::size_t i = 0; i < estimator::max_batch; ++i, d_next.advance()) {
                window w = next_window();
                const std::int64_t end = w.first + static_cast<std::int64_t>(w.size);
                more = end <= d_total;
                if (!more)
                    break;
                const bool whole = w.first >= origin;
                w.history = std::clamp<std::int64_t>(w.first - origin, 0, d_history_size);
                const bool settled = whole && w.first >= d_span.settling * w.sample_rate;
                const clock_quality quality = d_history.worst(w.first, end);
                const std::int32_t flags = (settled ? 0 : status::gap) |
                                           (quality.synchronised ? 0 : status::unsynchronised);
                report* row = nullptr;
                if ((settled || d_started) && (d_thinning == 1 || d_next.k % d_thinning == 0)) {
                    instant& when = out.instants.emplace_back();
                    when.nanoseconds = d_next.nanoseconds();
                    when.time_error = quality.time_error;
                    when.after_break = d_after_break;
                    out.reports.resize(out.reports.size() + row_width);
                    row = &*(out.reports.end() - row_width);
                    if (!whole)
                        std::fill_n(row, row_width, report::flagged(flags));
                    d_started = true;
                    d_after_break = false;
                }
                if (whole)
                    slots[count++] = {w, flags, carrier(), row};
            }
            for (std::size_t c = 0; c < d_channels.size(); ++c)
                d_channels[c].run(slots, count, lanes[d_input.is_complex ? 2 * c : c],
                                  d_input.is_complex ? lanes[2 * c + 1] : nullptr, origin);
            for (std::size_t g = 0; g < d_groups.size(); ++g) {
                const channel_group& group = d_settings.groups[g];
                if (const auto& own = group.reference; d_groups[g].between)
                    d_groups[g].between->run(slots, count,
                                             {lanes[own[0]], lanes[own[1]], lanes[own[2]]}, origin);
                for (std::size_t i = 0; i < count; ++i)
                    share_frequency(group, d_groups[g], slots[i], i);
            }
            for (channel& c : d_channels)
                c.finish(slots, count);
        }
    }

    // Where no reference has a frequency, yet the line is not dead, each channel's own report
    // stands.
    void share_frequency(const channel_group& group, group_state& source, const slot& s,
                         std::size_t index)
    {
        d_references.clear();
        for (const std::size_t c : group.reference)
            d_references.push_back(&d_channels[c].own(index));
        if (source.between)
            source.between->add_to(d_references, index);
        const auto common = source.frequency.combine(d_references, source.between.has_value());
        line_watch* line = line_of(group.reference[0]);
        const double power = line ? strongest(group, *line, index) : 0;
        if (common && (!line || line->admits(*common, power))) {
            if (s.row)
                for_each_of(group, [&](std::size_t c) { d_channels[c].follow(s, index, *common); });
        }
        else if (line && line->is_dead(power) && s.row)
            for_each_of(group,
                        [&](std::size_t c) { d_channels[c].go_dead(s, index, line->frequency()); });
    }

    // The power of a group's strongest reference. The void ones count only if the rest are dead.
    double strongest(const channel_group& group, const line_watch& line, std::size_t index) const
    {
        double power = 0;
        for (const bool valid : {true, false})
            for (const std::size_t c : group.reference)
                if (d_channels[c].own(index).valid() == valid && (valid || line.is_dead(power)))
                    power = std::max(power, d_channels[c].power(index, line.frequency()));
        return power;
    }

    method_ptr d_method;
    stream_settings d_settings;
    input_format d_input;
    int d_thinning; // windows for each report: ROCOF needs one a cycle
    timing d_span;
    std::size_t d_least_size = 0;
    std::size_t d_history_size = 0; // samples kept before a window
    std::vector<channel> d_channels;
    std::vector<group_state> d_groups;
    std::vector<const estimate*> d_references;
    std::vector<line_watch> d_lines; // one for each channel, or none

    sample_clock d_clock;
    std::uint32_t d_epoch = 0;
    clock_quality d_quality;
    bool d_time_lost = false;
    clock_history d_history;

    grid_point d_next{};
    bool d_started = false; // whether any report has gone out
    bool d_after_break = true;

    std::int64_t d_total = 0; // samples since the last break
    std::int64_t d_kept_from = 0;
    std::vector<std::vector<float>> d_kept;
    std::vector<const float*> d_lanes;
};

stream::stream(method_ptr algorithm, const stream_settings& settings)
    : d_state(std::make_unique<state>(std::move(algorithm), settings))
{
}

stream::stream(stream&&) noexcept = default;
stream::~stream() = default;

void stream::push(const float* const* lanes, std::size_t count, report_rows& out)
{
    d_state->push(lanes, count, out);
}

void stream::push_kept(const float* const* lanes, std::size_t past, std::size_t count,
                       report_rows& out)
{
    d_state->push_kept(lanes, past, count, out);
}

std::size_t stream::memory() const { return d_state->memory(); }

void stream::retime(std::optional<utc_time> time, std::optional<double> sample_rate)
{
    d_state->retime(time, sample_rate);
}

void stream::set_clock(bool synchronised, double time_error)
{
    d_state->set_clock({synchronised, time_error});
}

void stream::set_filter(std::shared_ptr<const quadrature_response> filter)
{
    d_state->set_filter(std::move(filter));
}

void stream::reconfigure(method_ptr algorithm, const stream_settings& settings, double sample_rate)
{
    d_state->reconfigure(std::move(algorithm), settings, sample_rate);
}

int stream::other_grid() const { return d_state->other_grid(); }
std::size_t stream::width() const { return d_state->width(); }
double stream::sample_rate() const { return d_state->sample_rate(); }
timing stream::span() const { return d_state->span(); }

} // namespace gr::pmu::kernel
