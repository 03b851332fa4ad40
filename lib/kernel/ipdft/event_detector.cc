#include "kernel/ipdft/event_detector.h"
#include "kernel/simd/simd.h"

#include <gnuradio/pmu/kernel/report.h>

#include <algorithm>
#include <cmath>
#include <numeric>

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
}

double discrepancy_meter::peak(const float* x, std::size_t count)
{
    if (d_gain == 0)
        return 0;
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
