#include "ports/sample_input.h"

#include "kernel/checks.h"

#include <gnuradio/block_detail.h>

#include <algorithm>

namespace gr::pmu {

namespace {

using kernel::require;
using kernel::stamp;

constexpr std::size_t most_at_once = 1 << 17; // samples of all inputs, which stay in the cache
constexpr double furthest_apart = 60;         // s that one input may be ahead of another
constexpr double least_skew = 3e-6;           // s, which is 1 mrad

} // namespace

sample_input::sample_input(gr::block& owner, std::size_t channels,
                           const kernel::track_settings& settings)
    : d_owner(owner), d_own_rate(settings.own_rate)
{
    for (std::size_t c = 0; c < channels; ++c)
        d_channels.push_back({inlet(owner, static_cast<int>(c)), kernel::track(settings)});
}

void sample_input::restart()
{
    d_way = surroundings_of(d_owner);
    d_has_lost_device = false;
    for (channel& c : d_channels) {
        c.port.restart();
        c.samples.restart(d_way);
        c.has_ended = false;
    }
}

void sample_input::forecast(gr_vector_int& required, std::size_t least)
{
    for (std::size_t c = 0; c < d_channels.size(); ++c)
        required[c] = d_channels[c].port.required(d_channels[c].samples.ready() ? 0 : least);
}

void sample_input::read()
{
    borrow();
    give_back();
}

void sample_input::give_back()
{
    for (channel& c : d_channels) {
        c.samples.keep();
        c.port.take(std::exchange(c.borrowed, 0));
    }
}

void sample_input::borrow()
{
    // Inputs are taken in step, or the ends of each would cut the others' stretches short.
    std::size_t most = most_at_once / d_channels.size() + 1;
    for (channel& c : d_channels)
        if (const std::size_t count = c.samples.ready() ? 0 : c.port.look().count)
            most = std::min(most, count);
    for (channel& c : d_channels) {
        if (c.samples.ready() || c.has_ended)
            continue;
        const inlet::view come = c.port.look();
        const std::size_t count = std::min(come.count, most);
        std::vector<kernel::sample_tags> said;
        for (tag_t& tag : c.port.tags(come.first, come.first + count)) {
            const auto position = static_cast<std::int64_t>(tag.offset - come.first);
            const bool is_new = said.empty() || said.back().position != position;
            if (c.reader.read(tag, is_new ? said.emplace_back(kernel::sample_tags{position})
                                          : said.back()))
                continue;
            if (is_new)
                said.pop_back();
            tag.offset = c.samples.end() + position;
            if (&c == &d_channels[0])
                d_others.push_back(tag);
        }
        c.samples.take(static_cast<const float*>(come.items), count, std::move(said));
        c.borrowed = count;
        c.has_ended = come.is_last && count == come.count;
        if (c.has_ended) {
            c.samples.finish();
            d_has_lost_device = d_way.endless && d_way.endless->detail()->done();
        }
        for (const std::string& news : c.samples.take_news())
            tell(news);
    }
}

bool sample_input::is_over()
{
    return std::any_of(d_channels.begin(), d_channels.end(),
                       [](channel& c) { return c.has_ended && !c.samples.ready(); });
}

std::size_t sample_input::backlog() const
{
    const channel& c = d_channels[0];
    return c.samples.end() - c.samples.position() + c.port.look().count;
}

void sample_input::naming_the_rate(const stamp& now, const std::function<void()>& design) const
{
    try {
        design();
    }
    catch (const std::invalid_argument& refusal) {
        require(std::abs(now.rate / d_own_rate - 1) <= kernel::rate_tolerance, refusal.what(), "; ",
                d_channels[0].samples.label().is_marked ? "that rate is the source's" : d_news);
        throw;
    }
}

void sample_input::set_own_rate(double rate)
{
    d_own_rate = rate;
    for (channel& c : d_channels)
        c.samples.set_own_rate(rate);
}

std::optional<stretch> sample_input::next(std::size_t most)
{
    std::size_t count;
    do {
        count = most;
        for (channel& c : d_channels) {
            count = std::min(count, c.samples.ready());
            d_has_changed |= c.samples.has_changed();
        }
        if (count == 0)
            return std::nullopt;
        for (const channel& c : d_channels)
            d_follows_loss |= c.samples.now().follows_loss;
    } while (d_has_changed && !align());

    stretch out{{}, count, {}, {}, {}};
    if (std::exchange(d_has_changed, false)) {
        stamp& all = out.change.emplace(lead().samples.now());
        all.follows_loss = std::exchange(d_follows_loss, false);
        all.synchronised &= !d_are_apart;
        d_is_skewed = d_are_apart;
        for (const channel& c : d_channels) {
            const double skew = c.samples.label().delay - d_channels[0].samples.label().delay;
            d_is_skewed |= &c != &d_channels[0] && !(std::abs(skew) < least_skew);
            all.synchronised &= c.samples.now().synchronised;
            all.time_error = std::fmax(all.time_error, c.samples.now().time_error);
            out.labels.push_back(c.samples.label());
        }
    }
    const auto first = static_cast<std::uint64_t>(d_channels[0].samples.position());
    for (; !d_others.empty() && d_others[0].offset < first + count; d_others.pop_front())
        out.others.emplace_back(d_others[0]).offset = std::max(d_others[0].offset, first) - first;
    for (channel& c : d_channels) {
        out.channels.push_back(c.samples.samples());
        c.samples.advance(count);
    }
    return out;
}

// The first input that states a time. One that states none goes along with it.
const sample_input::channel& sample_input::lead() const
{
    const auto found = std::find_if(d_channels.begin(), d_channels.end(), [](const channel& c) {
        return c.samples.now().kind != stamp::clock::assumed;
    });
    return found == d_channels.end() ? d_channels[0] : *found;
}

// True if the inputs' next samples belong together. If not, some have been skipped towards that.
bool sample_input::align()
{
    const stamp first = lead().samples.now();
    const auto lead_number = &lead() - d_channels.data();
    std::vector<std::int64_t> ahead(d_channels.size()); // samples
    double apart = 0;                                   // s that skipping cannot mend
    for (std::size_t c = 0; c < d_channels.size(); ++c) {
        require(d_channels[c].samples.label().filter == d_channels[0].samples.label().filter,
                "inputs 0 and ", c, " have not come through the same kind of quadrature filter");
        const stamp own = d_channels[c].samples.now();
        if (own.kind == stamp::clock::assumed)
            continue;
        require(std::abs(own.rate / first.rate - 1) <= kernel::rate_tolerance, "input ",
                lead_number, " has ", first.rate, " samples a second, and input ", c, " has ",
                own.rate);
        const double seconds = 1e-9 * static_cast<double>(own.nanoseconds - first.nanoseconds);
        require(std::abs(seconds) <= furthest_apart, "inputs ", lead_number, " and ", c, " are ",
                std::round(std::abs(seconds)), " s apart: give them one clock");
        const double samples = std::round(seconds * first.rate);
        const bool is_whole =
            own.rate == first.rate && std::abs(seconds - samples / first.rate) < 2e-8;
        if (is_whole)
            ahead[c] = std::llround(samples);
        else if (std::abs(seconds) > 1e-6)
            apart = seconds;
    }
    if (apart != 0 && !d_are_apart)
        tell(kernel::message("the inputs' samples are ", std::round(apart * 1e7) / 1e4,
                             " ms apart, so reports are unsynchronised: give them one clock"));
    d_are_apart = apart != 0;

    const auto [earliest, latest] = std::minmax_element(ahead.begin(), ahead.end());
    for (std::size_t c = 0; c < d_channels.size() && *earliest < *latest; ++c) {
        kernel::track& own = d_channels[c].samples;
        own.advance(std::min<std::size_t>(*latest - ahead[c], own.ready()));
    }
    return *earliest == *latest;
}

void sample_input::tell(const std::string& news)
{
    if (std::exchange(d_news, news) != news) // as each of several inputs may
        gr::logger(d_owner.name()).warn("{:s}", news);
}

} // namespace gr::pmu
