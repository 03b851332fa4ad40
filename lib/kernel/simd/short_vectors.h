// 128-bit vectors, which every processor has, for arithmetic too brief to be worth a dispatch.
#pragma once

namespace gr::pmu::kernel {

using double_pair = double __attribute__((vector_size(16)));
using float_four = float __attribute__((vector_size(16)));

inline double total(double_pair both) { return both[0] + both[1]; }

} // namespace gr::pmu::kernel
