#include "kernel/wire/sv_receiver.h"

#include "kernel/checks.h"

#include <cmath>

namespace gr::pmu::kernel::wire {

namespace {

constexpr double patience = 0.05;                        // s that a missing sample is waited for
constexpr double least_silence = 0.4, catching_up = 0.3; // s
constexpr std::uint32_t convincing = 16;                 // counts in a row, that a jump is real
constexpr double year_2262 = 9.2e9;

constexpr std::uint32_t not_good = 0x0003, test = 0x0800; // of a quality word

} // namespace

sv_receiver::sv_receiver(sv_stream stream, int rate, std::vector<double> scales)
    : d_stream(std::move(stream)), d_rate(rate), d_scales(std::move(scales))
{
    require(rate >= 100 && rate <= 65536, "sampled values need a rate from 100 to 65536, not ",
            rate);
    require(!d_scales.empty() && 8 * d_scales.size() == d_stream.size, "each value needs a scale");
    d_window.resize(static_cast<std::size_t>(patience * rate));
}

void sv_receiver::take(const packet& p)
{
    if (p.type != sampled_values_type)
        return;
    if (!d_frame.decode(p.payload) || !(p.arrival >= 0 && p.arrival < year_2262)) {
        counts.damaged += d_frame.app_id == d_stream.app_id;
        return;
    }
    for (const sv_sample& sample : d_frame.samples) {
        if (!d_stream.has(p, d_frame, sample))
            continue;
        counts.frames += &sample == &d_frame.samples.front();
        if (sample.revision != d_stream.revision || sample.values.size() != d_stream.size) {
            ++counts.changed;
            continue;
        }
        const auto index = place(sample, p.arrival);
        if (!index) {
            ++counts.repeated;
            continue;
        }
        d_sample.index = *index;
        d_sample.synch = sample.synch;
        d_sample.values.clear();
        bytes values = sample.values;
        for (const double scale : d_scales) {
            const std::uint64_t pair = values.number(8);
            const bool is_bad = pair & (d_stream.is_simulated ? not_good : not_good | test);
            d_sample.values.push_back(
                is_bad ? NAN : static_cast<float>(scale * static_cast<std::int32_t>(pair >> 32)));
        }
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

std::optional<std::int64_t> sv_receiver::place(const sv_sample& sample, double arrival)
{
    if (sample.count >= d_rate)
        return std::nullopt;
    if (d_newest < 0) {
        const double near = sample.time > 0 ? sample.time : arrival;
        const auto second = std::llround(near - static_cast<double>(sample.count) / d_rate);
        d_arrival = arrival;
        return d_next = d_newest = std::max(second, 0LL) * d_rate + sample.count;
    }
    const double waited = arrival - d_arrival;
    std::int64_t step = (sample.count - d_newest % d_rate + d_rate) % d_rate;
    if (waited > least_silence) {
        settle_silence();
        d_silence = {d_newest, d_arrival, arrival};
    }
    else if (const auto late = static_cast<double>(d_rate - step);
             step > (std::max(waited, 0.0) + 2 * patience) * d_rate) {
        if (late < d_window.size())
            return d_newest - (d_rate - step);
        // Too far for the time that has passed: an old copy, damage, or a clock that has been set.
        d_strays = sample.count == (d_stray + 1) % d_rate ? d_strays + 1 : 0;
        d_stray = sample.count;
        if (d_strays < convincing || step > d_rate / 2) {
            if (d_strays >= convincing) // what has gone out is coming again: that is no silence
                d_arrival = arrival;
            return std::nullopt;
        }
    }
    d_strays = 0;
    d_arrival = arrival;
    return d_newest += step;
}

void sv_receiver::settle_silence()
{
    if (!d_silence)
        return;
    const double counted = static_cast<double>(d_newest - d_silence->index) / d_rate;
    const std::int64_t lost =
        std::max(std::llround(d_arrival - d_silence->arrival - counted), 0LL) * d_rate;
    d_newest += lost;
    for (held& sample : d_after_silence) {
        sample.index += lost;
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
        return;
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
            runs.back().index + static_cast<std::int64_t>(runs.back().count) != d_next)
            runs.push_back({d_next, sample.synch, 0});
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
