#include <gnuradio/pmu/rocof_block.h>

#include "failure.h"
#include "kernel/checks.h"
#include "ports/report_input.h"
#include "ports/report_output.h"

#include <gnuradio/pmu/kernel/differentiator.h>

#include <atomic>

namespace gr::pmu {

namespace {

class rocof_block_impl : public rocof_block {
public:
    rocof_block_impl(double reporting_rate, int span, std::vector<kernel::differentiator> slopes)
        : gr::block("pmu_rocof", io_signature::make(1, 1, slopes.size() * sizeof(float)),
                    io_signature::make(1, 1, slopes.size() * sizeof(float))),
          d_input(*this,
                  {{{0, field::frequency}}, slopes.size(), 1, span % 2 ? 0 : 0.5, reporting_rate}),
          d_output(*this, {field::rocof}, slopes.size(), true),
          d_rate(reporting_rate),
          d_span(span),
          d_slopes(std::move(slopes)),
          d_were_adrift(d_slopes.size())
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    double delay() const override { return (d_span - 1) / (2 * d_rate); }

    std::string error() const override { return d_failure.cause(); }

    bool start() override
    {
        d_input.restart();
        d_output.restart();
        d_held.clear();
        d_last.reset();
        return true;
    }

    void forecast(int, gr_vector_int& required) override { d_input.forecast(required); }

    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star&) override
    {
        return d_failure.attempt(*d_logger, [&]() -> int {
            std::size_t done = 0;
            for (const report_run& run : d_input.next(room))
                for (std::size_t row = 0; row < run.nanoseconds.size(); ++row)
                    done += differentiate(run, row, done);
            return done == 0 && d_input.is_over() ? WORK_DONE : static_cast<int>(done);
        });
    }

private:
    // Takes one report, and puts out the one at the middle of the span, if that has come.
    bool differentiate(const report_run& run, std::size_t row, std::size_t done)
    {
        const std::int64_t time = run.nanoseconds[row];
        const bool is_break = follow_time(run.about.get(), time);
        if (std::exchange(d_come, run.about) != run.about) {
            auto about = run.about ? std::make_shared<report_description>(*run.about) : nullptr;
            if (about && about->producer)
                about->producer = d_identity;
            d_about = about;
        }
        const auto first = run.reports.begin() + row * d_slopes.size();
        d_held.push_back({d_about, {time}, {first, first + d_slopes.size()}});
        const bool is_due = static_cast<int>(d_held.size()) > (d_span - 1) / 2;
        for (std::size_t c = 0; c < d_slopes.size(); ++c) {
            // A frequency that may not be of its instant is not held against one that is.
            const bool is_adrift = first[c].status & kernel::status::unsynchronised;
            if (std::exchange(d_were_adrift[c], is_adrift) != is_adrift || is_break)
                d_slopes[c].restart();
            d_held.front().reports[c].rocof = d_slopes[c].push(first[c].frequency) * d_rate;
        }
        if (is_due) {
            d_output.write(d_held.front(), 0, 1, done);
            d_held.pop_front();
        }
        return is_due;
    }

    // Notes the rate. True unless this report comes one period after the last.
    bool follow_time(const report_description* about, std::int64_t time)
    {
        const double rate =
            about ? 1.0 * about->reporting_rate / about->step : d_input.plain_rate();
        const auto last = std::exchange(d_last, time);
        const bool is_even =
            last && (!about || std::abs(static_cast<double>(time - *last) * rate - 1e9) < 1e6);
        return d_rate.exchange(rate) != rate || !is_even;
    }

    report_input d_input;
    report_output d_output;
    std::atomic<double> d_rate;
    failure d_failure;
    const int d_span;
    std::vector<kernel::differentiator> d_slopes;
    std::vector<char> d_were_adrift;
    const std::uint64_t d_identity = tags::new_identity();
    std::shared_ptr<const report_description> d_come, d_about;
    std::deque<report_run> d_held; // each of one report, which waits for the rest of its span
    std::optional<std::int64_t> d_last;
};

} // namespace

rocof_block::sptr rocof_block::make(double reporting_rate, int span, int channels)
{
    kernel::require(reporting_rate > 0, "reporting rate must be positive, not ", reporting_rate);
    kernel::require(channels >= 1, "at least one channel is needed");
    return gnuradio::make_block_sptr<rocof_block_impl>(
        reporting_rate, span, std::vector(channels, kernel::differentiator(span)));
}

} // namespace gr::pmu
