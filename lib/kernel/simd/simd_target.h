// Has the file named by HWY_TARGET_INCLUDE compiled once for each instruction set, and gives each
// of those passes its vector types. It has no include guard for that reason.

// Arrays of vectors need a size known when compiling.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using floats = hn::CappedTag<float, 16>;
using vec = hn::Vec<floats>;
constexpr std::size_t width = hn::MaxLanes(floats());

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
