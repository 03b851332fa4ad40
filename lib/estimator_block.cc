#include <gnuradio/pmu/estimator_block.h>

#include "failure.h"
#include "kernel/checks.h"
#include "report_ports.h"
#include "sample_feed.h"

#include <mutex>
#include <utility>

namespace gr::pmu {

namespace {

// A second at most, since a throttle in front hands over that much at a time.
std::uint64_t samples_a_call(const kernel::stream_settings& settings)
{
    constexpr double over_all_channels = 1 << 17;
    return static_cast<std::uint64_t>(
        std::clamp(over_all_channels / settings.channels, 1.0, settings.sample_rate));
}

std::vector<float kernel::report::*> extra_fields(bool interferer,
                                                  const kernel::stream_settings& settings)
{
    std::vector<float kernel::report::*> fields;
    if (interferer)
        fields = {&kernel::report::interferer_frequency, &kernel::report::interferer_magnitude};
    if (settings.nrmse)
        fields.push_back(&kernel::report::nrmse);
    if (settings.uncertainty)
        fields.insert(fields.end(),
                      {&kernel::report::phasor_uncertainty, &kernel::report::frequency_uncertainty,
                       &kernel::report::rocof_uncertainty});
    return fields;
}

io_signature::sptr sample_signature(const kernel::stream_settings& settings)
{
    const int channels = static_cast<int>(settings.channels);
    return io_signature::make(channels, channels,
                              settings.is_complex ? sizeof(gr_complex) : sizeof(float));
}

class estimator_block_impl : public estimator_block {
public:
    estimator_block_impl(sample_feed feed, const kernel::stream_settings& settings,
                         const std::vector<float kernel::report::*>& extras)
        : gr::block("pmu_estimator", sample_signature(settings),
                    report_signature(1, feed.stream().width(), static_cast<int>(extras.size()))),
          d_feed(std::move(feed)),
          d_first_settings(settings),
          d_width(d_feed.stream().width()),
          d_reporting_rate(settings.reporting_rate),
          d_extras(extras)
    {
        set_tag_propagation_policy(TPP_DONT);
        // The scheduler sizes the input buffers by this, and here uses it for nothing else. With
        // its usual 64 kB, waking threads costs many times the measuring. No latency is added,
        // since a call never waits for more than one sample.
        set_relative_rate(1, samples_a_call(settings));
    }

    std::string error() const override { return d_failure.cause(); }

    void reconfigure(designer design, const kernel::stream_settings& settings) override
    {
        kernel::require(settings.nrmse == d_first_settings.nrmse &&
                            settings.uncertainty == d_first_settings.uncertainty,
                        "a block's ports cannot change");
        const kernel::method_ptr method = design(settings.sample_rate);
        const kernel::stream trial(method, settings);
        kernel::require(
            trial.width() == d_width && settings.reporting_rate == d_reporting_rate,
            "the channels, the harmonics and the reporting rate cannot change in a flowgraph");
        const std::lock_guard lock(d_mutex);
        d_change = {std::move(design), settings};
    }

    // lock() and unlock() call it too. Either way the buffers have been emptied.
    bool start() override
    {
        d_feed.restart();
        d_must_tag = true;
        d_time_error = kernel::unknown;
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), waiting() > 0 || d_failed ? 0 : 1);
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (waiting() == 0) {
            if (d_failed)
                return WORK_DONE;
            d_rows.instants.clear();
            d_rows.reports.clear();
            d_sent = 0;
            const double useful =
                noutput_items * d_feed.stream().sample_rate() / d_reporting_rate + 1;
            const int count = static_cast<int>(
                std::min<double>(*std::min_element(available.begin(), available.end()), useful));
            d_failed = !d_failure.attempt(*d_logger, [&] { take(in, count); });
            consume_each(count);
        }
        return send(noutput_items, out);
    }

private:
    std::size_t waiting() const { return d_rows.instants.size() - d_sent; }

    void take(const gr_vector_const_void_star& in, std::size_t count)
    {
        std::unique_lock lock(d_mutex);
        const auto change = std::exchange(d_change, std::nullopt);
        lock.unlock();
        if (change)
            d_feed.reconfigure(change->first, change->second);

        get_tags_in_window(d_tags, 0, 0, count);
        tags::sort(d_tags);
        d_feed.take(in, static_cast<std::int64_t>(nitems_read(0)), count, d_tags, d_rows);
        if (const std::string news = d_feed.take_news(); !news.empty())
            d_logger->warn("{:s}", news);
    }

    int send(std::size_t room, gr_vector_void_star& out)
    {
        const std::size_t count = std::min(room, waiting()), width = d_width;
        for (std::size_t row = 0; row < count; ++row)
            mark(d_rows.instants[d_sent + row], row, out.size());
        for (std::size_t i = 0; i < count * width; ++i) {
            const kernel::report& report = d_rows.reports[d_sent * width + i];
            write_report(out, i, report);
            for (std::size_t p = port::count; p < out.size(); ++p)
                static_cast<float*>(out[p])[i] = report.*d_extras[p - port::count];
        }
        d_sent += count;
        return static_cast<int>(count);
    }

    void mark(const kernel::instant& when, std::size_t row, std::size_t ports)
    {
        const auto tag_all = [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
            for (unsigned p = 0; p < ports; ++p)
                add_item_tag(p, nitems_written(p) + row, key, value);
        };
        if (std::exchange(d_must_tag, false) || when.after_break) {
            const auto [seconds, rest] = std::lldiv(when.nanoseconds, 1'000'000'000);
            const double k = std::round(rest * 1e-9 * d_reporting_rate);
            tag_all(tags::rx_time(), tags::from_time({seconds, k / d_reporting_rate}));
            tag_all(tags::rx_rate(), pmt::from_double(d_reporting_rate));
            tag_all(tags::latency(), pmt::from_double(d_feed.stream().span().after));
        }
        if (!std::isnan(when.time_error) && when.time_error != d_time_error) {
            d_time_error = when.time_error;
            tag_all(tags::time_error(), pmt::from_double(d_time_error));
        }
        else if (std::isnan(when.time_error) && !std::isnan(d_time_error)) { // no bound any more
            d_time_error = when.time_error;
            tag_all(tags::time_error(), pmt::from_double(std::numeric_limits<double>::infinity()));
        }
    }

    sample_feed d_feed;
    const kernel::stream_settings d_first_settings;
    const std::size_t d_width;
    const int d_reporting_rate;
    const std::vector<float kernel::report::*> d_extras;
    std::vector<tag_t> d_tags;

    kernel::report_rows d_rows;
    std::size_t d_sent = 0;
    bool d_must_tag = true;
    double d_time_error = kernel::unknown;

    bool d_failed = false;
    failure d_failure;

    std::mutex d_mutex;
    std::optional<std::pair<designer, kernel::stream_settings>> d_change;
};

} // namespace

estimator_block::sptr estimator_block::make(kernel::method_ptr method,
                                            const kernel::stream_settings& settings,
                                            bool interferer)
{
    return make([method](double) { return method; }, settings, interferer, true);
}

estimator_block::sptr estimator_block::make(designer design,
                                            const kernel::stream_settings& settings,
                                            bool interferer, bool rate_tags)
{
    sample_feed feed(std::move(design), settings, rate_tags); // throws before any block exists
    return gnuradio::make_block_sptr<estimator_block_impl>(std::move(feed), settings,
                                                           extra_fields(interferer, settings));
}

} // namespace gr::pmu
