// What a track makes of marks: the ratio of the rates, lost samples, and a shifted waveform.
#include "kernel/marks/track.h"

#include "kernel/checks.h"

#include <algorithm>

namespace gr::pmu::kernel {

namespace {

// Samples that are not the source's own are watched for this long, and over this many marks.
constexpr double measuring_time = 1; // s
constexpr std::size_t measuring_marks = 8;

// Rounding at the lowest sample rate moves a mark by less. A smaller loss shows as a shift.
constexpr double largest_rounding = 3e-3; // s

constexpr double frequency_step = 2e-3; // s between two witnesses that give the frequency
constexpr int most_misfits = 20;
constexpr std::size_t most_mixed = 4; // channels whose sums and differences are tried

// The fraction with the smallest denominator from `low` to `high`.
double simplest_between(double low, double high, int depth = 0)
{
    const double whole = std::floor(low);
    if (whole == low || whole + 1 <= high || depth == 20)
        return std::ceil(low);
    return whole + 1 / simplest_between(1 / (high - whole), 1 / (low - whole), depth + 1);
}

// Samples from one mark to another: here, and at the source.
std::pair<double, double> between(const sample_tags& first, const sample_tags& last)
{
    return {static_cast<double>(last.position - first.position),
            static_cast<double>(last.marks[0].number - first.marks[0].number)};
}

// Of the channels that a stock block may have added and subtracted, the mixture most like `seen`.
complex nearest_mixture(const std::vector<sample_mark>& marks, complex seen)
{
    std::vector<complex> mixtures;
    for (const sample_mark& mark : marks) {
        for (std::size_t i = 0, count = mixtures.size(); i < count && marks.size() <= most_mixed;
             ++i)
            for (const double sign : {1, -1})
                mixtures.push_back(mixtures[i] + sign * mark.witness);
        mixtures.push_back(mark.witness);
        if (marks.size() > 1)
            mixtures.push_back(-mark.witness);
    }
    return *std::min_element(mixtures.begin(), mixtures.end(), [&](complex a, complex b) {
        return std::norm(a - seen) < std::norm(b - seen);
    });
}

} // namespace

void track::hear(sample_tags tags)
{
    // Where stock blocks have added two sources, one of them is followed. Where they have switched
    // to another, its samples show it.
    const sample_mark* own = verbatim(tags);
    const bool is_proven = own && own->value != 0;
    const sample_mark lead = is_proven ? *own : d_heard.about ? d_heard : tags.marks.back();
    const auto is_leading = [&](const sample_mark& mark) {
        return mark.about->source == lead.about->source;
    };
    const auto last = std::find_if(tags.marks.rbegin(), tags.marks.rend(), is_leading);
    if (last == tags.marks.rend())
        return;
    std::iter_swap(last, tags.marks.begin());
    const sample_mark& mark = tags.marks[0];
    const bool is_same_source = d_heard.about && is_leading(d_heard);
    if (is_same_source && mark.number == d_heard.number) // File Meta repeats a tag in each segment
        return;
    if (!is_same_source || mark.number < d_heard.number) {
        listen(d_state == state::listening && d_can_backdate);
        d_state = state::measuring;
    }
    d_heard = mark;
    d_heard_at = tags.position;
    d_waiting.push_back(std::move(tags));
    if (d_state == state::measuring)
        measure();
    reach(d_heard_at);
}

// The mark whose sample has come unchanged, if there is one.
const sample_mark* track::verbatim(const sample_tags& tags) const
{
    const float* parts = at(tags.position);
    for (const sample_mark& mark : tags.marks) {
        const bool adds_parts = d_settings.is_complex && mark.about->label.filter;
        const float value = adds_parts ? parts[0] + parts[1] : parts[0];
        if (mark.value == value || (std::isnan(mark.value) && std::isnan(value)))
            return &mark;
    }
    return nullptr;
}

// Samples by which the waveform is said to lag these marks.
double track::lag(const sample_tags& tags) const
{
    const sample_description& about = *tags.marks[0].about;
    const double seen = std::isnan(about.label.delay) ? 0 : about.label.delay;
    return (d_settings.delay - seen) * about.first.rate * d_ratio;
}

double track::slack() const
{
    // Keep 1 in N places its tags in single precision.
    const double rounding = largest_rounding * d_heard.about->first.rate * d_ratio;
    return d_is_verbatim ? 0.5 : 1.5 + rounding + static_cast<double>(d_heard_at) / (1 << 21);
}

double track::position_of(double number) const
{
    return d_anchor.first + d_ratio * (number - static_cast<double>(d_anchor.second));
}

// A mark has joined those that wait for the ratio.
void track::measure()
{
    d_is_verbatim = false;
    if (d_waiting.size() > 2) {
        const auto before = d_waiting.end() - 2;
        const auto [here, there] = between(d_waiting.front(), *before);
        const auto [step_here, step_there] = between(*before, d_waiting.back());
        d_ratio = here / there;
        if (std::abs(step_here - d_ratio * step_there) > slack() * (1 + step_there / there)) {
            require(++d_misfits < most_misfits,
                    "the samples come at no steady rate: a block before this one keeps losing or "
                    "adding some");
            d_waiting.erase(d_waiting.begin(), d_waiting.end() - 1);
            d_can_backdate = false;
        }
    }
    d_ratio = 1;
    const auto [here, there] = between(d_waiting.front(), d_waiting.back());
    if (d_waiting.size() == 2 && here == there && lag(d_waiting.back()) == 0 &&
        verbatim(d_waiting.front()) && verbatim(d_waiting.back()))
        release(true);
    else if (d_waiting.size() >= measuring_marks &&
             there >= measuring_time * d_heard.about->first.rate)
        release(false);
}

// The likely ratios come first, since the marks leave a small range open.
double track::fitted_ratio()
{
    const double expected = d_settings.own_rate / d_heard.about->nominal_rate;
    const double whole = expected < 1 ? 1 / std::round(1 / expected) : std::round(expected);
    const double likely = std::abs(whole / expected - 1) <= rate_tolerance ? whole : expected;
    const auto [here, there] = between(d_waiting.front(), d_waiting.back());
    d_jitter = 0;
    if (here == 0)
        return verbatim(d_waiting.front()) ? 1 : likely;
    for (const sample_tags& tags : d_waiting) {
        const auto [part_here, part_there] = between(d_waiting.front(), tags);
        d_jitter = std::max(d_jitter, std::abs(part_here - part_there * here / there));
    }
    const double range = 1 + 2 * d_jitter;
    if (here == there && d_jitter == 0)
        return 1;
    if (std::abs(here - likely * there) <= range)
        return likely;
    return simplest_between(std::max(here - range, 0.5) / there, (here + range) / there);
}

// Dates the samples that have waited, from before the first mark too where none can be missing.
void track::release(bool is_verbatim)
{
    const sample_tags& first = d_waiting.front();
    d_state = state::marked;
    d_is_verbatim = is_verbatim;
    d_is_time_lost = false;
    d_misfits = 0;
    d_ratio = fitted_ratio();
    d_anchor = {static_cast<double>(first.position), first.marks[0].number};
    d_window = witness_window(d_heard.about->nominal_rate * d_ratio);
    d_watch = {};
    for (const sample_tags& tags : d_waiting)
        observe(tags);
    d_watch.judge_by_steadiest();

    // A rate changer leaves only the source's first sample exactly where its mark is. For any
    // other, the waveform settles what rounding has left open.
    const double late = d_watch.delay() * d_heard.about->first.rate * d_ratio;
    if (d_anchor.second > 0 && (d_ratio != 1 || d_jitter > 0) && std::abs(late) <= 1 + d_jitter) {
        d_anchor.first += late;
        d_watch = {};
        d_watch.vouch();
    }
    relabel(d_waiting.back());
    tell_shift();
    if (d_watch.state() == shift_watch::verdict::shifted && std::isnan(d_watch.delay()))
        d_news.push_back(
            "the waveform's phase keeps moving against its source's, so reports are "
            "unsynchronised: if a block before this one changes the rate by an odd ratio, give "
            "this one the exact sample rate");

    d_changes.push_back({d_settled, std::nullopt, {}});
    d_about = nullptr;
    for (const sample_tags& tags : d_waiting) {
        const auto& about = tags.marks[0].about;
        const bool is_first = !d_about;
        if (!is_first && about->origin == d_about->origin)
            continue;
        d_about = about;
        const auto origin = std::llround(position_of(static_cast<double>(about->origin)));
        const auto earliest =
            std::min<std::int64_t>(std::max<std::int64_t>(origin, d_filler_end), tags.position);
        describe(std::max(is_first && d_can_backdate ? earliest : tags.position, d_settled));
    }
    d_settled = d_waiting.back().position;
    d_waiting.clear();
}

// The first of the waiting marks comes into force at `from`, with the waveform that it belongs to.
void track::follow(const sample_tags& tags, std::int64_t from)
{
    const sample_mark mark = tags.marks[0];
    from = std::max(from, tags.position);
    const bool is_misplaced =
        std::abs(tags.position - position_of(static_cast<double>(mark.number))) > slack();
    const bool is_new_rate = mark.about->nominal_rate != d_about->nominal_rate;
    if (is_misplaced || is_new_rate || (d_is_verbatim && !verbatim(tags))) {
        if (is_misplaced && !std::exchange(d_told_of_loss, true))
            d_news.push_back("samples have been lost or added on their way to this block, or a "
                             "block before it has changed its ratio of rates");
        d_state = state::measuring;
        d_can_backdate = !is_misplaced && !is_new_rate;
        return;
    }
    observe(tags);
    const bool has_changed = relabel(tags);
    if (has_changed && d_watch.state() == shift_watch::verdict::shifted)
        describe(d_settled);
    if (std::exchange(d_about, mark.about)->origin != mark.about->origin || has_changed)
        describe(std::max(from, d_settled));
    tell_shift();
    d_settled = std::max(from, d_settled);
    d_waiting.pop_front();
}

// Compares a mark with the samples that came.
void track::observe(const sample_tags& tags)
{
    d_is_verbatim = d_is_verbatim && lag(tags) == 0;
    if (d_is_verbatim)
        return d_watch.vouch();
    const sample_description& about = *tags.marks[0].about;
    const double rate = about.first.rate * d_ratio;
    const double lead = std::round(witness_window::lead * about.nominal_rate);
    const double centre = position_of(static_cast<double>(tags.marks[0].number) - lead) + lag(tags);
    const std::int64_t near = std::llround(centre);
    const std::int64_t step = std::max(std::llround(frequency_step * rate), 1LL);
    if (near - step - d_window.reach() < d_first || near + d_window.reach() >= d_end)
        return;
    const auto witness = [&](std::int64_t position) {
        return d_window.at(at(position), d_settings.is_complex ? 2 : 1,
                           about.label.filter.has_value());
    };
    const complex last = witness(near);
    const double turn = std::arg(last * std::conj(witness(near - step))) / step; // for each sample
    const complex seen = last * std::polar(1.0, turn * (centre - near));
    d_watch.add(seen, nearest_mixture(tags.marks, seen), turn * rate / (2 * pi));
}

// Brings the label up to date with a mark and the watch. True if that has changed it.
bool track::relabel(const sample_tags& tags)
{
    const sample_mark* own = d_is_verbatim ? verbatim(tags) : nullptr;
    channel_label label = (own ? *own : tags.marks[0]).about->label;
    label.is_marked = true;
    label.unit = rescaled(label.unit, d_watch.gain());
    if (!own && tags.marks.size() > 1)
        label.name.clear();
    if (!std::isnan(label.delay))
        label.delay = d_watch.state() == shift_watch::verdict::unshifted ? 0 : d_watch.delay();
    constexpr double least_move = 5e-7; // s
    const bool has_moved = std::isnan(label.delay)
                               ? !std::isnan(d_label.delay)
                               : !(std::abs(label.delay - d_label.delay) < least_move);
    if (!has_moved && d_label.is_marked && label.name == d_label.name &&
        label.unit == d_label.unit && label.filter == d_label.filter)
        return false;
    d_label = label;
    return true;
}

// Announces what the marks say from this position on.
void track::describe(std::int64_t position)
{
    const double since = (position - position_of(static_cast<double>(d_about->origin))) / d_ratio;
    stamp said = d_about->first.later(since);
    said.rate *= d_ratio;
    said.follows_loss &= since * d_ratio <= slack();
    said.synchronised &= d_settings.is_relay || d_label.delay == 0;
    require(said.is_rate_stated || d_ratio != 1 ||
                std::abs(said.rate / d_settings.own_rate - 1) <= rate_tolerance,
            "a block before this one is set for ", said.rate, " samples a second and this one for ",
            d_settings.own_rate, ", and the source states no rate: set both to the true one");
    announce(position, said);
}

void track::tell_shift()
{
    if (d_settings.is_relay)
        return;
    const double cycle = d_watch.cycle(), gain = d_watch.gain();
    if (d_watch.state() == shift_watch::verdict::unshifted) {
        if (d_settings.delay != 0 && std::abs(gain - 1) > 1e-3 &&
            !std::exchange(d_told_of_gain, true))
            d_news.push_back(message("blocks before this one also multiply the waveform by ",
                                     std::round(gain * 1e4) / 1e4));
        d_was_unshifted = true;
        return;
    }
    // A shift of over a quarter of a cycle ahead is more likely a delay.
    const double delay =
        d_settings.delay + d_watch.delay() + cycle * (d_watch.delay() < -cycle / 4);
    if (std::abs(d_watch.delay()) > 1e-6 && !(std::abs(delay - d_told_delay) < cycle / 20)) {
        d_told_delay = delay;
        const double shown = std::abs(delay) < 1e-6 ? 0 : std::round(delay * 1e7) / 1e7;
        d_news.push_back(
            d_was_unshifted
                ? "the waveform has moved against its source's time, so reports are "
                  "unsynchronised: a block before this one has changed its delay, or has dropped "
                  "samples and not their tags, as Copy does while it is disabled"
                : message("blocks before this one delay the waveform by ", 1e3 * shown,
                          " ms, or by whole cycles more, so reports are unsynchronised: set the "
                          "delay to ",
                          shown, " s"));
    }
}

} // namespace gr::pmu::kernel
