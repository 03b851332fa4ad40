// Tells a dead line from a live one, and the grid's frequency from the line's own ringing. See
// docs/reports.md.
#pragma once

#include <gnuradio/pmu/kernel/method.h>

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

class line_watch {
public:
    //! \param declared RMS; 0 to learn the level from the line itself
    line_watch(int nominal_frequency, int grid_rate, double dead_share, double declared)
        : d_nominal(nominal_frequency),
          d_step(1.0 / grid_rate),
          d_dead(dead_share * dead_share),
          d_is_declared(declared > 0),
          d_level(declared * declared),
          d_frequency(nominal_frequency)
    {
    }

    //! \param power the square of the strongest fundamental
    bool is_dead(double power) const { return power < d_dead * d_level; }

    //! The grid's, as it was last seen.
    double frequency() const { return d_frequency; }

    //! Takes the next valid reading, and says whether its frequency is to be reported.
    bool admits(const estimate& reading, double power)
    {
        if (!(std::abs(power - d_steady_power) < steady_power * d_steady_power)) {
            d_steady_power = power;
            d_steady_for = 0;
        }
        const bool is_steady = (d_steady_for += d_step) > steady_time;
        const bool is_sure = !(reading.deviation > most_deviation);
        const bool is_near = std::abs(reading.frequency - d_frequency) < most_distance;
        if (is_dead(power)) {
            const bool is_usual = std::abs(reading.frequency - d_nominal) < most_distance;
            const bool is_grid = is_sure && (is_near || (is_steady && is_usual));
            if (is_grid && is_steady)
                d_frequency = reading.frequency;
            return is_grid && !(std::abs(reading.rocof) > most_rocof);
        }
        if ((reading.status & status::transient) || !std::isfinite(power + reading.frequency))
            return true;
        const bool is_energised = !d_is_declared && power > energised * d_level;
        if (is_energised || (is_sure && (is_steady || (is_near && power > healthy * d_level))))
            d_frequency = reading.frequency;
        if (is_energised || (!d_is_declared && is_steady && power > d_level))
            d_level = power;
        else if (!d_is_declared)
            d_level += (power - d_level) * d_step / level_memory;
        return true;
    }

private:
    // A line that rings loses 3 % of its voltage in far less than half a second.
    static constexpr double steady_power = 0.06, steady_time = 0.5;

    // In Hz, Hz and Hz/s: what a dead line's reading must keep to, to pass for the grid's.
    static constexpr double most_deviation = 0.04, most_distance = 0.25, most_rocof = 5;

    // Multiples of the level's power: of a line that was dead before, and of one that is fed.
    static constexpr double energised = 16, healthy = 0.64;

    static constexpr double level_memory = 60; // s

    double d_nominal, d_step; // Hz, s
    double d_dead;            // a share of the level
    bool d_is_declared;
    double d_level; // a power
    double d_frequency;
    double d_steady_power = 0, d_steady_for = 0; // s
};

//! Leaves the phasor.
inline void drop_frequency(report& value)
{
    value.frequency = value.rocof = unknown;
    value.frequency_uncertainty = value.rocof_uncertainty = static_cast<float>(unknown);
    value.status |= status::no_frequency;
}

} // namespace gr::pmu::kernel
