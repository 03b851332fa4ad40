#include "ports/report_output.h"

#include "ports/inlet.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>

namespace gr::pmu {

namespace {

// The first reports have a tag each, so that any short cut of them is whole, and so that Keep 1 in
// N shows its N even where the values never change.
constexpr std::int64_t tagged_singly = 512;

} // namespace

report_output::report_output(gr::block& owner, std::vector<int> fields, std::size_t width,
                             bool is_relay)
    : d_owner(owner), d_fields(std::move(fields)), d_width(width), d_is_relay(is_relay)
{
}

void report_output::restart()
{
    d_last.reset();
    d_time_error = kernel::unknown;
    d_tagged.clear();
    for (int port = 0; port < static_cast<int>(d_fields.size()); ++port)
        if (is_read(d_owner, port))
            d_tagged.push_back(port);
}

void report_output::write(const report_run& run, std::size_t from, std::size_t count,
                          std::size_t done)
{
    const block_detail_sptr detail = d_owner.detail();
    const kernel::report* reports = run.reports.data() + from * d_width;
    for (int port = 0; port < std::min<int>(d_fields.size(), detail->noutputs()); ++port)
        field::write(d_fields[port], reports, count * d_width,
                     static_cast<char*>(detail->output(port)->write_pointer()) +
                         done * d_width * field::size(d_fields[port]));
    if (!run.about || run.about->producer == 0)
        return;
    if (std::exchange(d_about, run.about) != run.about)
        d_description = tags::from_description(*d_about);
    const std::int64_t* times = run.nanoseconds.data() + from;
    for (std::size_t row = 0; row < count && !d_is_relay; ++row)
        add_plain_tags(*d_about, times[row], done + row);

    const std::vector<int> fields = field::with_extras(d_about->extras);
    for (std::size_t row = 0, rows; row < count; row += rows, d_serial += rows) {
        rows = d_serial < tagged_singly ? 1 : std::min(longest_batch(d_width), count - row);
        const std::size_t cells = rows * d_width;
        std::size_t size;
        std::vector<std::int64_t> numbers(times + row, times + row + rows);
        d_capacity = std::max(d_capacity, rows);
        numbers.resize(d_capacity);
        numbers.insert(numbers.end(), {static_cast<std::int64_t>(rows), d_serial});
        const pmt::pmt_t values =
            pmt::make_u32vector(d_capacity * d_width * (fields.size() + 1), 0);
        auto* next = reinterpret_cast<char*>(pmt::u32vector_writable_elements(values, size));
        for (const int f : fields) {
            field::write(f, reports + row * d_width, cells, next);
            next += cells * field::size(f);
        }
        const pmt::pmt_t batch = pmt::make_tuple(d_description, tags::from_wholes(numbers), values);
        for (std::size_t end = 0; end < rows; end += std::max<std::size_t>(rows - 1, 1))
            add(done + row + end, tags::key().report, pmt::make_tuple(pmt::from_long(end), batch));
    }
}

// For stock blocks: the time at the start and after a break, and the clock's bound as it changes.
void report_output::add_plain_tags(const report_description& about, std::int64_t time,
                                   std::size_t item)
{
    const double period = 1e9 * about.step / about.reporting_rate;
    if (!d_last || std::abs(static_cast<double>(time - *d_last) - period) > 2) {
        add(item, tags::key().rx_time, tags::from_nanoseconds(time));
        add(item, tags::key().rx_rate, pmt::from_double(1.0 * about.reporting_rate / about.step));
        if (!std::isnan(about.latency))
            add(item, tags::key().latency, pmt::from_double(about.latency));
    }
    d_last = time;
    if (!std::isnan(about.time_error) && about.time_error != d_time_error)
        add(item, tags::key().time_error, pmt::from_double(d_time_error = about.time_error));
}

void report_output::add(std::size_t item, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    const block_detail_sptr detail = d_owner.detail();
    for (const int port : d_tagged)
        detail->add_item_tag(port, tags::make(detail->nitems_written(port) + item, key, value));
}

} // namespace gr::pmu
