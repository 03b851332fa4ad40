#include "ports/sample_output.h"

#include "kernel/checks.h"
#include "ports/inlet.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>

#include <algorithm>

namespace gr::pmu {

namespace {

// A live stream has a mark within any estimator's window. A recording has them so close only at
// first, since they would cost as much as measuring it.
constexpr double live_spacing = 0.027; // s
constexpr double close_time = 1.2;     // s
constexpr int recorded_spacings = 9;

constexpr double plain_spacing = 0.5; // s between a live stream's rx_time tags

} // namespace

sample_output::sample_output(gr::block& owner, int first_port, std::size_t channels,
                             bool is_complex)
    : d_owner(owner), d_first_port(first_port), d_stride(is_complex ? 2 : 1), d_channels(channels)
{
}

void sample_output::restart()
{
    d_began = d_due = d_plain_due = d_count;
    d_is_throttled = surroundings_of(d_owner).is_throttled;
}

std::int64_t sample_output::spacing() const
{
    return std::max<std::int64_t>(std::llround(live_spacing * d_about.nominal_rate), 4) | 1;
}

void sample_output::describe(const kernel::stamp& first,
                             const std::vector<kernel::channel_label>& labels)
{
    kernel::require(first.rate > 0 && first.rate < 1e9, "the sample rate is ", first.rate, " Hz");
    if (!(std::abs(first.rate / d_about.nominal_rate - 1) <= kernel::rate_tolerance)) {
        d_about.nominal_rate = first.rate;
        d_window = kernel::witness_window(first.rate);
    }
    d_about.first = first;
    d_about.first.is_recorded &= !d_is_throttled; // someone then waits for each report
    if (first.kind == kernel::stamp::clock::assumed)
        d_about.first.kind = kernel::stamp::clock::elapsed;
    d_about.origin = d_due = d_plain_due = d_count;
    d_about.spacing = spacing() * (d_about.first.is_recorded ? recorded_spacings : 1);
    for (std::size_t c = 0; c < d_channels.size(); ++c) {
        d_about.label = d_channels[c].label = c < labels.size() ? labels[c] : d_channels[c].label;
        d_channels[c].description = tags::from_description(d_about);
    }
}

void sample_output::wrote(std::size_t done, std::size_t count)
{
    const block_detail_sptr detail = d_owner.detail();
    const auto lead = std::llround(kernel::witness_window::lead * d_about.nominal_rate);
    const std::size_t memory = lead + d_window.reach(), head = std::min(count, memory);
    const std::int64_t end = d_count + static_cast<std::int64_t>(count);
    const auto after = [&](std::int64_t number) {
        if (number - d_began < close_time * d_about.nominal_rate || !d_about.first.is_recorded)
            return number + spacing();
        // Unevenly, or an added tone could beat so slowly against the marks as to seem a shift.
        const auto scattered = static_cast<std::uint32_t>(number * 0x9e3779b9ULL) >> 8;
        return number + d_about.spacing - scattered % (2 * spacing());
    };
    const int connected = std::min<int>(d_channels.size(), detail->noutputs() - d_first_port);
    for (int c = 0; c < connected; ++c) {
        const int port = d_first_port + c;
        const float* samples =
            static_cast<const float*>(detail->output(port)->write_pointer()) + done * d_stride;
        std::vector<float>& recent = d_channels[c].recent;
        const std::size_t past = recent.size() / d_stride;
        recent.insert(recent.end(), samples, samples + head * d_stride);
        for (std::int64_t number = d_due; number < end; number = after(number)) {
            const std::size_t n = number - d_count;
            const float value = d_stride == 1 ? samples[n] : samples[2 * n] + samples[2 * n + 1];
            kernel::sample_mark mark{number, value, kernel::unknown, {}};
            if (past + n >= memory)
                mark.witness =
                    d_window.at(n >= memory ? samples + (n - lead) * d_stride
                                            : recent.data() + (past + n - lead) * d_stride,
                                d_stride, true);
            const std::uint64_t offset = detail->nitems_written(port) + done + n;
            detail->add_item_tag(port,
                                 tags::make(offset, tags::key().sample_mark,
                                            tags::from_mark(mark, d_channels[c].description)));
        }
        if (d_plain_due < end)
            add_plain_tags(port, detail->nitems_written(port) + done + (d_plain_due - d_count));
        if (count > head)
            recent.assign(samples + (count - head) * d_stride, samples + count * d_stride);
        else if (past > 2 * memory)
            recent.erase(recent.begin(), recent.end() - memory * d_stride);
    }
    while (d_due < end)
        d_due = after(d_due);
    const bool repeats = d_about.first.kind == kernel::stamp::clock::utc &&
                         !d_about.first.is_recorded && !d_about.first.follows_loss;
    if (d_plain_due < end)
        d_plain_due =
            repeats ? std::max<std::int64_t>(
                          d_plain_due + std::llround(plain_spacing * d_about.nominal_rate), end)
                    : INT64_MAX;
    d_count = end;
}

// For stock blocks, which know no marks.
void sample_output::add_plain_tags(int port, std::uint64_t offset)
{
    const kernel::stamp now =
        d_about.first.later(static_cast<double>(d_plain_due - d_about.origin));
    const auto add = [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
        d_owner.detail()->add_item_tag(port, tags::make(offset, key, value));
    };
    add(tags::key().rx_rate, pmt::from_double(now.rate));
    if (now.follows_loss) // which a rate alone means
        return;
    if (now.kind == kernel::stamp::clock::utc)
        add(tags::key().rx_time, tags::from_nanoseconds(now.nanoseconds));
    if (!std::isnan(now.time_error))
        add(tags::key().clock_quality,
            pmt::make_tuple(pmt::from_bool(now.synchronised), pmt::from_double(now.time_error)));
}

} // namespace gr::pmu
