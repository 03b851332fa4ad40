#include <gnuradio/pmu/estimator_block.h>

#include "report_ports.h"
#include "tags.h"

#include <mutex>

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
    estimator_block_impl(kernel::stream stream, const kernel::stream_settings& settings,
                         const std::vector<float kernel::report::*>& extras)
        : gr::block("pmu_estimator", sample_signature(settings),
                    report_signature(1, stream.width(), static_cast<int>(extras.size()))),
          d_stream(std::move(stream)),
          d_reporting_rate(settings.reporting_rate),
          d_extras(extras),
          d_parts(settings.is_complex ? 2 * settings.channels : 0)
    {
        set_tag_propagation_policy(TPP_DONT);
        // The scheduler sizes the input buffers by this, and here uses it for nothing else. With
        // its usual 64 kB, waking threads costs many times the measuring. No latency is added,
        // since a call never waits for more than one sample.
        set_relative_rate(1, samples_a_call(settings));
    }

    std::string error() const override
    {
        const std::lock_guard lock(d_error_mutex);
        return d_error;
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
            const double useful = noutput_items * d_stream.sample_rate() / d_reporting_rate + 1;
            const int count = static_cast<int>(
                std::min<double>(*std::min_element(available.begin(), available.end()), useful));
            try {
                take(in, count);
            }
            catch (const std::exception& problem) { // thrown on, it would hang the flowgraph
                d_logger->error("{:s}", problem.what());
                const std::lock_guard lock(d_error_mutex);
                d_error = problem.what();
                d_failed = true;
            }
            consume_each(count);
        }
        return send(noutput_items, out);
    }

private:
    std::size_t waiting() const { return d_rows.instants.size() - d_sent; }

    void take(const gr_vector_const_void_star& in, std::size_t count)
    {
        get_tags_in_window(d_tags, 0, 0, count);
        tags::sort(d_tags);
        std::size_t done = 0;
        for (auto tag = d_tags.begin(); tag != d_tags.end();) {
            const std::uint64_t offset = tag->offset;
            push(in, done, offset - nitems_read(0));
            done = offset - nitems_read(0);

            std::optional<kernel::utc_time> time;
            std::optional<double> rate;
            for (; tag != d_tags.end() && tag->offset == offset; ++tag)
                if (pmt::eq(tag->key, tags::rx_time()))
                    time = tags::to_time(tag->value);
                else if (pmt::eq(tag->key, tags::rx_rate()))
                    rate = pmt::to_double(tag->value);
                else
                    obey(*tag);
            if (time || rate)
                d_stream.retime(time, rate);
        }
        push(in, done, count);
    }

    void obey(const tag_t& tag)
    {
        if (pmt::eq(tag.key, tags::clock_quality()))
            d_stream.set_clock(pmt::to_bool(pmt::tuple_ref(tag.value, 0)),
                               pmt::to_double(pmt::tuple_ref(tag.value, 1)));
        else if (pmt::eq(tag.key, tags::quadrature_filter()) && !d_parts.empty())
            d_stream.set_filter(kernel::quadrature_filter::make(tags::to_design(tag.value)));
    }

    void push(const gr_vector_const_void_star& in, std::size_t from, std::size_t to)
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
        d_stream.push(d_lanes.data(), to - from, d_rows);
    }

    int send(std::size_t room, gr_vector_void_star& out)
    {
        const std::size_t count = std::min(room, waiting()), width = d_stream.width();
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
        if (when.after_break) {
            const auto [seconds, rest] = std::lldiv(when.nanoseconds, 1'000'000'000);
            const double k = std::round(rest * 1e-9 * d_reporting_rate);
            tag_all(tags::rx_time(), tags::from_time({seconds, k / d_reporting_rate}));
            tag_all(tags::rx_rate(), pmt::from_double(d_reporting_rate));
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

    kernel::stream d_stream;
    const int d_reporting_rate;
    const std::vector<float kernel::report::*> d_extras;

    std::vector<tag_t> d_tags;
    std::vector<std::vector<float>> d_parts; // real and imaginary parts of complex inputs
    std::vector<const float*> d_lanes;

    kernel::report_rows d_rows;
    std::size_t d_sent = 0;
    double d_time_error = kernel::unknown;

    bool d_failed = false;
    mutable std::mutex d_error_mutex;
    std::string d_error;
};

} // namespace

estimator_block::sptr estimator_block::make(kernel::method_ptr method,
                                            const kernel::stream_settings& settings,
                                            bool interferer)
{
    kernel::stream stream(std::move(method), settings); // throws before any block exists
    return gnuradio::make_block_sptr<estimator_block_impl>(std::move(stream), settings,
                                                           extra_fields(interferer, settings));
}

} // namespace gr::pmu
