// Checking settings, with messages for the user.
#pragma once

#include <sstream>
#include <stdexcept>

namespace gr::pmu::kernel {

//! The parts, one after another.
template <typename... Parts>
std::string message(const Parts&... parts)
{
    std::ostringstream text;
    text.precision(10);
    (text << ... << parts);
    return text.str();
}

//! Throws std::invalid_argument with the parts as its message, unless `condition` holds.
template <typename... Parts>
void require(bool condition, const Parts&... parts)
{
    if (!condition)
        throw std::invalid_argument(message(parts...));
}

//! How far a real clock's rate may lie from the stated one.
inline constexpr double rate_tolerance = 1e-3;

void check_sample_rate(double sample_rate, double nominal_frequency);

//! For filters that hold at one sample rate only.
void check_design_rate(double sample_rate, double design_rate);

} // namespace gr::pmu::kernel
