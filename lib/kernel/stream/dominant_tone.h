// What frequency a waveform holds, where it is not the grid's.
#pragma once

#include <cstddef>
#include <string>

namespace gr::pmu::kernel {

//! A sentence that names the tone which dominates these samples, and the setting that would make it
//! the grid's. It is empty if they hold no such tone, or if that is within range.
std::string wrong_tone(const float* samples, std::size_t count, double sample_rate,
                       int nominal_frequency);

} // namespace gr::pmu::kernel
