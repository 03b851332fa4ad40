#include "kernel/checks.h"

#include <gnuradio/pmu/kernel/method.h>

#include <cmath>

namespace gr::pmu::kernel {

void check_sample_rate(double sample_rate, double nominal_frequency)
{
    constexpr double highest = 1e6;
    const double lowest = 8 * nominal_frequency;
    require(std::isfinite(sample_rate), "sample rate must be a finite number, not ", sample_rate);
    require(sample_rate >= lowest * (1 - rate_tolerance), "sample rate ", sample_rate,
            " Hz is too low for ", nominal_frequency, " Hz: at least ", lowest, " Hz is needed");
    require(sample_rate <= highest * (1 + rate_tolerance), "sample rate ", sample_rate,
            " Hz is too high: decimate to ", highest, " Hz or less");
}

void check_design_rate(double sample_rate, double design_rate)
{
    require(std::abs(sample_rate / design_rate - 1) <= rate_tolerance, "the stream runs at ",
            sample_rate, " Hz but the filter was designed for ", design_rate,
            " Hz: set the block's sample rate to the stream's");
}

method::method(double nominal_frequency) : d_nominal_frequency(nominal_frequency == 60 ? 60 : 50)
{
    require(nominal_frequency == d_nominal_frequency, "nominal frequency must be 50 or 60 Hz, not ",
            nominal_frequency);
}

} // namespace gr::pmu::kernel
