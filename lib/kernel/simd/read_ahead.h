// Keeps the memory busy while the core does a batch's arithmetic.
#pragma once

#include "kernel/simd/simd.h"

#include <gnuradio/pmu/kernel/method.h>

namespace gr::pmu::kernel {

//! Asks for a share of the next batch's samples, beyond those that the SIMD loops have asked for.
//! Call it once for each window of a batch in each stage. More at a time would be ignored.
//! \param stage from 0 to 2
[[gnu::always_inline]] inline void read_ahead(const window* windows, std::size_t count,
                                              std::size_t index, int stage)
{
    constexpr std::size_t line = 64, lines = 16;
    const window& last = windows[count - 1];
    const auto fresh = static_cast<std::size_t>(last.first - windows->first) * sizeof(float);
    const std::size_t offset = (stage * count + index) * lines * line;
    if (offset >= fresh)
        return;
    // As a number, since it may lie beyond the samples. Asking for that does no harm.
    const auto start = reinterpret_cast<std::uintptr_t>(last.samples + last.size) +
                       simd::look_ahead * sizeof(float) + offset;
    for (std::size_t i = 0; i < lines; ++i)
        __builtin_prefetch(reinterpret_cast<const void*>(start + i * line));
}

} // namespace gr::pmu::kernel
