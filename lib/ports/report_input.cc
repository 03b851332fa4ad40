#include "ports/report_input.h"

#include "kernel/checks.h"
#include "kernel/stream/sample_clock.h"
#include "ports/report_output.h"

#include <gnuradio/block_detail.h>

#include <algorithm>

namespace gr::pmu {

using kernel::report;
using kernel::require;

report_input::report_input(gr::block& owner, report_input_settings settings)
    : d_owner(owner), d_settings(std::move(settings))
{
    for (const auto& [port, carried] : d_settings.wires)
        d_wires.emplace_back(owner, port, carried, d_settings.width);
}

void report_input::restart()
{
    d_connected = std::count_if(d_settings.wires.begin(), d_settings.wires.end(), [&](auto wire) {
        return wire.first < d_owner.detail()->ninputs();
    });
    for (report_wire& wire : d_wires)
        wire.restart();
    d_last.reset();
    d_anchor.reset();
    d_wanted = 1;
    d_is_over = false;
}

void report_input::forecast(gr_vector_int& required, bool wants) const
{
    for (const report_wire& wire : d_wires) // lest it fill up, and stall the others
        wants &= !wire.is_ignored || wire.port.look().count == 0;
    for (std::size_t w = 0; w < d_connected; ++w)
        required[d_settings.wires[w].first] =
            d_wires[w].port.required(wants && !d_wires[w].is_ignored ? d_wanted : 0);
}

std::vector<report_run> report_input::next(std::size_t most)
{
    const auto connected = d_wires.begin() + d_connected;
    std::size_t count = SIZE_MAX;
    for (auto wire = d_wires.begin(); wire != connected; ++wire) {
        wire->look();
        count = wire->is_ignored ? count : std::min(count, wire->come.count);
        const report_description *own = wire->about(), *first = d_wires[0].about();
        require(!own || !first || own->reporting_rate == first->reporting_rate, "one port gets ",
                first ? first->reporting_rate : 0, " reports a second and another ",
                own ? own->reporting_rate : 0, ": wire them all from one estimator");
    }
    const auto ends = [&](const report_wire& wire) {
        return !wire.is_ignored && wire.come.is_last && wire.come.count == count;
    };
    const bool is_last = std::any_of(d_wires.begin(), connected, ends);

    std::size_t i = 0;
    while (i < std::min(count, most) && read(i, count - i, is_last))
        ++i;
    d_wanted = i < most ? count - i + 1 : 1;
    d_is_over = i == count && std::any_of(d_wires.begin(), connected, ends);
    for (auto wire = d_wires.begin(); wire != connected; ++wire) {
        if (wire != d_wires.begin())
            wire->others.clear();
        const std::size_t taken = wire->is_ignored ? wire->come.count : i;
        wire->move_to(taken);
        wire->port.take(taken);
    }
    return std::exchange(d_runs, {});
}

// Reads item `i`, the first of `left`. False if it has to wait for more.
bool report_input::read(std::size_t i, std::size_t left, bool is_last)
{
    report_wire& first = d_wires[0];
    first.move_to(i);
    sent_row sent = first.expected(d_last, d_step);
    bool is_own = sent && first.holds(sent, i);
    if (!is_own)
        if (const sent_row same = first.find([&](const sent_row& row) {
                const bool is_new = !d_last || row.serial() > *d_last ||
                                    row.of->about->producer != d_sent_about->producer;
                return is_new && first.holds(row, i);
            })) {
            sent = same;
            is_own = true;
        }
    if (!is_own && !d_last && first.is_zero(i))
        sent = {};
    const bool awaits_gain = sent && !is_own && d_gains.empty() && left == 1;
    const bool awaits_tag = (!sent || (!is_own && d_gains.empty())) && !d_is_plain &&
                            !first.has_later_tag() && left < longest_batch(d_settings.width);
    if (!is_last && (awaits_gain || awaits_tag))
        return false;
    read_other_tags(first.come.first + i);
    sent ? read_sent(sent, is_own, i, left > 1) : read_plain(i);
    return true;
}

report* report_input::add_row(std::shared_ptr<const report_description> about, std::int64_t time)
{
    if (d_runs.empty() || d_runs.back().about != about)
        d_runs.push_back({std::move(about), {}, {}});
    report_run& run = d_runs.back();
    run.nanoseconds.push_back(time);
    run.reports.resize(run.reports.size() + d_settings.width);
    return &*(run.reports.end() - d_settings.width);
}

void report_input::read_sent(const sent_row& sent, bool is_own, std::size_t i, bool has_next)
{
    // A new step counts once it has come twice, since a loss makes one too.
    report_wire& first = d_wires[0];
    if (d_last && sent.of->about->producer != d_sent_about->producer) // as behind a Selector
        d_last = sent.serial() - d_step;
    const auto step = d_last ? static_cast<int>(sent.serial() - *d_last) : first.rows_at_hand(sent);
    if (step > 0 && (!d_last || step == d_last_step))
        d_step = step;
    d_last_step = step;
    d_last = sent.serial();
    d_is_plain = false;

    // A filter differs from a gain in that its ratio changes. The first is held against the next.
    if (!is_own && d_gains.empty() && has_next) {
        first.move_to(i + 1);
        if (const sent_row next = first.expected(d_last, d_step))
            is_scaled(next, i + 1);
    }
    const bool is_right = (is_own && d_gains.empty()) || is_scaled(sent, i);

    report* out = add_row(described(sent), sent.time());
    for (int f = 0; f < field::count; ++f)
        if (sent.item(f))
            field::read(f, sent.item(f), d_settings.width, out);
    if (!is_own)
        take_altered(first, i, out, !is_right);
    for (std::size_t c = 0; c < d_gains.size(); ++c)
        out[c].phasor_uncertainty *= static_cast<float>(std::abs(d_gains[c]));
    for (std::size_t w = 1; w < d_connected; ++w)
        if (!d_wires[w].is_ignored)
            read_side(d_wires[w], sent, i, out);
}

// Whether item `i` is the row's phasors times the same real gains as the last. It notes the gains.
bool report_input::is_scaled(const sent_row& sent, std::size_t i)
{
    if (d_wires[0].field != field::phasor)
        return false;
    const auto* come = reinterpret_cast<const gr_complex*>(d_wires[0].item(i));
    const auto* own = reinterpret_cast<const gr_complex*>(sent.item(field::phasor));
    constexpr double rounding = 2e-6;
    bool is_steady = true;
    for (std::size_t c = 0; c < d_settings.width; ++c) {
        const kernel::complex ratio = kernel::complex(come[c]) / kernel::complex(own[c]);
        if (std::isnan(own[c].real()) || (own[c] == 0.0f && come[c] == 0.0f))
            continue;
        d_gains.resize(d_settings.width, 1);
        is_steady &= std::abs(ratio - std::exchange(d_gains[c], ratio.real())) <=
                         rounding * std::abs(ratio) &&
                     ratio != 0.0;
    }
    return is_steady;
}

// A later wire's item replaces that part of the report, where it is not what was sent.
void report_input::read_side(report_wire& wire, const sent_row& sent, std::size_t i, report* out)
{
    wire.move_to(i);
    if (wire.holds(sent, i)) {
        // Values that never change leave only the tags to show a slip.
        const auto own = wire.tagged();
        wire.is_ignored = own && own->first == sent.of->about->producer &&
                          own->second != sent.serial() && own != d_wires[0].tagged();
        return;
    }
    const sent_row same = wire.find(
        [&](const sent_row& row) { return row.time() == sent.time() && wire.holds(row, i); });
    if (same) { // as from the ROCOF Differentiator
        take_altered(wire, i, out, false);
        const auto* flags = reinterpret_cast<const std::int32_t*>(same.item(field::status));
        for (std::size_t c = 0; c < d_settings.width; ++c)
            out[c].status |= flags[c] & kernel::status::unsynchronised;
        return;
    }
    const sent_row other = wire.find([&](const sent_row& row) { return wire.holds(row, i); });
    if (!other)
        return take_altered(wire, i, out, true);
    // A wire from the same estimator that has slipped against the first adds nothing to it.
    require(other.of->about->producer == sent.of->about->producer && sent.item(wire.field),
            "the ports get reports that are ", std::abs(other.time() - sent.time()) / 1'000'000,
            " ms apart: wire them all from one estimator, through the same blocks");
    wire.is_ignored = true;
}

// The wire's values replace those that were sent, but nothing makes a void report valid.
void report_input::take_altered(const report_wire& wire, std::size_t i, report* out,
                                bool is_flagged)
{
    for (std::size_t c = 0; c < d_settings.width; ++c) {
        const std::int32_t flags = out[c].status;
        if (out[c].valid() || wire.field == field::status)
            field::read(wire.field, wire.item(i) + c * field::size(wire.field), 1, out + c);
        out[c].status |= flags | (is_flagged ? kernel::status::unsynchronised : 0);
    }
    if (is_flagged && !std::exchange(d_has_told, true))
        gr::logger(d_owner.name())
            .warn("a block before this one has changed the reports by more than a real gain, so "
                  "they may not be of their instants, and are unsynchronised. The Calibration "
                  "block turns phasors without that");
}

// The row's description, with what stock blocks have made of it.
std::shared_ptr<const report_description> report_input::described(const sent_row& sent)
{
    const report_description& own = *sent.of->about;
    const auto unit = [&](std::size_t c) {
        const std::size_t column = c * std::max(own.harmonics, 1);
        return kernel::rescaled(own.units[c], column < d_gains.size() ? d_gains[column] : 1);
    };
    bool is_same = sent.of->about == d_sent_about && d_about->step == own.step * d_step;
    for (std::size_t c = 0; is_same && c < own.units.size() && !d_gains.empty(); ++c)
        is_same = unit(c) == d_about->units[c];
    if (!is_same) {
        auto made = std::make_shared<report_description>(own);
        made->step *= d_step;
        for (std::size_t c = 0; c < own.units.size(); ++c)
            made->units[c] = unit(c);
        d_sent_about = sent.of->about;
        d_about = std::move(made);
    }
    return d_about;
}

// For an item that none of our tags accounts for.
void report_input::read_plain(std::size_t i)
{
    const report_wire& first = d_wires[0];
    const bool is_filler = std::all_of(d_wires.begin(), d_wires.begin() + d_connected,
                                       [&](const report_wire& wire) { return wire.is_zero(i); });
    const bool is_whole = d_connected >= std::min<std::size_t>(d_wires.size(), field::first_extra);
    const bool is_dated = !first.about() && d_anchor && plain_rate() >= 1 && is_whole;
    d_is_plain |= !first.about() && !is_filler;
    if (!d_settings.relayed_ports) {
        if (is_filler)
            return;
        require(!first.about(),
                "reports arrived with no time: a block has put in items, or has lost their tags. "
                "Keep M in N does that, and so do Copy while "
                "it is disabled and Keep 1 in N when its N is changed");
        require(is_dated,
                "reports arrived with no time: every block on the phasor's way must pass tags on, "
                "and keep the channels together. "
                "Behind a block of your own, wire all four ports, and tag the first phasor with "
                "rx_time and rx_rate (the reporting rate)");
    }
    std::int64_t time = 0;
    if (is_dated) {
        const auto [item, stated] = *d_anchor;
        const int rate = d_plain_about->reporting_rate;
        const std::int64_t second = stated / 1'000'000'000;
        const auto instant = [&](std::uint64_t later) {
            const auto [whole, k] =
                std::lldiv(std::llround(1e-9 * (stated % 1'000'000'000) * rate) + later, rate);
            return kernel::grid_point{second + whole, static_cast<int>(k), rate}.nanoseconds();
        };
        time = instant(first.come.first + i - item) +
               (d_settings.rounds_times ? 0 : stated - instant(0));
    }
    report* out = add_row(is_dated ? d_plain_about : nullptr, time);
    for (std::size_t w = 0; w < d_connected; ++w)
        field::read(d_wires[w].field, d_wires[w].item(i), d_settings.width, out);
}

// Obeys, and passes on, the first wire's tags up to this item that are not ours.
void report_input::read_other_tags(std::uint64_t offset)
{
    std::deque<tag_t>& others = d_wires[0].others;
    const auto end = std::find_if(others.begin(), others.end(),
                                  [&](const tag_t& tag) { return tag.offset > offset; });
    if (end == others.begin())
        return;
    const tags::keys& key = tags::key();
    for (auto tag = others.begin(); tag != end; ++tag)
        if (tag->key == key.rx_time)
            d_anchor = {tag->offset, tags::to_nanoseconds(tag->value)};
        else if (tag->key == key.rx_rate)
            d_plain.reporting_rate = static_cast<int>(std::lround(pmt::to_double(tag->value)));
        else if (tag->key == key.latency || tag->key == key.time_error)
            (tag->key == key.latency ? d_plain.latency : d_plain.time_error) =
                pmt::to_double(tag->value);
    auto about = std::make_shared<report_description>(d_plain);
    about->reporting_rate = static_cast<int>(std::lround(plain_rate()));
    d_plain_about = about;

    const block_detail_sptr detail = d_owner.detail();
    for (auto tag = others.begin(); tag != end; ++tag) {
        if (tag->key == key.rx_time && d_settings.relayed_lag != 0)
            tag->value =
                tags::from_nanoseconds(tags::to_nanoseconds(tag->value) -
                                       std::llround(1e9 * d_settings.relayed_lag / plain_rate()));
        for (int port = 0; port < std::min(d_settings.relayed_ports, detail->noutputs()); ++port)
            detail->add_item_tag(port, *tag);
    }
    others.erase(others.begin(), end);
}

} // namespace gr::pmu
