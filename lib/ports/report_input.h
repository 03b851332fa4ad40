// A block's inputs of reports: the one place where their items and tags become whole reports.
//
// The first wire's tags hold the reports as they were sent. Each item is held against them: so the
// report is found behind any block that drops items, and flagged behind one that alters them.
#pragma once

#include "ports/report_wire.h"

namespace gr::pmu {

struct report_input_settings {
    //! The port and the field of each wire. Only the first need be connected.
    std::vector<std::pair<int, int>> wires;
    std::size_t width;
    //! For a block with an item out for each item in: those with no time are kept too, and the
    //! first wire's other tags are passed on to this many outputs.
    int relayed_ports = 0;
    //! Reporting periods by which an rx_time tag that is passed on is set back.
    double relayed_lag = 0;
    //! Reports a second, until a tag states it.
    double own_rate = 0;
    //! Whether a time from rx_time is moved to the nearest reporting instant.
    bool rounds_times = true;
};

class report_input {
public:
    report_input(gr::block& owner, report_input_settings settings);

    //! For the block's `start`.
    void restart();

    //! For `forecast`. Without `wants`, these inputs do not hold the block up.
    void forecast(gr_vector_int& required, bool wants = true) const;

    //! The next reports, `most` or fewer; none if more must come.
    //! \throws std::invalid_argument for reports that have no time, or wires that disagree
    std::vector<report_run> next(std::size_t most);

    //! Whether a wire has ended, and all of it has been given.
    bool is_over() const { return d_is_over; }

    //! Reports a second by the last rx_rate tag, or else `own_rate`.
    double plain_rate() const
    {
        return d_plain.reporting_rate > 0 ? d_plain.reporting_rate : d_settings.own_rate;
    }

    //! How many wires are connected.
    std::size_t wires() const { return d_connected; }

private:
    bool read(std::size_t i, std::size_t left, bool is_last);
    kernel::report* add_row(std::shared_ptr<const report_description> about, std::int64_t time);
    void read_sent(const sent_row& sent, bool is_own, std::size_t i, bool has_next);
    bool is_scaled(const sent_row& sent, std::size_t i);
    void read_side(report_wire& wire, const sent_row& sent, std::size_t i, kernel::report* out);
    void take_altered(const report_wire& wire, std::size_t i, kernel::report* out, bool is_flagged);
    std::shared_ptr<const report_description> described(const sent_row& sent);
    void read_plain(std::size_t i);
    void read_other_tags(std::uint64_t offset);

    gr::block& d_owner;
    const report_input_settings d_settings;
    std::vector<report_wire> d_wires;
    std::size_t d_connected = 0;
    std::size_t d_wanted = 1; // items before anything more can be given
    std::vector<report_run> d_runs;
    bool d_is_over = false;
    bool d_has_told = false;

    // Of reports that our blocks have sent.
    std::optional<std::int64_t> d_last; // the serial number of the last one
    int d_step = 1, d_last_step = 0;
    std::vector<double> d_gains; // of a stock block on the first wire, once one has been seen
    std::shared_ptr<const report_description> d_sent_about, d_about;

    // Of those that have rx_time and rx_rate at most.
    bool d_is_plain = false;
    report_description d_plain;
    std::shared_ptr<const report_description> d_plain_about;
    std::optional<std::pair<std::uint64_t, std::int64_t>> d_anchor; // an item, and its time
};

} // namespace gr::pmu
