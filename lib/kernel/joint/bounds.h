// Error bounds for the fit of a window's bins: its covariance times the noise. See docs/events.md.
#pragma once

#include "kernel/joint/joint_fit.h"

namespace gr::pmu::kernel {

//! A variance, as the mean of its recent readings.
struct noise_level {
    double learn(double energy, double freedom, double share);

    double mean = 0;
    double evidence = 0; //!< degrees of freedom
};

class bounds {
public:
    //! \param step from one window to the next, in windows
    explicit bounds(double step) : d_step(std::min(step, 1.0)) {}

    //! Learns from a fit's residual, and bounds an estimate: the fit's own, or another of its
    //! window.
    void apply(const window& w, const joint_fit& fit, double bin_width, estimate& value);

private:
    double d_step;
    noise_level d_white, d_near;
};

} // namespace gr::pmu::kernel
