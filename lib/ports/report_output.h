// Puts reports on a block's outputs, with the tags by which any one port carries them whole.
//
// A tag for each item would halve the speed of a flowgraph. So the reports that one call gives
// share a batch, which a tag on the first and on the last of them refers to:
//     (its row, (the description, [each row's time, the rows, the first's serial number], values))
// The values are each field's items in turn, as 32-bit words. Times and values are padded to the
// largest batch so far, since File Meta Sink spoils its file where a tag is smaller than the last.
#pragma once

#include "ports/tags.h"

#include <gnuradio/block.h>

namespace gr::pmu {

//! The most rows of a batch.
inline std::size_t longest_batch(std::size_t width) { return std::max<std::size_t>(96 / width, 1); }

class report_output {
public:
    //! \param fields that the ports carry, from the first port on
    //! \param is_relay whether rx_time and the like are left to tags that the block passes on
    report_output(gr::block& owner, std::vector<int> fields, std::size_t width, bool is_relay);

    //! For the block's `start`.
    void restart();

    //! Writes `count` rows of `run` from row `from` on, after the `done` that this call of `work`
    //! has put out. Only a run that is described by one of our blocks gets its batches.
    void write(const report_run& run, std::size_t from, std::size_t count, std::size_t done);

    std::size_t width() const { return d_width; }

private:
    void add_plain_tags(const report_description& about, std::int64_t time, std::size_t item);
    void add(std::size_t item, const pmt::pmt_t& key, const pmt::pmt_t& value);

    gr::block& d_owner;
    const std::vector<int> d_fields;
    const std::size_t d_width;
    const bool d_is_relay;
    std::vector<int> d_tagged; // the ports that anything reads
    std::shared_ptr<const report_description> d_about;
    pmt::pmt_t d_description;
    std::int64_t d_serial = 0;
    std::size_t d_capacity = 1;         // rows
    std::optional<std::int64_t> d_last; // the time of the last row
    double d_time_error = kernel::unknown;
};

} // namespace gr::pmu
