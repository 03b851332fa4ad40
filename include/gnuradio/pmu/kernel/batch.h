// Reports from an array that is all in memory.
#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/pmu/kernel/stream.h>

#include <atomic>

namespace gr::pmu::kernel {

//! samples[n * sample_stride + c * channel_stride] is sample n of channel c. sample_stride > 0.
struct sample_array {
    const float* samples;
    std::size_t count;
    std::ptrdiff_t sample_stride;
    std::ptrdiff_t channel_stride;
};

//! Where reports go: [row] for the time, and [row][channel][harmonic] for the rest.
struct PMU_API report_columns {
    std::int64_t* nanoseconds;
    complex* phasor;
    double* frequency;
    double* rocof;
    std::int32_t* status;
    float* interferer_frequency = nullptr; //!< these and the rest are left out if null
    float* interferer_magnitude = nullptr;
    float* nrmse = nullptr;
    float* phasor_uncertainty = nullptr;
    float* frequency_uncertainty = nullptr;
    float* rocof_uncertainty = nullptr;
    std::atomic<int>* other_grid = nullptr; //!< one value: see stream::other_grid()

    void write(std::size_t index, const report* reports, std::size_t count) const;
};

//! The rows that the columns need room for. \throws std::invalid_argument
PMU_API std::size_t most_rows(const method_ptr& algorithm, stream_settings settings,
                              std::size_t samples);

//! Writes what a stream gives for these samples, and returns the number of rows. Channels are
//! spread over up to `threads` threads, unless some share a frequency.
PMU_API std::size_t estimate_all(const method_ptr& algorithm, const stream_settings& settings,
                                 const sample_array& array, const report_columns& out,
                                 unsigned threads = 1);

} // namespace gr::pmu::kernel
