// Holding samples and giving them out, and streams with no marks. The rest is in track_marks.cc.
#include "kernel/marks/track.h"

#include "kernel/checks.h"

#include <algorithm>

namespace gr::pmu::kernel {

namespace {

constexpr double longest_listening = 0.6; // s: over twice the time between a recording's marks
constexpr double longest_filler = 30;     // s
constexpr double overdue = 2.5;           // spacings with no mark, after which the marks have ended
constexpr double history = 0.1;           // s kept before the next sample, for the witnesses

} // namespace

track::track(const track_settings& settings) : d_settings(settings)
{
    require(settings.own_rate > 0 && std::isfinite(settings.own_rate),
            "sample rate must be above 0 Hz, not ", settings.own_rate);
    require(std::abs(settings.delay) <= 10, "the delay is in seconds and up to 10, not ",
            settings.delay);
    d_said.rate = settings.own_rate;
    d_said.is_rate_stated = false;
}

void track::restart(const upstream& way)
{
    finish();
    d_way = way;
    d_is_time_lost = d_end > 0;
    listen(true);
}

void track::listen(bool can_backdate)
{
    d_state = state::listening;
    d_can_backdate = can_backdate;
    d_waiting.clear();
    d_heard = {};
}

void track::take(const float* samples, std::size_t count, std::vector<sample_tags> tags)
{
    const std::size_t stride = d_settings.is_complex ? 2 : 1;
    const double past = (history + std::abs(d_settings.delay)) * d_said.rate;
    if (const auto stale = d_read - d_first - std::llround(past); stale > past) {
        d_samples.erase(d_samples.begin(), d_samples.begin() + stale * stride);
        d_first += stale;
    }
    if (d_state == state::unmarked && tags.empty() && d_read == d_end) { // no witness looks back
        d_lent = samples;
        d_first = d_end;
    }
    else
        d_samples.insert(d_samples.end(), samples, samples + count * stride);
    const std::int64_t first = std::exchange(d_end, d_end + count);
    while (d_state == state::listening && d_filler_end >= first && d_filler_end < d_end &&
           *at(d_filler_end) == 0)
        ++d_filler_end;
    for (sample_tags& own : tags) {
        own.position += first;
        reach(own.position);
        if (!own.marks.empty())
            hear(std::move(own));
        else if (d_state == state::listening)
            d_waiting.push_back(std::move(own));
        else if (d_state == state::unmarked)
            obey(own);
    }
    reach(d_end);
}

void track::keep()
{
    if (!d_lent)
        return;
    d_samples.assign(at(d_read), at(d_end));
    d_first = d_read;
    d_lent = nullptr;
}

// Does what is due before the sample at this position.
void track::reach(std::int64_t position)
{
    while (d_state == state::marked && !d_waiting.empty()) {
        const auto from = d_waiting.front().position + std::llround(lag(d_waiting.front()));
        if (from > position)
            break;
        follow(d_waiting.front(), from);
    }
    if (d_state == state::marked || d_state == state::measuring) {
        const double ratio =
            d_state == state::marked ? d_ratio : 1000; // at most, until it is known
        if (position - d_heard_at > overdue * ratio * d_heard.about->spacing) {
            d_is_time_lost = true;
            listen(false);
        }
    }
    const double filler = std::min<double>(d_filler_end - d_settled, longest_filler * d_said.rate);
    const double patience = (d_way.can_mark ? longest_listening * d_said.rate : 0) +
                            (d_way.does_mark ? std::max(filler, 0.0) : 0);
    if (d_state == state::listening && position - d_settled > patience)
        give_up();

    // A recording's marks lie far apart, and nobody waits for it: so each stretch is held until the
    // next mark has shown that none of it was lost. So are changed samples, whose shift shows late.
    const bool is_held = d_said.is_recorded || !d_is_verbatim;
    if (d_state == state::unmarked || (d_state == state::marked && !is_held))
        d_settled = position;
}

void track::finish()
{
    if (d_state == state::measuring)
        release(false);
    if (d_state == state::listening && d_settled < d_end) {
        if (d_way.does_mark && d_end < longest_listening * d_said.rate) {
            d_is_time_lost = true;
            d_news.push_back(
                "the stream ended before it told its time: reports are unsynchronised");
        }
        give_up();
    }
    d_settled = d_end;
}

void track::give_up()
{
    d_state = state::unmarked;
    d_label = {};
    d_said.is_recorded = false;
    if (d_waiting.empty() || d_waiting.front().position > d_settled)
        d_waiting.push_front({d_settled});
    d_said.follows_loss = d_is_time_lost && d_settled > 0;
    for (const sample_tags& tags : std::exchange(d_waiting, {}))
        obey(tags);
}

// Obeys rx_time, rx_rate and clock_quality. A rate with no time is how Soapy marks lost samples.
void track::obey(const sample_tags& tags)
{
    stamp said = d_said.later(static_cast<double>(tags.position - d_said_at));
    said.follows_loss =
        !tags.nanoseconds && (said.follows_loss || (tags.rate && tags.position > 0));
    d_is_time_lost = !tags.nanoseconds && (d_is_time_lost || said.follows_loss);
    if (tags.nanoseconds) {
        said.nanoseconds = *tags.nanoseconds;
        said.kind = stamp::clock::utc;
    }
    const bool differs =
        tags.rate && !(std::abs(*tags.rate / d_settings.own_rate - 1) <= rate_tolerance);
    if (tags.rate && (d_settings.obeys || !differs)) {
        require(*tags.rate > 0 && std::isfinite(*tags.rate), "the source states a sample rate of ",
                *tags.rate, " Hz");
        if (differs && !std::exchange(d_told_of_rate, true))
            d_news.push_back(message(
                "an rx_rate tag says ", *tags.rate, " Hz, and overrules this block's ",
                d_settings.own_rate,
                " Hz. A stock resampler or decimator passes that tag on unchanged: if one stands "
                "before this block, turn rate_tags off"));
        said.rate = *tags.rate;
        said.is_rate_stated = d_settings.obeys;
    }
    d_quality = tags.quality.value_or(d_quality);
    std::tie(said.synchronised, said.time_error) =
        d_is_time_lost ? std::pair(false, HUGE_VAL) : d_quality;
    announce(tags.position, said);
}

void track::set_own_rate(double rate)
{
    d_settings.own_rate = rate;
    if (d_said.is_rate_stated || d_state == state::marked)
        return;
    if (d_state != state::unmarked) {
        d_said.rate = rate;
        return;
    }
    stamp said = d_said.later(static_cast<double>(d_end - d_said_at));
    said.rate = rate;
    announce(d_end, said);
}

// `said` holds from `position` on. It is for the waveform as it would be with no delay.
void track::announce(std::int64_t position, stamp said)
{
    // A filter settles in twice its delay, at the start and after a break.
    const stamp expected = d_said.later(static_cast<double>(position - d_said_at));
    const double slip = 1e-9 * static_cast<double>(said.nanoseconds - expected.nanoseconds);
    if (d_resume < 0 || said.follows_loss || std::abs(slip * said.rate) > 0.5)
        d_resume = position + std::llround(2 * std::max(d_settings.delay, 0.0) * said.rate);
    d_said = said;
    d_said.follows_loss = false;
    d_said_at = position;

    said = said.later(-d_settings.delay * said.rate);
    const auto before_1970 = std::ceil(-1e-9 * static_cast<double>(said.nanoseconds) * said.rate);
    const std::int64_t first =
        std::max<std::int64_t>(d_resume, position + std::llround(std::max(before_1970, 0.0)));
    while (!d_changes.empty() && d_changes.back().position > position)
        d_changes.pop_back();
    if (first > position)
        d_changes.push_back({position, std::nullopt, {}});
    d_changes.push_back({first, said.later(static_cast<double>(first - position)), d_label});
}

std::size_t track::ready()
{
    for (;;) {
        const std::int64_t next = d_changes.empty() ? d_end + 1 : d_changes.front().position;
        const std::int64_t until = std::max(std::min(next, d_settled), d_read);
        if (!d_current.said)
            d_read = until;
        if (next > d_read)
            return until - d_read;
        const bool follows_loss = d_current.said && d_current.said->follows_loss;
        d_current = std::move(d_changes.front());
        d_changes.pop_front();
        if (d_current.said)
            d_current.said->follows_loss |= follows_loss;
        d_has_changed = true;
    }
}

stamp track::now() const
{
    return d_current.said->later(static_cast<double>(d_read - d_current.position));
}

void track::advance(std::size_t count)
{
    d_read += count;
    d_has_changed = d_current.said->follows_loss = false;
}

const float* track::at(std::int64_t position) const
{
    return (d_lent ? d_lent : d_samples.data()) +
           (position - d_first) * (d_settings.is_complex ? 2 : 1);
}

} // namespace gr::pmu::kernel
