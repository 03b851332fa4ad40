#include "kernel/stream/dominant_tone.h"

#include "kernel/checks.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace gr::pmu::kernel {

namespace {

constexpr std::size_t fewest_cycles = 6, most_cycles = 1000;
constexpr double evenness = 0.1; // share by which a cycle may differ from the mean, beside a sample

// In samples, from the rising crossings of a band round the mean; 0 unless they are evenly spaced.
double steady_period(const float* x, std::size_t count)
{
    const double mean = std::reduce(x, x + count, 0.0) / count;
    const double spread =
        std::sqrt(std::max(std::transform_reduce(x, x + count, x, 0.0) / count - mean * mean, 0.0));
    std::vector<double> rises;
    bool is_low = false;
    for (std::size_t n = 0; n < count && rises.size() < most_cycles; ++n)
        if (x[n] < mean - spread / 2)
            is_low = true;
        else if (is_low && x[n] > mean + spread / 2) {
            rises.push_back(n - (x[n] - mean - spread / 2) / (x[n] - x[n - 1]));
            is_low = false;
        }
    if (rises.size() <= fewest_cycles)
        return 0;
    const double period = (rises.back() - rises.front()) / (rises.size() - 1);
    const auto uneven = std::adjacent_find(rises.begin(), rises.end(), [&](double a, double b) {
        return std::abs(b - a - period) > evenness * period + 0.5;
    });
    return uneven == rises.end() ? period : 0;
}

} // namespace

std::string wrong_tone(const float* samples, std::size_t count, double sample_rate,
                       int nominal_frequency)
{
    const double period = steady_period(samples, count);
    if (period == 0 || std::abs(sample_rate / period / nominal_frequency - 1) <= 0.15)
        return "";
    return message("at ", sample_rate, " samples a second the signal is near ",
                   std::round(10 * sample_rate / period) / 10,
                   " Hz, so its reports are void. If it is a ", nominal_frequency,
                   " Hz grid, the sample rate is about ", std::round(period * nominal_frequency),
                   " Hz");
}

} // namespace gr::pmu::kernel
