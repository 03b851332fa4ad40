// The ports that carry reports, and what a stream of them says of itself.
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/pmu/kernel/report.h>
#include <gnuradio/types.h>

#include <string>

namespace gr::pmu {

//! A report's fields, in the order of a block's ports.
namespace field {
enum : int { phasor, frequency, rocof, status, first_extra };

//! Those that follow, of which a stream has some or none.
inline constexpr std::pair<const char*, float kernel::report::*> extras[] = {
    {"interferer_frequency", &kernel::report::interferer_frequency},
    {"interferer_magnitude", &kernel::report::interferer_magnitude},
    {"nrmse", &kernel::report::nrmse},
    {"phasor_uncertainty", &kernel::report::phasor_uncertainty},
    {"frequency_uncertainty", &kernel::report::frequency_uncertainty},
    {"rocof_uncertainty", &kernel::report::rocof_uncertainty}};
inline constexpr int count = first_extra + std::size(extras);

//! Bits of `report_description::extras`.
enum : unsigned { interferer_bits = 0b11, nrmse_bit = 0b100, uncertainty_bits = 0b111000 };

//! The four, and then the extras of these bits.
inline std::vector<int> with_extras(unsigned bits)
{
    std::vector<int> all;
    for (int f = 0; f < count; ++f)
        if (f < first_extra || bits >> (f - first_extra) & 1)
            all.push_back(f);
    return all;
}

//! The bytes of one channel's value on a port.
inline std::size_t size(int f) { return f == phasor ? sizeof(gr_complex) : sizeof(float); }

//! Writes one field of `count` reports, as a port carries it.
inline void write(int f, const kernel::report* reports, std::size_t count, void* items)
{
    for (std::size_t i = 0; i < count; ++i)
        if (const kernel::report& r = reports[i]; f == phasor)
            static_cast<gr_complex*>(items)[i] = gr_complex(r.phasor);
        else if (f == status)
            static_cast<std::int32_t*>(items)[i] = r.status;
        else
            static_cast<float*>(items)[i] =
                f < status ? static_cast<float>(f == frequency ? r.frequency : r.rocof)
                           : r.*extras[f - first_extra].second;
}

//! The reverse of `write`.
inline void read(int f, const void* items, std::size_t count, kernel::report* reports)
{
    for (std::size_t i = 0; i < count; ++i)
        if (kernel::report& r = reports[i]; f == phasor)
            r.phasor = static_cast<const gr_complex*>(items)[i];
        else if (f == status)
            r.status = static_cast<const std::int32_t*>(items)[i];
        else if (f < status)
            (f == frequency ? r.frequency : r.rocof) = static_cast<const float*>(items)[i];
        else
            r.*extras[f - first_extra].second = static_cast<const float*>(items)[i];
}
} // namespace field

//! The four report ports, of which `least` must be wired, then `extras` float ports.
inline io_signature::sptr report_signature(int least, std::size_t width, int extras = 0)
{
    std::vector<int> sizes;
    for (int f = 0; f < field::first_extra + extras; ++f)
        sizes.push_back(static_cast<int>(width * field::size(f)));
    return io_signature::makev(least, field::first_extra + extras, sizes);
}

struct report_description {
    std::uint64_t producer = 0; //!< the block that measured them; 0 for one that is not ours
    int reporting_rate = 0;     //!< a second, there
    int step = 1;               //!< 10 where one in ten has been kept since
    int nominal_frequency = 0;  //!< 0 if it is not stated
    int harmonics = 0;          //!< of each channel, where they are a bank's
    unsigned extras = 0;        //!< a bit for each of `field::extras`
    double latency = kernel::unknown, window = kernel::unknown; //!< the estimator's, in seconds
    double time_error = kernel::unknown;                        //!< the clock's bound
    std::vector<std::string> names = {}, units = {};            //!< empty where not stated
};

//! Consecutive reports of one description: a row of `width` for each time.
struct report_run {
    std::shared_ptr<const report_description> about; //!< null for items that have no time
    std::vector<std::int64_t> nanoseconds;
    std::vector<kernel::report> reports;
};

} // namespace gr::pmu
