// How far the last reports are from a straight line, which a steady fit takes them to be on.
#pragma once

#include "kernel/joint/tuning.h"

#include <gnuradio/pmu/kernel/method.h>

#include <algorithm>
#include <vector>

namespace gr::pmu::kernel {

class unrest {
public:
    //! \param cycle, window in steps of the grid
    unrest(int cycle, int window, int grid_rate)
        : d_cycle(cycle),
          d_window(window),
          d_seconds(static_cast<double>(window) / grid_rate),
          d_share(1 / (tuning::unrest_memory * grid_rate))
    {
        while (d_mask < 2 * window)
            d_mask = 2 * d_mask + 1;
        d_last.resize(d_mask + 1);
    }

    //! \param deviation Hz, that noise gives a steady fit
    void note(std::int64_t number, const estimate& value, double deviation)
    {
        d_unbroken = number == d_number + 1 ? d_unbroken + 1 : 0;
        d_number = number;
        const reading now = d_last[number & d_mask] = {value.frequency, std::norm(value.phasor)};
        d_variance = deviation * deviation;
        const auto ago = [&](int steps) { return d_last[(number - steps) & d_mask]; };
        // One wild report must not be remembered for long.
        const auto learn = [&](double& mean, double reading, double most) {
            mean += (std::min(reading * reading, most) - mean) * d_share;
        };
        if (d_unbroken < 2 * d_cycle)
            return;
        learn(d_beat, now.frequency - 2 * ago(d_cycle).frequency + ago(2 * d_cycle).frequency,
              4 * tuning::restless * tuning::restless * d_variance);
        if (d_unbroken < 2 * d_window)
            return;
        const reading half = ago(d_window), whole = ago(2 * d_window);
        const double most = 16 * tuning::swinging * tuning::swinging * d_variance;
        learn(d_bias, (now.frequency - 2 * half.frequency + whole.frequency) / 40, most);
        learn(d_sag, (now.power - 2 * half.power + whole.power) / (48 * now.power),
              16 * tuning::sagging * tuning::sagging);
        d_turn =
            pi / 12 * d_seconds * (1.5 * now.frequency - 2 * half.frequency + whole.frequency / 2);
    }

    void reset() { d_beat = d_bias = d_sag = d_turn = 0; }

    //! Whether the frequency moves from cycle to cycle by more than noise, as beside a tone.
    bool is_restless() const { return d_beat > tuning::restless * tuning::restless * d_variance; }

    //! Whether a steady fit loses more by its bias than it gains in noise.
    bool swings() const
    {
        const double noise = pi * pi / 3 * d_seconds * d_seconds * d_variance; // of a magnitude
        const double least = tuning::swinging * tuning::swinging;
        return d_bias > least * d_variance ||
               d_sag > std::max(least * noise, tuning::sagging * tuning::sagging);
    }

    //! Adds what a steady fit misses: f''T^2/40 of the frequency, and p''T^2/24 of the phasor.
    void widen(estimate& value) const
    {
        value.frequency_uncertainty += static_cast<float>(std::sqrt(2 * d_bias));
        value.phasor_uncertainty += static_cast<float>(
            std::abs(value.phasor) * (std::sqrt(2 * d_sag) + 1.2 * std::abs(d_turn)));
    }

private:
    struct reading {
        double frequency, power;
    };

    int d_cycle, d_window, d_mask = 1;
    double d_seconds, d_share;
    std::vector<reading> d_last;
    std::int64_t d_number = -2, d_unbroken = 0;
    double d_variance = 0;
    double d_beat = 0, d_bias = 0, d_sag = 0; // mean squares: Hz, Hz, and a share
    double d_turn = 0;                        // rad
};

} // namespace gr::pmu::kernel
