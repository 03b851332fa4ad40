// Scans and copies, and the choice of instruction set.
#include "kernel/simd/simd.h"
#include "kernel/checks.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/simd.cc"
#include "kernel/simd/simd_target.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

// Counting has no branch to mispredict, and beats sorting for a few dozen values.
float median(const float* x, std::size_t count)
{
    const hn::CappedTag<float, 8> d;
    const std::size_t lanes = hn::Lanes(d);
    const auto one = hn::Set(d, 1), half = hn::Set(d, static_cast<float>(count / 2));
    auto least = hn::Set(d, INFINITY);
    for (std::size_t next = 0; next < count; next += count < lanes ? 1 : lanes) {
        const auto values =
            count < lanes ? hn::Set(d, x[next]) : hn::LoadU(d, x + std::min(next, count - lanes));
        auto rank = hn::Zero(d);
        for (std::size_t n = 0; n < count; ++n)
            rank = hn::Add(rank, hn::IfThenElseZero(hn::Le(hn::Set(d, x[n]), values), one));
        least = hn::IfThenElse(hn::Gt(rank, half), hn::Min(least, values), least);
    }
    return hn::GetLane(hn::MinOfLanes(d, least));
}

float peak(const float* x, std::size_t count)
{
    const floats d;
    vec most = hn::Zero(d);
    std::size_t n = 0;
    for (; n + width <= count; n += width) {
        const vec size = hn::Abs(hn::LoadU(d, x + n));
        most = hn::IfThenElse(hn::Gt(size, most), size, most); // Max() is undefined for NaN
    }
    float result = hn::GetLane(hn::MaxOfLanes(d, most));
    for (; n < count; ++n)
        result = std::max(result, std::abs(x[n]));
    return result;
}

bool all_finite(const float* x, std::size_t count)
{
    const floats d;
    vec zeros = hn::Zero(d); // x - x is 0, or NaN if x is not finite
    std::size_t n = 0;
    for (; n + width <= count; n += width) {
        const vec values = hn::LoadU(d, x + n);
        zeros = hn::Or(zeros, hn::Sub(values, values));
    }
    return hn::AllTrue(d, hn::Eq(zeros, hn::Zero(d))) &&
           std::all_of(x + n, x + count, [](float value) { return std::isfinite(value); });
}

void transpose(const float* rows, std::size_t stride, std::size_t channels, std::size_t count,
               float* const* lanes)
{
    constexpr std::size_t rows_ahead = 16;
    const std::size_t whole_channels = channels / width * width;
    const std::size_t whole_count = count / width * width;
    const floats d;
    for (std::size_t n = 0; n < whole_count; n += width)
        for (std::size_t c = 0; c < whole_channels; c += width) {
            vec tile[width];
            HWY_UNROLL(16)
            for (std::size_t i = 0; i < width; ++i) {
                __builtin_prefetch(rows + (n + i + rows_ahead) * stride + c, 0, 2);
                tile[i] = hn::LoadU(d, rows + (n + i) * stride + c);
            }
#if HWY_TARGET != HWY_SCALAR
            HWY_UNROLL(4)
            for (std::size_t level = 1; level < width; level *= 2) {
                vec next[width];
                HWY_UNROLL(8)
                for (std::size_t i = 0; i < width / 2; ++i) {
                    next[i] = hn::ConcatEven(d, tile[2 * i + 1], tile[2 * i]);
                    next[width / 2 + i] = hn::ConcatOdd(d, tile[2 * i + 1], tile[2 * i]);
                }
                HWY_UNROLL(16)
                for (std::size_t i = 0; i < width; ++i)
                    tile[i] = next[i];
            }
#endif
            for (std::size_t i = 0; i < width; ++i)
                hn::StoreU(tile[i], d, lanes[c + i] + n);
        }
    for (std::size_t c = 0; c < channels; ++c)
        for (std::size_t n = c < whole_channels ? whole_count : 0; n < count; ++n)
            lanes[c][n] = rows[n * stride + c];
}

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel::simd {

HWY_EXPORT(median);
HWY_EXPORT(peak);
HWY_EXPORT(all_finite);
HWY_EXPORT(transpose);

float median(const float* x, std::size_t count) { return HWY_DYNAMIC_DISPATCH(median)(x, count); }

float peak(const float* x, std::size_t count) { return HWY_DYNAMIC_DISPATCH(peak)(x, count); }

bool all_finite(const float* x, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(all_finite)(x, count);
}

void transpose(const float* rows, std::size_t stride, std::size_t channels, std::size_t count,
               float* const* lanes)
{
    HWY_DYNAMIC_DISPATCH(transpose)(rows, stride, channels, count, lanes);
}

namespace {
const std::vector<std::int64_t>& available()
{
    static const auto all = hwy::SupportedAndGeneratedTargets(); // asked before any is forced
    return all;
}
} // namespace

std::vector<std::string> targets()
{
    std::vector<std::string> names;
    for (const std::int64_t target : available())
        names.emplace_back(hwy::TargetName(target));
    return names;
}

void use_target(const std::string& name)
{
    const auto names = targets();
    const auto found = std::find(names.begin(), names.end(), name);
    require(name.empty() || found != names.end(), "this machine has no SIMD target ", name);
    hwy::SetSupportedTargetsForTest(name.empty() ? 0 : available()[found - names.begin()]);
}

} // namespace gr::pmu::kernel::simd
#endif
