// Samples between the samples, for a recording whose clock has to be followed.
#pragma once

#include <cstddef>

namespace gr::pmu::kernel {

//! The samples on each side of a position that it reads.
constexpr int interpolation_reach = 24;

//! The band-limited signal at each position, which counts samples. It is right to 3e-5 up to 0.43
//! of the sample rate. Beyond the samples' ends the signal is taken as 0.
void interpolate(const float* samples, std::size_t length, const double* positions,
                 std::size_t count, float* out);

} // namespace gr::pmu::kernel
