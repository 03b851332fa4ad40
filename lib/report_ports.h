// The ports that carry reports.
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/pmu/kernel/report.h>
#include <gnuradio/types.h>

namespace gr::pmu {

namespace port {
enum { phasor, frequency, rocof, status, count };
} // namespace port

//! The four report ports, then `extras` float ports, each of vectors of `width`.
inline io_signature::sptr report_signature(int least, std::size_t width, int extras = 0)
{
    std::vector<int> sizes(port::count + extras, static_cast<int>(width * sizeof(float)));
    sizes[port::phasor] = static_cast<int>(width * sizeof(gr_complex));
    return io_signature::makev(least, port::count + extras, sizes);
}

//! Writes element `index` of those of the four ports that are connected.
inline void write_report(gr_vector_void_star& ports, std::size_t index, const kernel::report& r)
{
    static_cast<gr_complex*>(ports[port::phasor])[index] = gr_complex(r.phasor);
    if (ports.size() > port::frequency)
        static_cast<float*>(ports[port::frequency])[index] = static_cast<float>(r.frequency);
    if (ports.size() > port::rocof)
        static_cast<float*>(ports[port::rocof])[index] = static_cast<float>(r.rocof);
    if (ports.size() > port::status)
        static_cast<std::int32_t*>(ports[port::status])[index] = r.status;
}

inline kernel::report read_report(const gr_vector_const_void_star& ports, std::size_t index)
{
    kernel::report r;
    r.phasor = static_cast<const gr_complex*>(ports[port::phasor])[index];
    r.frequency = static_cast<const float*>(ports[port::frequency])[index];
    r.rocof = static_cast<const float*>(ports[port::rocof])[index];
    r.status = static_cast<const std::int32_t*>(ports[port::status])[index];
    return r;
}

} // namespace gr::pmu
