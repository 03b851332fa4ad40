// What a stream of samples says of itself. docs/blocks.md has the reasons.
#pragma once

#include <gnuradio/pmu/kernel/quadrature.h>

#include <cmath>
#include <optional>
#include <string>

namespace gr::pmu::kernel {

//! The time, the rate and the clock's quality from one sample on.
struct stamp {
    enum class clock {
        assumed, //!< nothing has stated a time, so it counts from the first sample that came
        elapsed, //!< it counts from the source's first sample
        utc
    };

    std::int64_t nanoseconds = 0;
    double rate = 0;
    clock kind = clock::assumed;
    bool synchronised = true;
    double time_error = unknown; //!< the clock's bound, in seconds
    bool follows_loss = false;   //!< an unknown number of samples is missing before this one
    bool is_rate_stated = true;  //!< false where the rate is only some block's setting
    bool is_recorded = false;    //!< whether the samples come as fast as they are taken

    stamp later(double samples) const
    {
        stamp moved = *this;
        moved.nanoseconds += std::llround(samples / rate * 1e9);
        return moved;
    }
};

//! What is known of one channel.
struct channel_label {
    std::string name, unit;
    std::optional<quadrature_design> filter = {}; //!< that has made a complex stream
    double delay = 0; //!< s by which stock blocks were seen to delay it; NaN if that is not known
    bool is_marked = false;
};

//! What a source's marks share from one change of time, rate or quality to the next.
struct sample_description {
    std::uint64_t source; //!< a random number, which tells two sources apart
    std::int64_t origin;  //!< the number of the sample that `first` is for
    stamp first;
    double nominal_rate;  //!< before any clock corrected it
    std::int64_t spacing; //!< the most samples from one mark to the next
    channel_label label;
};

struct sample_mark {
    std::int64_t number; //!< of the sample, at its source
    float value;         //!< of the sample; of a quadrature filter's, the sum of its parts
    complex witness;     //!< the waveform before it, by a `witness_window`; NaN at the start
    std::shared_ptr<const sample_description> about;
};

//! The unit of a channel that has been multiplied by `gain`. A gain near 1 corrects a transducer,
//! and any other is taken to give volts or amperes.
inline std::string rescaled(const std::string& unit, double gain)
{
    if (std::abs(gain) > 0.5 && std::abs(gain) < 2)
        return unit;
    const bool is_electric = !unit.empty() && (unit.back() == 'V' || unit.back() == 'A');
    return is_electric ? unit.substr(unit.size() - 1) : "";
}

inline bool operator==(const quadrature_design& a, const quadrature_design& b)
{
    return a.kind == b.kind && a.sample_rate == b.sample_rate &&
           a.centre_frequency == b.centre_frequency && a.settling_time == b.settling_time;
}

} // namespace gr::pmu::kernel
