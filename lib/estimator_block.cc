#include <gnuradio/pmu/estimator_block.h>

#include "failure.h"
#include "kernel/checks.h"
#include "kernel/stream/dominant_tone.h"
#include "ports/report_output.h"
#include "ports/sample_input.h"
#include "sample_feed.h"

#include <mutex>
#include <utility>

namespace gr::pmu {

namespace {

constexpr std::size_t most_void_samples = 1 << 20; // that are searched for a wrong tone

// A second at most, since a throttle in front hands over that much at a time.
std::uint64_t samples_a_call(const kernel::stream_settings& settings)
{
    constexpr double over_all_channels = 1 << 17;
    return static_cast<std::uint64_t>(
        std::clamp(over_all_channels / settings.channels, 1.0, settings.sample_rate));
}

io_signature::sptr sample_signature(const kernel::stream_settings& settings)
{
    const int channels = static_cast<int>(settings.channels);
    return io_signature::make(channels, channels,
                              settings.is_complex ? sizeof(gr_complex) : sizeof(float));
}

class estimator_block_impl : public estimator_block {
public:
    estimator_block_impl(sample_feed feed, const kernel::track_settings& input, unsigned extras)
        : gr::block("pmu_estimator", sample_signature(feed.settings()),
                    report_signature(1, feed.stream().width(),
                                     field::with_extras(extras).size() - field::first_extra)),
          d_feed(std::move(feed)),
          d_first_settings(d_feed.settings()),
          d_width(d_feed.stream().width()),
          d_input(*this, d_first_settings.channels, input),
          d_output(*this, field::with_extras(extras), d_width, false)
    {
        d_about.producer = tags::new_identity();
        d_about.reporting_rate = d_first_settings.reporting_rate;
        d_about.extras = extras;
        set_tag_propagation_policy(TPP_DONT);
        // The scheduler sizes the input buffers by this, and here uses it for nothing else. With
        // its usual 64 kB, waking threads costs many times the measuring. No latency is added,
        // since a call never waits for more than one sample.
        set_relative_rate(1, samples_a_call(d_first_settings));
    }

    std::string error() const override { return d_failure.cause(); }

    std::string lost_device() const override
    {
        return d_input.has_lost_device() ? d_input.device() : "";
    }

    void reconfigure(designer design, const kernel::stream_settings& settings) override
    {
        kernel::require(settings.nrmse == d_first_settings.nrmse &&
                            settings.uncertainty == d_first_settings.uncertainty,
                        "a block's ports cannot change");
        const kernel::method_ptr method = design(settings.sample_rate);
        const kernel::stream trial(method, settings);
        kernel::require(
            trial.width() == d_width && settings.reporting_rate == d_first_settings.reporting_rate,
            "the channels, the harmonics and the reporting rate cannot change in a flowgraph");
        const std::lock_guard lock(d_mutex);
        d_change = {std::move(design), settings};
    }

    // lock() and unlock() call it too. Either way the buffers have been emptied.
    bool start() override
    {
        d_input.restart();
        d_output.restart();
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        d_input.forecast(required, waiting() > 0 ? 0 : 1);
    }

    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star&) override
    {
        return d_failure.attempt(*d_logger, [&]() -> int {
            if (waiting() == 0)
                measure(room);
            if (waiting() > 0 || !d_input.is_over())
                return send(room);
            tell_of_void(true);
            return WORK_DONE;
        });
    }

private:
    std::size_t waiting() const { return d_rows.instants.size() - d_sent; }

    void measure(std::size_t room)
    {
        std::unique_lock lock(d_mutex);
        const auto change = std::exchange(d_change, std::nullopt);
        lock.unlock();
        if (change) {
            d_feed.reconfigure(change->first, change->second);
            d_input.set_own_rate(change->second.sample_rate);
            d_run.about = nullptr;
        }

        d_rows.instants.clear();
        d_run.reports.clear();
        d_rows.reports.swap(d_run.reports);
        d_sent = 0;
        d_input.borrow();
        const double useful = room * d_feed.stream().sample_rate() / d_about.reporting_rate + 1;
        if (const auto next = d_input.next(static_cast<std::size_t>(useful))) {
            if (next->change)
                describe(*next->change, next->labels);
            d_feed.take(next->channels, next->count, d_rows);
            flag_skew();
            watch_for_void(*next);
        }
        d_input.give_back();
        d_rows.reports.swap(d_run.reports);
        d_run.nanoseconds.clear();
        for (const kernel::instant& when : d_rows.instants)
            d_run.nanoseconds.push_back(when.nanoseconds);
    }

    void describe(kernel::stamp now, const std::vector<kernel::channel_label>& labels)
    {
        if (d_first_settings.is_complex && !labels[0].is_marked) {
            now.synchronised = false;
            if (!std::exchange(d_has_told_of_filter, true))
                d_logger->warn("nothing says what filter has made the complex input, so its real "
                               "part is measured, and reports are unsynchronised: use the Hilbert "
                               "Filter or the SOGI-QSG Filter, and pass their tags on");
        }
        d_input.naming_the_rate(now, [&] { d_feed.describe(now, labels[0]); });
        d_about.names.clear();
        d_about.units.clear();
        for (const kernel::channel_label& label : labels) {
            d_about.names.push_back(label.name);
            d_about.units.push_back(label.unit);
        }
        d_run.about = nullptr;
    }

