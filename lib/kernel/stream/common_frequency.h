// One frequency from the channels that are healthy and agree. See docs/circuits.md.
#pragma once

#include <gnuradio/pmu/kernel/method.h>

#include <optional>
#include <vector>

namespace gr::pmu::kernel {

class common_frequency {
public:
    //! The frequency and ROCOF of an instant, with their bounds. Nothing if no estimate is valid.
    //! \param estimates of the reference channels; the list is used up
    //! \param has_lines whether those are three phases, followed by the voltages between them
    std::optional<estimate> combine(std::vector<const estimate*>& estimates, bool has_lines);

private:
    const estimate& leader(const std::vector<const estimate*>& estimates, double strongest) const;

    double d_last = unknown;
};

} // namespace gr::pmu::kernel
