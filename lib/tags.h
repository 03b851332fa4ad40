// The stream tags that the blocks read and write.
#pragma once

#include "kernel/stream/tag_reader.h"

#include <gnuradio/pmu/kernel/quadrature.h>
#include <gnuradio/tags.h>

#include <algorithm>
#include <cmath>

namespace gr::pmu::tags {

inline const pmt::pmt_t& rx_time()
{
    static const auto key = pmt::intern("rx_time");
    return key;
}
inline const pmt::pmt_t& rx_rate()
{
    static const auto key = pmt::intern("rx_rate");
    return key;
}
inline const pmt::pmt_t& clock_quality()
{
    static const auto key = pmt::intern("clock_quality");
    return key;
}
inline const pmt::pmt_t& time_error()
{
    static const auto key = pmt::intern("time_error");
    return key;
}
inline const pmt::pmt_t& latency()
{
    static const auto key = pmt::intern("latency");
    return key;
}
inline const pmt::pmt_t& quadrature_filter()
{
    static const auto key = pmt::intern("quadrature_filter");
    return key;
}

inline const pmt::pmt_t& sample_mark()
{
    static const auto key = pmt::intern("sample_mark");
    return key;
}

inline void sort(std::vector<tag_t>& all)
{
    std::stable_sort(all.begin(), all.end(),
                     [](const tag_t& a, const tag_t& b) { return a.offset < b.offset; });
}

inline kernel::utc_time to_time(const pmt::pmt_t& value)
{
    return {static_cast<std::int64_t>(pmt::to_uint64(pmt::tuple_ref(value, 0))),
            pmt::to_double(pmt::tuple_ref(value, 1))};
}

inline pmt::pmt_t from_time(const kernel::utc_time& time)
{
    const double carry = std::floor(time.fraction);
    const std::int64_t seconds = time.seconds + static_cast<std::int64_t>(carry);
    if (seconds < 0) // the tag cannot hold a time before 1970
        return from_time({});
    return pmt::make_tuple(pmt::from_uint64(seconds), pmt::from_double(time.fraction - carry));
}

inline kernel::sample_mark to_mark(const pmt::pmt_t& value)
{
    const auto whole = [&](std::size_t i) {
        return static_cast<std::int64_t>(pmt::to_uint64(pmt::tuple_ref(value, i)));
    };
    const auto real = [&](std::size_t i) { return pmt::to_double(pmt::tuple_ref(value, i)); };
    return {whole(0),
            whole(1),
            real(2),
            real(3),
            static_cast<kernel::sample_mark::clock>(whole(4) % 3),
            {whole(5), real(6)}};
}

//! What tags in order say of time and rate. A mark stands for the rx_time and rx_rate beside it.
inline std::vector<kernel::retiming> read_timing(kernel::tag_reader& reader,
                                                 const std::vector<tag_t>& all)
{
    std::vector<kernel::retiming> said;
    for (auto tag = all.begin(); tag != all.end();) {
        const auto position = static_cast<std::int64_t>(tag->offset);
        std::optional<kernel::utc_time> time;
        std::optional<double> rate;
        bool marked = false;
        for (; tag != all.end() && static_cast<std::int64_t>(tag->offset) == position; ++tag)
            if (pmt::eq(tag->key, rx_time()))
                time = to_time(tag->value);
            else if (pmt::eq(tag->key, rx_rate()))
                rate = pmt::to_double(tag->value);
            else if (pmt::eq(tag->key, sample_mark())) {
                marked = true;
                for (const kernel::retiming& each : reader.mark(position, to_mark(tag->value)))
                    said.push_back(each);
            }
        if (!marked && (time || rate))
            said.push_back(reader.foreign(position, time, rate));
    }
    return said;
}

// Plain numbers, so that the tag survives a file or a network link.
inline pmt::pmt_t from_design(const kernel::quadrature_design& design)
{
    return pmt::make_tuple(
        pmt::from_long(static_cast<long>(design.kind)), pmt::from_double(design.sample_rate),
        pmt::from_double(design.centre_frequency), pmt::from_double(design.settling_time));
}

inline kernel::quadrature_design to_design(const pmt::pmt_t& value)
{
    const auto number = [&](std::size_t i) { return pmt::to_double(pmt::tuple_ref(value, i)); };
    return {static_cast<kernel::quadrature_design::type>(pmt::to_long(pmt::tuple_ref(value, 0))),
            number(1), number(2), number(3)};
}

} // namespace gr::pmu::tags
