// The Wiener filter for a fundamental and its derivatives, given the spectrum. See docs/joint.md.
#pragma once

#include "kernel/joint/spectrum.h"

namespace gr::pmu::kernel {

struct wiener_filter {
    static constexpr int outputs = 4; //!< the phasor, and its derivatives against the carrier

    //! \param rate points a second
    //! \param ahead points from the filter's instant to its last point
    wiener_filter(double rate, double ahead);

    //! \param carrier Hz, where the fundamental is now
    void design(const past_spectrum& seen, double carrier);

    const double ahead;
    const int length, order; //!< points under the filter, and under the whitener

    double carrier = 0; //!< Hz
    //! [output][real, imaginary][point], the oldest point first
    aligned_vector<float> taps;
    double variances[3] = {}; //!< of the first outputs' errors
    //! Applied likewise, it gives the innovation: what could not be foreseen of the last point.
    aligned_vector<float> whitener;
    double innovation = 0; //!< the variance of that
};

} // namespace gr::pmu::kernel
