#include "event_detector.h"

#include <gnuradio/pmu/kernel/report.h>

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

discrepancy_meter::discrepancy_meter(double sample_rate)
{
    constexpr double cutoff = 3e3, lowest_rate = 9.99e3;
    if (sample_rate < lowest_rate)
        return;
    const double g = std::tan(pi * cutoff / sample_rate);
    for (const double damping : {2.0, 1.0, 1.0}) { // the real pole twice; the pair twice
        const double gain = 1 / (1 + g * (damping + g));
        d_sections.push_back({gain, 2 * (g * g - 1) * gain, (1 + g * (g - damping)) * gain});
    }
}

double discrepancy_meter::peak(const float* x, std::size_t count)
{
    if (d_sections.empty())
        return 0;
    constexpr double bias = 1e-60; // keeps silence out of the denormal numbers
    biquad a = d_sections[0], b = d_sections[1], c = d_sections[2];
    const auto step = [](biquad& s, double& value, double& before, double& earlier) {
        const double y = s.gain * (value - 2 * before + earlier) + bias - s.a2 * s.y2 - s.a1 * s.y1;
        before = s.y1;
        earlier = s.y2;
        s.y2 = s.y1;
        s.y1 = value = y;
    };
    double most = 0, x1 = d_x1, x2 = d_x2;
    for (std::size_t n = 0; n < count; ++n) {
        double value = x[n], before = x1, earlier = x2;
        x2 = x1;
        x1 = value;
        step(a, value, before, earlier);
        step(b, value, before, earlier);
        step(c, value, before, earlier);
        most = std::max(most, std::abs(value));
    }
    const bool finite = std::isfinite(c.y1);
    d_x1 = finite ? x1 : 0;
    d_x2 = finite ? x2 : 0;
    if (finite)
        d_sections = {a, b, c};
    return most;
}

onset_detector::onset_detector(double rise) : d_rise(rise)
{
    d_peaks.fill(std::numeric_limits<double>::infinity());
}

bool onset_detector::rises(double value, double threshold, std::int64_t cycle)
{
    if (cycle != d_cycle) {
        std::rotate(d_peaks.rbegin(), d_peaks.rbegin() + 1, d_peaks.rend());
        d_peaks[0] = 0;
        d_cycle = cycle;
    }
    d_peaks[0] = std::max(d_peaks[0], value);
    // The last two cycles may already hold the start of the rise.
    return value > threshold &&
           value > d_rise * *std::max_element(d_peaks.begin() + 2, d_peaks.end());
}

} // namespace gr::pmu::kernel