    // Sends the waiting reports, up to a change in the clock's bound.
    int send(std::size_t room)
    {
        const auto bound = [&](std::size_t row) {
            const double error = d_rows.instants[row].time_error;
            return std::isnan(error) && !std::isnan(d_about.time_error) ? HUGE_VAL : error;
        };
        const auto is_stated = [&](std::size_t row) {
            return std::isnan(bound(row)) || bound(row) == d_about.time_error;
        };
        if (waiting() > 0 && (!d_run.about || !is_stated(d_sent))) {
            const kernel::timing span = d_feed.stream().span();
            const auto harmonics = static_cast<int>(d_feed.method().harmonics());
            d_about.nominal_frequency = d_feed.method().nominal_frequency();
            d_about.harmonics = harmonics > 1 ? harmonics : 0;
            d_about.latency = span.after;
            d_about.window = span.before + span.after;
            d_about.time_error = bound(d_sent);
            d_run.about = std::make_shared<const report_description>(d_about);
        }
        std::size_t count = 0;
        while (count < std::min(room, waiting()) && is_stated(d_sent + count))
            ++count;
        d_output.write(d_run, d_sent, count, 0);
        d_sent += count;
        return static_cast<int>(count);
    }

    // A skew lasts for as long as a window holds the samples that had it.
    void flag_skew()
    {
        const kernel::timing span = d_feed.stream().span();
        for (std::size_t row = 0; row < d_rows.instants.size(); ++row) {
            const std::int64_t time = d_rows.instants[row].nanoseconds;
            if (d_input.is_skewed())
                d_skewed_to = time + std::llround(1e9 * (span.before + span.after));
            for (std::size_t c = 0; c < d_width && time <= d_skewed_to; ++c)
                d_rows.reports[row * d_width + c].status |= kernel::status::skewed;
        }
    }

    // Keeps the first channel's samples until a report is valid.
    void watch_for_void(const stretch& taken)
    {
        const auto is_valid = [](const kernel::report& r) { return r.valid(); };
        d_is_watching &= std::none_of(d_rows.reports.begin(), d_rows.reports.end(), is_valid);
        const std::size_t stride = d_first_settings.is_complex ? 2 : 1;
        for (std::size_t n = 0; n < taken.count && d_is_watching; ++n)
            d_void_samples.push_back(taken.channels[0][n * stride]);
        tell_of_void(false);
    }

    // Says which setting is wrong, once there are samples enough to show it.
    void tell_of_void(bool is_last)
    {
        const double rate = d_feed.stream().sample_rate();
        const std::size_t count = d_void_samples.size();
        if (!d_is_watching)
            d_void_samples = {};
        if (!d_is_watching || (!is_last && count < std::max(rate, 2.0 * d_searched)))
            return;
        d_searched = count;
        const int other = d_feed.stream().other_grid();
        const std::string hint = other ? kernel::message("the signal is near ", other,
                                                         " Hz, so its reports are void: set "
                                                         "nominal_frequency to ",
                                                         other, ", or check the sample rate")
                                       : kernel::wrong_tone(d_void_samples.data(), count, rate,
                                                            d_feed.method().nominal_frequency());
        if (!hint.empty())
            d_logger->warn("{:s}", hint);
        d_is_watching = hint.empty();
        if (count > most_void_samples) { // a line may come alive at any time
            d_void_samples.clear();
            d_searched = 0;
        }
    }

    sample_feed d_feed;
    const kernel::stream_settings d_first_settings;
    const std::size_t d_width;
    sample_input d_input;
    report_output d_output;
    report_description d_about;
    bool d_has_told_of_filter = false;
    std::int64_t d_skewed_to = INT64_MIN;

    kernel::report_rows d_rows; // whose reports move to the run
    report_run d_run;
    std::size_t d_sent = 0;

    bool d_is_watching = true;
    std::vector<float> d_void_samples;
    std::size_t d_searched = 0;

    failure d_failure;

    std::mutex d_mutex;
    std::optional<std::pair<designer, kernel::stream_settings>> d_change;
};

} // namespace

estimator_block::sptr estimator_block::make(designer design,
                                            const kernel::stream_settings& settings,
                                            bool interferer, bool rate_tags, double delay)
{
    // These throw before any block exists.
    sample_feed feed(std::move(design), settings);
    const kernel::track_settings input{settings.sample_rate, rate_tags, delay, settings.is_complex};
    const kernel::track trial(input);
    const unsigned extras = interferer * field::interferer_bits |
                            settings.nrmse * field::nrmse_bit |
                            settings.uncertainty * field::uncertainty_bits;
    return gnuradio::make_block_sptr<estimator_block_impl>(std::move(feed), input, extras);
}

} // namespace gr::pmu
