// The stream tags that the blocks read and write.
#pragma once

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
inline const pmt::pmt_t& quadrature_filter()
{
    static const auto key = pmt::intern("quadrature_filter");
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
