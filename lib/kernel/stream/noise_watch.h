// Noise through a band-pass looks like a tone for a while. But its size both rises and falls while
// its frequency wanders. A load moves only the size, and a line that rings down never rises.
#pragma once

#include "kernel/stream/edge_finder.h"

#include <utility>

namespace gr::pmu::kernel {

class noise_watch {
public:
    //! Takes the next reading.
    bool is_noise(const window& w, const report& fundamental)
    {
        const double size = std::sqrt(std::norm(fundamental.phasor));
        const double frequency = fundamental.frequency;
        const std::int64_t edge = w.edges->up_to(w).latest();
        const double elapsed = (w.first - std::exchange(d_last, w.first)) / w.sample_rate;
        if (!std::isfinite(size + frequency))
            return d_is_noise;
        if (d_size == 0 || elapsed > memory || edge >= w.first || size > surge * d_size) {
            d_rises = d_falls = d_moves = 0;
            d_size = size;
            d_frequency = frequency;
        }
        const auto learn = [&](double& mean, double value) {
            mean += std::min(elapsed / memory, 1.0) * (value - mean);
        };
        learn(d_rises, size > (1 + far_size) * d_size);
        learn(d_falls, size < (1 - far_size) * d_size);
        learn(d_moves, std::abs(frequency - d_frequency) > far_frequency);
        learn(d_size, size);
        learn(d_frequency, frequency);
        const double share = std::min({d_rises, d_falls, d_moves / 2});
        return d_is_noise = share > (d_is_noise ? calm_share : noisy_share);
    }

private:
    static constexpr double memory = 0.7;                         // s
    static constexpr double far_size = 0.24, far_frequency = 0.1; // a share, and Hz
    static constexpr double noisy_share = 0.1, calm_share = 0.02; // of the readings
    static constexpr double surge = 10; // times the mean size, which noise never reaches

    std::int64_t d_last = 0;                      // the last window's first sample
    double d_size = 0, d_frequency = 0;           // their recent means
    double d_rises = 0, d_falls = 0, d_moves = 0; // the shares of readings that were far from those
    bool d_is_noise = false;
};

} // namespace gr::pmu::kernel
