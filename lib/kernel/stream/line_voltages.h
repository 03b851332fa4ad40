// The voltages between three phases, which do not hold the neutral's. In an unearthed network that
// rings near the grid's frequency after an earth fault, and pulls every voltage to earth.
#pragma once

#include "kernel/stream/channel.h"

#include <algorithm>

namespace gr::pmu::kernel {

class line_voltages {
public:
    line_voltages(const method& algorithm, const input_format& input, stream_settings settings,
                  int grid_rate)
    {
        settings.full_scale = 0;
        for (int pair = 0; pair < 3; ++pair)
            d_channels.emplace_back(algorithm, input, settings, grid_rate, 0, nullptr);
    }

    //! As `channel::run`, for the samples of each phase.
    void run(const slot* slots, std::size_t count, const float* const (&phases)[3],
             std::int64_t origin)
    {
        if (count == 0)
            return;
        slot unwritten[estimator::max_batch];
        for (std::size_t i = 0; i < count; ++i)
            (unwritten[i] = slots[i]).row = nullptr;
        const window &first = slots[0].shape, &last = slots[count - 1].shape;
        const std::int64_t from = first.first - static_cast<std::int64_t>(first.history);
        d_samples.resize(last.first + last.size - from);
        for (int pair = 0; pair < 3; ++pair) {
            const float* one = phases[pair] + (from - origin);
            std::transform(one, one + d_samples.size(), phases[(pair + 1) % 3] + (from - origin),
                           d_samples.begin(), [](float a, float b) { return (a - b) * 0.57735f; });
            d_channels[pair].run(unwritten, count, d_samples.data(), nullptr, from);
        }
    }

    //! Adds what the last run made of a slot.
    void add_to(std::vector<const estimate*>& estimates, std::size_t index) const
    {
        for (const channel& pair : d_channels)
            estimates.push_back(&pair.own(index));
    }

private:
    std::vector<channel> d_channels;
    std::vector<float> d_samples;
};

} // namespace gr::pmu::kernel
