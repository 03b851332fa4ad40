// Checking settings, with messages for the user.
#pragma once

#include <sstream>
#include <stdexcept>

namespace gr::pmu::kernel {

//! Throws std::invalid_argument with the parts as its message, unless `condition` holds.
template <typename... Parts>
void require(bool condition, const Parts&... parts)
{
    if (condition)
        return;
    std::ostringstream message;
    message.precision(10);
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

//! How far a real clock's rate may lie from the stated one.
inline constexpr double rate_tolerance = 1e-3;

void check_sample_rate(double sample_rate, double nominal_frequency);

//! For filters that hold at one sample rate only.
void check_design_rate(double sample_rate, double design_rate);

} // namespace gr::pmu::kernel
