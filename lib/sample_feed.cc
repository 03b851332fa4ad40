#include "sample_feed.h"

#include "kernel/checks.h"

#include <utility>

namespace gr::pmu {

namespace {

// Where no filter is stated, nothing is known of the imaginary part. It is then left at zero.
class real_part : public kernel::quadrature_response {
    kernel::complex response(double) const override { return 0.5; }
    double settling() const override { return 0; }
};

} // namespace

sample_feed::sample_feed(estimator_block::designer design, const kernel::stream_settings& settings)
    : d_design(std::move(design)),
      d_settings(settings),
      d_method(d_design(settings.sample_rate)),
      d_designed_rate(settings.sample_rate),
      d_stream(d_method, settings),
      d_parts(settings.is_complex ? 2 * settings.channels : 0)
{
}

void sample_feed::describe(kernel::stamp now, const kernel::channel_label& label)
{
    kernel::require(d_settings.is_complex || !label.filter,
                    "the samples are one part of a quadrature filter's output: wire that filter "
                    "to an IpDFT with a complex input, or leave it out");
    if (!(std::abs(now.rate / d_designed_rate - 1) <= kernel::rate_tolerance)) {
        d_method = d_design(now.rate);
        d_stream.reconfigure(d_method, d_settings, now.rate);
        d_designed_rate = now.rate;
    }
    if (now.follows_loss)
        d_stream.retime(std::nullopt, now.rate);
    const auto [seconds, rest] = std::lldiv(now.nanoseconds, 1'000'000'000);
    const auto start =
        now.kind == kernel::stamp::clock::utc ? kernel::utc_time{} : d_settings.start_time;
    d_stream.retime({{start.seconds + seconds, start.fraction + rest / 1e9}}, now.rate);
    d_stream.set_clock(now.synchronised, now.time_error);
    if (d_settings.is_complex &&
        (!std::exchange(d_has_begun, true) || !(label.filter == d_filter))) {
        d_filter = label.filter;
        if (d_filter)
            d_stream.set_filter(kernel::quadrature_filter::make(*d_filter));
        else
            d_stream.set_filter(std::make_shared<real_part>());
    }
}

void sample_feed::take(const std::vector<const float*>& channels, std::size_t count,
                       kernel::report_rows& out)
{
    std::vector<const float*> lanes;
    for (std::size_t lane = 0; lane < d_parts.size(); ++lane) {
        d_parts[lane].assign(count, 0);
        for (std::size_t n = 0; n < count && (d_filter || lane % 2 == 0); ++n)
            d_parts[lane][n] = channels[lane / 2][2 * n + lane % 2];
        lanes.push_back(d_parts[lane].data());
    }
    d_stream.push(d_settings.is_complex ? lanes.data() : channels.data(), count, out);
}

void sample_feed::reconfigure(estimator_block::designer design,
                              const kernel::stream_settings& settings)
{
    d_designed_rate = d_stream.sample_rate();
    d_method = design(d_designed_rate);
    d_stream.reconfigure(d_method, settings, d_designed_rate);
    d_design = std::move(design);
    d_settings = settings;
}

} // namespace gr::pmu
