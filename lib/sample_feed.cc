#include "sample_feed.h"

#include "kernel/checks.h"

#include <utility>

namespace gr::pmu {

sample_feed::sample_feed(estimator_block::designer design, const kernel::stream_settings& settings,
                         bool rate_tags)
    : d_design(std::move(design)),
      d_settings(settings),
      d_designed_rate(settings.sample_rate),
      d_stream(d_design(settings.sample_rate), settings),
      d_reader(settings.sample_rate, rate_tags),
      d_held(settings.channels),
      d_parts(settings.is_complex ? 2 * settings.channels : 0)
{
}

void sample_feed::take(const gr_vector_const_void_star& in, std::int64_t first, std::size_t count,
                       const std::vector<tag_t>& tags, kernel::report_rows& out)
{
    d_has_begun = true;
    for (const tag_t& tag : tags)
        if (pmt::eq(tag.key, tags::clock_quality()) || pmt::eq(tag.key, tags::quadrature_filter()))
            d_events.push_back({static_cast<std::int64_t>(tag.offset), std::nullopt, tag});
    for (const auto& said : {tags::read_timing(d_reader, tags), d_reader.give_up(first + count)})
        for (const kernel::retiming& timing : said)
            d_events.push_back({timing.position, timing, {}});
    if (!d_reader.is_waiting() && d_held[0].empty())
        return play(in, first, count, out);

    const std::size_t floats = d_settings.is_complex ? 2 : 1;
    gr_vector_const_void_star held;
    for (std::size_t c = 0; c < in.size(); ++c) {
        const auto* values = static_cast<const float*>(in[c]);
        d_held[c].insert(d_held[c].end(), values, values + floats * count);
        held.push_back(d_held[c].data());
    }
    if (d_reader.is_waiting())
        return;
    const std::size_t all = d_held[0].size() / floats;
    play(held, first + count - all, all, out);
    d_held.assign(in.size(), {});
}

void sample_feed::play(const gr_vector_const_void_star& in, std::int64_t first, std::size_t count,
                       kernel::report_rows& out)
{
    std::stable_sort(d_events.begin(), d_events.end(),
                     [](const event& a, const event& b) { return a.position < b.position; });
    std::size_t done = 0;
    for (const event& e : std::exchange(d_events, {})) {
        const std::size_t until = std::clamp<std::int64_t>(e.position - first, done, count);
        push(in, std::exchange(done, until), until, out);
        obey(e);
    }
    push(in, done, count, out);
}

void sample_feed::obey(const event& e)
{
    if (e.timing) {
        auto [position, time, is_elapsed, rate] = *e.timing;
        if (rate && !(std::abs(*rate / d_designed_rate - 1) <= kernel::rate_tolerance)) {
            d_reader.adopt(
                [&, rate = *rate] { d_stream.reconfigure(d_design(rate), d_settings, rate); });
            d_designed_rate = *rate;
        }
        if (time && is_elapsed)
            time = {time->seconds + d_settings.start_time.seconds,
                    time->fraction + d_settings.start_time.fraction};
        d_stream.retime(time, rate);
    }
    else if (pmt::eq(e.tag.key, tags::clock_quality()))
        d_stream.set_clock(pmt::to_bool(pmt::tuple_ref(e.tag.value, 0)),
                           pmt::to_double(pmt::tuple_ref(e.tag.value, 1)));
    else if (d_settings.is_complex)
        d_stream.set_filter(kernel::quadrature_filter::make(tags::to_design(e.tag.value)));
}

void sample_feed::push(const gr_vector_const_void_star& in, std::size_t from, std::size_t to,
                       kernel::report_rows& out)
{
    d_lanes.clear();
    for (std::size_t c = 0; c < in.size() && d_parts.empty(); ++c)
        d_lanes.push_back(static_cast<const float*>(in[c]) + from);
    for (std::size_t lane = 0; lane < d_parts.size(); ++lane) {
        const float* pairs = static_cast<const float*>(in[lane / 2]) + lane % 2;
        d_parts[lane].resize(to - from);
        for (std::size_t n = from; n < to; ++n)
            d_parts[lane][n - from] = pairs[2 * n];
        d_lanes.push_back(d_parts[lane].data());
    }
    d_stream.push(d_lanes.data(), to - from, out);
}

void sample_feed::restart()
{
    d_reader.restart();
    d_events.clear();
    d_held.assign(d_held.size(), {});
    if (d_has_begun)
        d_stream.retime(std::nullopt, std::nullopt);
}

void sample_feed::reconfigure(estimator_block::designer design,
                              const kernel::stream_settings& settings)
{
    const double rate = d_reader.rules() ? d_stream.sample_rate() : settings.sample_rate;
    d_stream.reconfigure(design(rate), settings, rate);
    d_design = std::move(design);
    d_settings = settings;
    d_designed_rate = rate;
    d_reader.set_own_rate(settings.sample_rate);
}

std::string sample_feed::take_news()
{
    const int other = d_told_of_grid ? 0 : d_stream.other_grid();
    if (other == 0)
        return d_reader.take_news();
    d_told_of_grid = true;
    return kernel::message("the signal is near ", other,
                           " Hz, so its reports are void: set nominal_frequency to ", other);
}

} // namespace gr::pmu
