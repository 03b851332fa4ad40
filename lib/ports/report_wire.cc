#include "ports/report_wire.h"

#include "kernel/checks.h"

#include <algorithm>
#include <cstring>

namespace gr::pmu {

report_wire::report_wire(gr::block& owner, int number, int carried, std::size_t width)
    : port(owner, number), field(carried), d_width(width)
{
}

void report_wire::restart()
{
    port.restart();
    d_looked_to = 0;
    is_ignored = false;
    d_anchors.clear();
    others.clear();
}

void report_wire::look()
{
    come = port.look();
    const std::uint64_t end = come.first + come.count;
    for (const tag_t& tag : port.tags(std::exchange(d_looked_to, end), end))
        tag.key == tags::key().report ? add(tag) : others.push_back(tag);
}

void report_wire::add(const tag_t& tag)
{
    const pmt::pmt_t whole = pmt::tuple_ref(tag.value, 1);
    auto batch = d_anchors.empty() ? nullptr : d_anchors.back().batch;
    if (!batch || batch->whole != whole) {
        if (const pmt::pmt_t said = pmt::tuple_ref(whole, 0);
            !d_about || !pmt::equal(said, d_description)) {
            d_about = std::make_shared<const report_description>(tags::to_report_description(said));
            d_description = said;
        }
        std::vector<std::int64_t> numbers = tags::to_wholes(pmt::tuple_ref(whole, 1));
        const std::size_t count = numbers.size();
        std::size_t words;
        const auto* next =
            reinterpret_cast<const char*>(pmt::u32vector_elements(pmt::tuple_ref(whole, 2), words));
        const std::vector<int> fields = field::with_extras(d_about->extras);
        // A stock block that picks or joins channels has left the tags of other reports on it.
        if (count < 3 || words != (count - 2) * d_width * (fields.size() + 1))
            return;
        const std::size_t rows = std::min<std::size_t>(numbers[count - 2], count - 2);
        sent_row::batch made{whole, d_about, numbers.back(), rows, d_width, std::move(numbers), {}};
        for (const int f : fields)
            made.fields[f] = std::exchange(next, next + made.rows * d_width * field::size(f));
        batch = std::make_shared<const sent_row::batch>(std::move(made));
    }
    const std::int64_t serial = batch->first_serial + pmt::to_long(pmt::tuple_ref(tag.value, 0));
    const bool is_repeat = !d_anchors.empty() && d_anchors.back().serial == serial &&
                           d_anchors.back().batch->about->producer == batch->about->producer;
    if (!is_repeat) // as File Meta makes
        d_anchors.push_back({tag.offset, serial, std::move(batch)});
}

void report_wire::move_to(std::size_t i)
{
    d_offset = come.first + i;
    while (d_anchors.size() > 1 && d_anchors[1].offset < d_offset)
        d_anchors.pop_front();
}

const char* report_wire::item(std::size_t i) const
{
    return static_cast<const char*>(come.items) + i * d_width * field::size(field);
}

bool report_wire::holds(const sent_row& row, std::size_t i) const
{
    return row.item(field) &&
           std::memcmp(row.item(field), item(i), d_width * field::size(field)) == 0;
}

bool report_wire::is_zero(std::size_t i) const
{
    return std::all_of(item(i), item(i + 1), [](char byte) { return byte == 0; });
}

sent_row report_wire::expected(std::optional<std::int64_t> last, int step) const
{
    const auto later = std::find_if(d_anchors.begin(), d_anchors.end(),
                                    [&](const anchor& a) { return a.offset > d_offset; });
    const anchor* before = later == d_anchors.begin() ? nullptr : &later[-1];
    const anchor* after = later == d_anchors.end() ? nullptr : &*later;
    const auto to_after = after ? static_cast<std::int64_t>(after->offset - d_offset) : 0;
    const bool is_tagged = before && before->offset == d_offset;
    std::int64_t serial;
    if (is_tagged && (!last || step == 1 || before->batch->rows == 1 || before->serial <= *last))
        serial = before->serial;
    else if (last) {
        serial = std::max(*last + step, is_tagged ? before->serial : 0);
        if (after && after->serial - to_after > *last)
            serial = std::min(serial, after->serial - to_after);
    }
    else if (after)
        serial = after->serial - to_after * step;
    else
        return {};
    for (const anchor* near : {before, after})
        if (const auto* batch = near ? near->batch.get() : nullptr)
            if (const auto row = static_cast<std::size_t>(serial - batch->first_serial);
                row < batch->rows)
                return {batch, row};
    return {};
}

int report_wire::rows_at_hand(const sent_row& row) const
{
    const auto first = std::find_if(d_anchors.begin(), d_anchors.end(),
                                    [&](const anchor& a) { return a.offset == d_offset; });
    const bool is_single = first != d_anchors.end() && first->batch->rows == 1;
    return is_single ? static_cast<int>(std::max<std::int64_t>(row.serial() - first->serial + 1, 1))
                     : 1;
}

std::optional<std::pair<std::uint64_t, std::int64_t>> report_wire::tagged() const
{
    std::optional<std::pair<std::uint64_t, std::int64_t>> found;
    for (auto a = d_anchors.begin(); a != d_anchors.end() && a->offset <= d_offset; ++a)
        if (a->offset == d_offset)
            found = {a->batch->about->producer, a->serial};
    return found;
}

const report_description* report_wire::about() const
{
    return d_anchors.empty() ? nullptr : d_anchors.front().batch->about.get();
}

} // namespace gr::pmu
