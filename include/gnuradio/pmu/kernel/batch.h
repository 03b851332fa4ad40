// Reports from an array that is all in memory.
#pragma once

#include <gnuradio/pmu/kernel/stream.h>

namespace gr::pmu::kernel {

//! samples[n * sample_stride + c * channel_stride] is sample n of channel c. sample_stride > 0.
struct sample_array {
    const float* samples;
    std::size_t count;
    std::ptrdiff_t sample_stride;
    std::ptrdiff_t channel_stride;
};

//! What a stream gives for these samples. Channels are spread over up to `threads` threads.
report_rows estimate_all(const method_ptr& algorithm, const stream_settings& settings,
                         const sample_array& array, unsigned threads = 1);

} // namespace gr::pmu::kernel
