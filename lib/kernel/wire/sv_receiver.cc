#include "kernel/wire/sv_receiver.h"

#include "kernel/checks.h"

#include <cmath>
#include <cstring>
#include <utility>

namespace gr::pmu::kernel::wire {

namespace {

constexpr double patience = 0.05;                        // s that a missing sample is waited for
constexpr double least_silence = 0.4, catching_up = 0.3; // s
constexpr std::uint32_t convincing = 16;                 // counts in a row, that a jump is real
constexpr double year_2262 = 9.2e9;

// Of a quality word. Any bit below `derived` says that the value is not a plain measurement.
constexpr std::uint32_t not_good = 0x17FF, test = 0x0800;

constexpr std::int64_t whole_range = 1 << 16;

} // namespace

sv_receiver::sv_receiver(sv_stream stream, sv_reading reading)
    : d_stream(std::move(stream)),
      d_reading(std::move(reading)),
      d_rate(d_reading.rate),
      d_range(d_reading.range)
{
    require(d_rate >= 100 && d_rate <= 1'000'000 && d_range >= 8,
            "sampled values need a rate from 100 to 1,000,000, not ", d_rate);
    require(channels() > 0 && (d_reading.has_quality ? 8 : 4) * channels() == d_stream.size,
            "each value needs a scale");
    d_window.resize(std::min<std::size_t>(patience * d_rate, d_range / 4));
    counts.runs_freely = d_range != d_rate;
    d_counts_from_one = d_range == d_rate + 1;
    d_range -= d_counts_from_one;
}

void sv_receiver::take(const packet& p)
{
    const auto found = d_frame.decode(p);
    if (found == sv_frame::content::other)
        return;
    if (found == sv_frame::content::damaged || !(p.arrival >= 0 && p.arrival < year_2262)) {
        counts.damaged += d_frame.app_id == d_stream.app_id;
        return;
    }
    bool is_first = true;
    for (sv_sample& sample : d_frame.samples) {
        if (!d_stream.has(d_frame, sample))
            continue;
        counts.frames += std::exchange(is_first, false);
        if (d_counts_from_one)
            sample.count %= d_range;
        // A count that wraps at once at another usual rate: the unit was set to that.
        d_has_other_rate |= d_newest >= 0 && sample.count == 0 && d_count + 1 != d_range &&
                            d_count + 1 != d_rate && is_usual_rate(d_count + 1) &&
                            std::abs(p.arrival - d_arrival) < 0.01;
        if (d_newest >= 0 && d_count + 1 == d_range && d_range == d_rate) {
            d_has_other_rate |= d_has_wrapped && sample.count == d_range; // or to a higher one
            d_has_wrapped |= sample.count == 0;
        }
        if (d_stream.differs(sample) || d_has_other_rate) {
            ++counts.changed;
            continue;
        }
        const auto index = place(sample, p.arrival);
        if (!index) {
            ++counts.repeated;
            continue;
        }
        if (d_reading.is_timed && sample.time > 0) {
            const double lead = sample.time - static_cast<double>(*index) / d_rate;
            d_shift = std::llround(lead);
            d_is_off_second = std::abs(lead - d_shift) > patience;
            counts.lead = sample.time - p.arrival;
        }
        d_sample.index = *index;
        d_sample.shift = d_shift;
        d_sample.synch =
            sample.is_adrift || d_is_off_second || counts.runs_freely ? 0 : sample.synch;
        read_values(sample.values);
        if (!d_silence)
            store(d_sample);
        else {
            d_after_silence.push_back(d_sample);
            if (p.arrival - d_silence->ended > catching_up ||
                static_cast<std::int64_t>(d_after_silence.size()) > 20 * d_rate)
                settle_silence();
        }
    }
}

void sv_receiver::read_values(bytes values)
{
    d_sample.values.clear();
    for (const double scale : d_reading.scales) {
        const auto word = static_cast<std::uint32_t>(values.number(4));
        const auto quality = d_reading.has_quality ? values.number(4) : 0;
        float value = static_cast<float>(scale * static_cast<std::int32_t>(word));
        if (scale == 0)
            std::memcpy(&value, &word, sizeof value);
        const bool is_bad = quality & (d_stream.is_simulated ? not_good : not_good | test);
        counts.spoilt += is_bad;
        d_sample.values.push_back(is_bad ? NAN : value);
    }
}

std::optional<std::int64_t> sv_receiver::place(const sv_sample& sample, double arrival)
{
    if (d_newest >= 0 && sample.count == d_range && d_count == d_range - 1) {
        d_range =
            d_range < whole_range ? whole_range : whole_range * whole_range; // it did not wrap
        counts.runs_freely = true;
    }
    if (sample.count >= d_range)
        return std::nullopt;
    if (d_newest < 0) {
        const double near = d_reading.is_timed && sample.time > 0 ? sample.time : arrival;
        const auto second = std::llround(near - static_cast<double>(sample.count) / d_rate);
        d_arrival = arrival;
        d_count = sample.count;
        return d_next = d_newest = counts.runs_freely
                                       ? std::llround(near * d_rate)
                                       : std::max(second, 0LL) * d_rate + sample.count;
    }
    const double waited = arrival - d_arrival, turn = static_cast<double>(d_range) / d_rate;
    const std::int64_t step = (sample.count - d_count + d_range) % d_range;
    if (waited > least_silence * std::min(turn, 1.0) && (d_reading.is_paced || turn >= 1)) {
        if (!d_silence || turn >= 1) { // a count that wraps each cycle is settled over many pauses
            settle_silence();
            d_silence = {d_newest, d_arrival, arrival};
        }
    }
    else if (const auto late = static_cast<double>(d_range - step);
             step > (std::max(waited, 0.0) + std::min(2 * patience, 0.75 * turn)) * d_rate) {
        if (late < d_window.size())
            return d_newest - (d_range - step);
        // Too far for the time that has passed: an old copy, damage, or a clock that has been set.
        d_strays = sample.count == (d_stray + 1) % d_range ? d_strays + 1 : 0;
        d_stray = sample.count;
        if (d_strays < convincing || (step > d_range / 2 && turn <= 1)) {
            if (d_strays >= convincing) // what has gone out is coming again: that is no silence
                d_arrival = arrival;
            return std::nullopt;
        }
    }
    if (waited < -0.5 && !d_reading.is_timed) {
        d_shift += std::llround(waited);
        counts.is_host_set = true;
    }
    d_strays = 0;
    d_arrival = arrival;
    d_count = sample.count;
    // A free count that has started again cannot say how much was lost.
    const bool is_restarted = turn > 1 && step > (std::max(waited, 0.0) + 1) * d_rate;
    return d_newest +=
           is_restarted ? std::llround(std::max(waited, 0.0) * d_rate) + convincing + 1 : step;
}

void sv_receiver::settle_silence()
{
    if (!d_silence)
        return;
    const double missed = (d_arrival - d_silence->arrival) * d_rate - (d_newest - d_silence->index);
    const std::int64_t lost = std::max(std::llround(missed / d_range), 0LL) * d_range;
    const std::int64_t seconds = d_reading.is_timed ? std::llround(1.0 * lost / d_rate) : 0;
    d_shift -= seconds; // refrTm has shown them already
    d_newest += lost;
    for (held& sample : d_after_silence) {
        sample.index += lost;
        sample.shift -= seconds;
        store(sample);
    }
    d_after_silence.clear();
    d_silence.reset();
}

void sv_receiver::store(held& sample)
{
    const auto size = static_cast<std::int64_t>(d_window.size());
    if (sample.index < d_next || d_window[sample.index % size].index == sample.index) {
        ++counts.repeated;
        // With other values it is no copy: the count has stepped back, and samples go missing.
        const held& first = d_window[sample.index % size];
        d_is_slipping |=
            first.index == sample.index &&
            std::memcmp(first.values.data(), sample.values.data(), sizeof(float) * channels());
        return;
    }
    if (std::exchange(d_is_slipping, false)) {
        ++counts.slips;
        return; // which leaves a gap
    }
    const std::int64_t index = sample.index;
    if (index >= d_next + size)
        release(index - size + 1);
    std::swap(d_window[index % size], sample);
    release(d_next);
}

// Gives up on what is missing before an index, and gives out all that is then in order.
void sv_receiver::release(std::int64_t before)
{
    const auto size = static_cast<std::int64_t>(d_window.size());
    for (std::int64_t missed = 0;; ++d_next) {
        const held& sample = d_window[d_next % size];
        if (sample.index != d_next) {
            if (d_next >= before)
                return;
            if (++missed >= size)
                d_next = before - 1;
            continue;
        }
        auto& runs = output.runs;
        if (runs.empty() || runs.back().synch != sample.synch ||
            runs.back().shift != sample.shift ||
            runs.back().index + static_cast<std::int64_t>(runs.back().count) != d_next)
            runs.push_back({d_next, sample.synch, sample.shift, 0});
        ++runs.back().count;
        output.values.insert(output.values.end(), sample.values.begin(), sample.values.end());
    }
}

void sv_receiver::finish()
{
    settle_silence();
    release(d_newest + 1);
}

} // namespace gr::pmu::kernel::wire
