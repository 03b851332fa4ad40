#include "kernel/ipdft/event_detector.h"
#include "kernel/simd/simd.h"

#include <gnuradio/pmu/kernel/report.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::pmu::kernel {

discrepancy_meter::discrepancy_meter(double sample_rate)
{
    constexpr double cutoff = 3e3, lowest_rate = 9.99e3;
    if (sample_rate < lowest_rate)
        return;
    const double g = std::tan(pi * cutoff / sample_rate);
    double* pole = d_poles.data();
    d_gain = 1;
    for (const double damping : {2.0, 1.0, 1.0}) { // the real pole twice; the pair twice
        const double gain = 1 / (1 + g * (damping + g));
        d_gain *= gain;
        *pole++ = 2 * (g * g - 1) * gain;
        *pole++ = (1 + g * (g - damping)) * gain;
    }

    // The sum of the sizes of the response to one second difference.
    d_memory = static_cast<std::size_t>(12 * sample_rate / cutoff) + 30;
    std::vector<double> response{0, 0, 1, -4, 6, -4, 1};
    response.resize(d_memory);
    for (std::size_t section = 0; section < d_poles.size(); section += 2)
        for (std::size_t n = 2; n < d_memory; ++n)
            response[n] -=
                d_poles[section] * response[n - 1] + d_poles[section + 1] * response[n - 2];
    for (const double value : response)
        d_most_gain += 1.01 * d_gain * std::abs(value);
}

double discrepancy_meter::peak(const float* x, std::size_t count, std::size_t past,
                               double negligible)
{
    if (d_gain == 0)
        return 0;
    const std::size_t run_up = std::min(past, d_memory);
    if (run_up == d_memory &&
        d_most_gain * simd::largest_bend(x - run_up, run_up + count) < negligible) {
        d_has_rested = true;
        return 0;
    }
    if (std::exchange(d_has_rested, false)) {
        d_state.fill(0);
        simd::high_pass_peak(d_poles.data(), d_state.data(), x - run_up, run_up);
    }
    const double most = simd::high_pass_peak(d_poles.data(), d_state.data(), x, count);
    if (!std::isfinite(std::accumulate(d_state.begin(), d_state.end(), 0.0)))
        d_state.fill(0);
    return d_gain * most;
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
