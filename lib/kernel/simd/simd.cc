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

#if HWY_TARGET != HWY_SCALAR
// Four rows that lie `apart`, as one vector of blocks.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_blocks(Tag d, const float* row, std::size_t apart)
{
    if constexpr (hn::MaxLanes(Tag()) > 4) {
        const hn::Half<Tag> half;
        return hn::Combine(d, load_blocks(half, row + hn::Lanes(half) / 4 * apart, apart),
                           load_blocks(half, row, apart));
    }
    else
        return hn::LoadU(d, row);
}

// `width` rows of four channels.
HWY_INLINE void transpose_tile(const float* rows, std::size_t stride, float* const* lanes,
                               std::size_t n)
{
    const floats d;
    vec v[4];
    for (std::size_t i = 0; i < 4; ++i)
        v[i] = load_blocks(d, rows + i * stride, 4 * stride);
    for (int pass = 0; pass < 2; ++pass) {
        const vec next[] = {hn::InterleaveLower(d, v[0], v[2]), hn::InterleaveUpper(d, v[0], v[2]),
                            hn::InterleaveLower(d, v[1], v[3]), hn::InterleaveUpper(d, v[1], v[3])};
        for (std::size_t i = 0; i < 4; ++i)
            v[i] = next[i];
    }
    for (std::size_t i = 0; i < 4; ++i)
        hn::StoreU(v[i], d, lanes[i] + n);
}
#endif

// Sixteen rows at a time fill a cache line of each lane, while later rows are asked for in order.
void transpose(const float* rows, std::size_t stride, std::size_t channels, std::size_t count,
               float* const* lanes)
{
    std::size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    constexpr std::size_t line = 16, rows_ahead = 32;
    const std::size_t lines = (channels + line - 1) / line;
    for (; channels >= 4 && n + line <= count; n += line) {
        // As a number, since it may lie beyond the samples.
        auto ahead =
            reinterpret_cast<std::uintptr_t>(rows + n * stride + std::min(line, channels) - 1) +
            rows_ahead * stride * sizeof(float);
        std::size_t asked = 0;
        for (std::size_t next = 0; next < channels; next += 4) {
            for (int i = 0; i < 4; ++i) {
                __builtin_prefetch(reinterpret_cast<void*>(ahead + asked * line * sizeof(float)), 0,
                                   2);
                if (++asked == lines) {
                    asked = 0;
                    ahead += stride * sizeof(float);
                }
            }
            const std::size_t c = std::min(next, channels - 4); // the last four may overlap
            for (std::size_t row = n; row < n + line; row += width)
                transpose_tile(rows + row * stride + c, stride, lanes + c, row);
        }
    }
#endif
    for (std::size_t c = 0; c < channels; ++c)
        for (std::size_t row = n; row < count; ++row)
            lanes[c][row] = rows[row * stride + c];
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
