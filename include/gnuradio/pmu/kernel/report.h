// What an estimator says about one instant.
#pragma once

#include <complex>
#include <cstdint>
#include <limits>

namespace gr::pmu::kernel {

using complex = std::complex<double>;

inline constexpr double pi = 3.14159265358979323846;
inline constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

namespace status {
enum : std::int32_t {
    no_signal = 1 << 0,
    out_of_range = 1 << 1,
    bad_samples = 1 << 2,
    gap = 1 << 3,
    voiding = 0xff, //!< any of these, and every value of the report is NaN
    interference = 1 << 8,
    transient = 1 << 9,
    clipping = 1 << 10,
    unsynchronised = 1 << 11,
    no_frequency = 1 << 12,
    off_passband = 1 << 13,
    no_fundamental = 1 << 14,
    off_frequency = 1 << 15,
    pmu_error = 1 << 16,    //!< only in reports that another PMU has sent
    uncalibrated = 1 << 17, //!< set by a calibration, not by an estimator
    skewed = 1 << 18,       //!< set by a block whose inputs are shifted against each other
};
} // namespace status

struct report {
    complex phasor{unknown, unknown};                         //!< RMS
    double frequency = unknown;                               //!< Hz
    double rocof = unknown;                                   //!< Hz/s
    float interferer_frequency = static_cast<float>(unknown); //!< Hz
    float interferer_magnitude = static_cast<float>(unknown); //!< RMS
    float nrmse = static_cast<float>(unknown); //!< RMS residual over the fundamental's peak
    std::int32_t status = 0;

    // 99 % bounds on the error of estimation, if asked for. The transducer and clock add theirs.
    float phasor_uncertainty = static_cast<float>(unknown);    //!< a radius
    float frequency_uncertainty = static_cast<float>(unknown); //!< Hz
    float rocof_uncertainty = static_cast<float>(unknown);     //!< Hz/s

    bool valid() const { return (status & status::voiding) == 0; }

    //! A report that holds nothing but flags.
    static report flagged(std::int32_t flags)
    {
        report result;
        result.status = flags;
        return result;
    }
};

//! UTC. One double of Unix time would resolve only 0.2 us.
struct utc_time {
    std::int64_t seconds = 0;
    double fraction = 0;
};

} // namespace gr::pmu::kernel
