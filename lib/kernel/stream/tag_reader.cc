#include "kernel/stream/tag_reader.h"
#include "kernel/checks.h"

#include <cmath>
#include <utility>

namespace gr::pmu::kernel {

namespace {

constexpr double slack = 1.5;      // samples by which rounding may move one mark against another
constexpr double far_apart = 0.4;  // s between two marks that can prove a ratio
constexpr double longest_wait = 3; // s

// The fraction with the smallest denominator from `low` to `high`.
double simplest_between(double low, double high, int depth = 0)
{
    const double whole = std::floor(low);
    if (whole == low || whole + 1 <= high || depth == 20)
        return std::ceil(low);
    return whole + 1 / simplest_between(1 / (high - whole), 1 / (low - whole), depth + 1);
}

double simplest_ratio(double here, double there)
{
    return simplest_between(std::max(here - 1, 0.5) / there, (here + 1) / there);
}

bool differ(double a, double b) { return !(std::abs(a / b - 1) <= rate_tolerance); }

} // namespace

retiming tag_reader::foreign(std::int64_t position, std::optional<utc_time> time,
                             std::optional<double> rate)
{
    if (rate && differ(*rate, d_own_rate)) {
        if (!d_obeys)
            rate = d_own_rate;
        else if (!std::exchange(d_told, true))
            d_news = message("an rx_rate tag says ", *rate, " Hz, and overrules this block's ",
                             d_own_rate,
                             " Hz. A stock resampler or decimator passes that tag on unchanged: if "
                             "one stands before this block, turn rate_tags off");
    }
    d_rules = rate ? d_obeys : d_rules;
    return {position, time, false, rate};
}

void tag_reader::adopt(const std::function<void()>& design)
{
    try {
        design();
    }
    catch (const std::invalid_argument& refusal) {
        const std::string cause = d_told && !d_news.empty()
                                      ? take_news()
                                      : "that rate is the source's, by its rx_rate tag";
        throw std::invalid_argument(message(refusal.what(), "; ", cause));
    }
}

std::vector<retiming> tag_reader::mark(std::int64_t position, const sample_mark& m)
{
    require(m.rate > 0 && m.nominal_rate > 0 && std::isfinite(m.rate + m.nominal_rate),
            "the source states a sample rate of ", m.rate, " Hz");
    const placed now{position, m};
    if (d_anchor && m.number < d_anchor->mark.number) // the source has begun again
        d_anchor.reset();
    if (d_anchor)
        return follow(now) || m.serial != d_serial ? std::vector{describe(now)}
                                                   : std::vector<retiming>{};
    const auto ratio = is_waiting() ? first_ratio(now) : std::nullopt;
    d_waiting.push_back(now);
    return ratio ? release(*ratio) : std::vector<retiming>{};
}

// Two marks that lie close give the ratio only roughly, so the likely ones are tried first.
std::optional<double> tag_reader::first_ratio(const placed& now) const
{
    const placed& first = d_waiting.front();
    const auto here = static_cast<double>(now.position - first.position);
    const auto there = static_cast<double>(now.mark.number - first.mark.number);
    if (there < 8 || here < 4)
        return std::nullopt;
    if (here == there)
        return 1;
    const double expected = d_own_rate / now.mark.nominal_rate;
    const double whole = expected < 1 ? 1 / std::round(1 / expected) : std::round(expected);
    const double likely = differ(whole, expected) ? expected : whole;
    if (std::abs(here - likely * there) <= slack)
        return likely;
    return there > 2 * far_apart * now.mark.rate ? std::optional(simplest_ratio(here, there))
                                                 : std::nullopt;
}

std::vector<retiming> tag_reader::release(double ratio)
{
    d_ratio = ratio;
    d_is_proven = false;
    d_anchor = d_waiting.front();
    std::vector<retiming> said;
    for (const placed& at : std::exchange(d_waiting, {}))
        if (said.empty() || at.mark.serial != d_serial)
            said.push_back(describe(at));
    return said;
}

// Whether a mark is not where the ratio puts it. Once that is proven, samples have been lost.
bool tag_reader::follow(const placed& now)
{
    const auto here = static_cast<double>(now.position - d_anchor->position);
    const auto there = static_cast<double>(now.mark.number - d_anchor->mark.number);
    const bool is_far = there > far_apart * now.mark.rate;
    if (std::abs(here - d_ratio * there) <= slack) {
        d_is_proven |= is_far;
        return false;
    }
    // A near miss corrects a ratio that was only likely. Anything else is a loss.
    if (!d_is_proven && is_far && std::abs(here / there / d_ratio - 1) < 0.02)
        d_ratio = simplest_ratio(here, there);
    else
        d_anchor = now;
    return true;
}

retiming tag_reader::describe(const placed& at)
{
    const sample_mark& m = at.mark;
    d_serial = m.serial;
    d_rules = true;
    const double rate = m.rate * d_ratio;
    const double late = static_cast<double>(at.position - d_anchor->position) -
                        d_ratio * static_cast<double>(m.number - d_anchor->mark.number);
    retiming said{at.position, std::nullopt, m.kind == sample_mark::clock::elapsed, rate};
    if (m.kind != sample_mark::clock::none)
        said.time = utc_time{m.time.seconds, m.time.fraction + late / rate};
    return said;
}

std::vector<retiming> tag_reader::give_up(std::int64_t end)
{
    if (!is_waiting())
        return {};
    const placed& first = d_waiting.front();
    const bool is_late =
        end - first.position > longest_wait * std::max(d_own_rate, first.mark.rate);
    return is_late ? release(1) : std::vector<retiming>{};
}

void tag_reader::restart()
{
    d_waiting.clear();
    d_anchor.reset();
}

std::string tag_reader::take_news() { return std::exchange(d_news, {}); }

} // namespace gr::pmu::kernel
