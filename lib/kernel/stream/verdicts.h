// What every estimator means by the flags that it sets itself.
#pragma once

#include <gnuradio/pmu/kernel/method.h>

namespace gr::pmu::kernel {

//! A filter's passband ends where its gain is this far from 1: the standard's limit on TVE.
inline constexpr double passband_droop = 0.01;

//! Of the nominal frequency: the widest band that EN 50160 allows an island grid.
inline constexpr double frequency_range = 0.15;

inline estimate bad_samples() { return {report::flagged(status::bad_samples)}; }

} // namespace gr::pmu::kernel
