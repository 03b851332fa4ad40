// The stream tags that the blocks read and write. Ours hold only what survives File Meta and
// ZeroMQ.
#pragma once

#include "kernel/marks/track.h"
#include "ports/report_ports.h"

#include <gnuradio/tags.h>

namespace gr::pmu::tags {

struct keys {
    pmt::pmt_t rx_time = pmt::intern("rx_time");
    pmt::pmt_t rx_rate = pmt::intern("rx_rate");
    pmt::pmt_t clock_quality = pmt::intern("clock_quality");
    pmt::pmt_t time_error = pmt::intern("time_error");
    pmt::pmt_t latency = pmt::intern("latency");
    pmt::pmt_t sample_mark = pmt::intern("sample_mark");
    pmt::pmt_t report = pmt::intern("report");
};

//! They are made on first use, when GNU Radio's table of symbols is sure to exist.
const keys& key();

inline tag_t make(std::uint64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    tag_t tag;
    tag.offset = offset;
    tag.key = key;
    tag.value = value;
    return tag;
}

std::int64_t to_nanoseconds(const pmt::pmt_t& rx_time);
pmt::pmt_t from_nanoseconds(std::int64_t nanoseconds);

//! Whole numbers as pairs of 32-bit words, since `pmt.to_python` takes no wider vector.
pmt::pmt_t from_wholes(const std::vector<std::int64_t>& wholes);
std::vector<std::int64_t> to_wholes(const pmt::pmt_t& value);

//! A number that tells one block's tags from another's, on any host.
std::uint64_t new_identity();

pmt::pmt_t from_description(const kernel::sample_description& about);
pmt::pmt_t from_description(const report_description& about);
pmt::pmt_t from_mark(const kernel::sample_mark& mark, const pmt::pmt_t& description);

//! Reads the tags of one input of samples, each description only once.
class sample_reader {
public:
    //! Adds a tag to those of its sample. False if it says nothing of time, rate or quality.
    bool read(const tag_t& tag, kernel::sample_tags& to);

private:
    std::vector<std::pair<pmt::pmt_t, std::shared_ptr<const kernel::sample_description>>> d_known;
};

//! \throws std::invalid_argument for another release's.
report_description to_report_description(const pmt::pmt_t& value);

} // namespace gr::pmu::tags
