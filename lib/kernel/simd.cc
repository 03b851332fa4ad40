#include "simd.h"
#include "checks.h"

#include <algorithm>
#include <cmath>

// Arrays of vectors need a size known when compiling.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using floats = hn::CappedTag<float, padding>;
using vec = hn::Vec<floats>;
constexpr std::size_t width = hn::MaxLanes(floats());

// out[i] = the sum of v[i]'s lanes. Adding neighbours in a tree shares the shuffles among all.
template <std::size_t Count, std::size_t Partials = width>
HWY_INLINE void store_sums(const vec* v, float* out)
{
    const floats d;
    if constexpr (Partials == 1 && width > 8) {
        HWY_ALIGN float all[width];
        hn::Store(v[0], d, all);
        std::copy_n(all, 8, out);
    }
    else if constexpr (Partials == 1) {
        for (std::size_t i = 0; i < Count; ++i)
            hn::StoreU(v[i], d, out + i * width);
    }
#if HWY_TARGET != HWY_SCALAR
    else {
        constexpr std::size_t half = (Count + 1) / 2;
        vec next[half];
        for (std::size_t i = 0; i < half; ++i) {
            const vec low = v[2 * i], high = v[std::min(2 * i + 1, Count - 1)];
            next[i] = hn::Add(hn::ConcatEven(d, high, low), hn::ConcatOdd(d, high, low));
        }
        store_sums<half, Partials / 2>(next, out);
    }
#endif
}

HWY_INLINE void add_powers(vec x, vec u, vec* sums)
{
    for (std::size_t p = 0; p + 1 < order; ++p) {
        sums[p] = hn::Add(sums[p], x);
        if (p + 2 < order)
            x = hn::Mul(x, u);
    }
    sums[order - 1] = hn::MulAdd(x, u, sums[order - 1]);
}

void moments(const float* x, std::size_t count, float start, float step, float* out)
{
    const floats d;
    vec sums[order];
    for (vec& sum : sums)
        sum = hn::Zero(d);
    const vec starts = hn::Set(d, start), steps = hn::Set(d, step);
    vec index = hn::Iota(d, 0);
    std::size_t n = 0;
    for (; n + width <= count; n += width) {
        __builtin_prefetch(x + n + 1024);
        add_powers(hn::LoadU(d, x + n), hn::MulAdd(index, steps, starts), sums);
        index = hn::Add(index, hn::Set(d, width));
    }
    if (const std::size_t left = count - n; left > 0 && n > 0) {
        // The last whole vector again, less the lanes already counted.
        const vec last = hn::LoadU(d, x + count - width);
        index = hn::Sub(index, hn::Set(d, static_cast<float>(width - left)));
        add_powers(hn::IfThenZeroElse(hn::FirstN(d, width - left), last),
                   hn::MulAdd(index, steps, starts), sums);
    }
    else if (left > 0) {
        HWY_ALIGN float few[width] = {};
        std::copy_n(x, left, few);
        add_powers(hn::Load(d, few), hn::MulAdd(index, steps, starts), sums);
    }
    store_sums<order>(sums, out);
}

template <std::size_t Rows>
HWY_INLINE void multiply_rows(const float* table, const float* x, std::size_t length, float* out)
{
    const floats d;
    vec sums[8];
    for (vec& sum : sums)
        sum = hn::Zero(d);
    for (std::size_t n = 0; n < length; n += width) {
        const vec values = hn::LoadU(d, x + n);
        for (std::size_t r = 0; r < Rows; ++r)
            sums[r] = hn::MulAdd(hn::LoadU(d, table + r * length + n), values, sums[r]);
    }
    store_sums<8>(sums, out);
}

void multiply(const float* table, std::size_t rows, const float* x, std::size_t length, float* out)
{
    for (; rows >= 8; rows -= 8, table += 8 * length, out += 8)
        multiply_rows<8>(table, x, length, out);
    if (rows == 6)
        multiply_rows<6>(table, x, length, out);
    else if (rows == 4)
        multiply_rows<4>(table, x, length, out);
    else if (rows == 2)
        multiply_rows<2>(table, x, length, out);
}

void multiply_four(const float* table, std::size_t rows, const float* vectors, std::size_t length,
                   float* out)
{
    const floats d;
    for (std::size_t r = 0; r < rows; r += 2, table += 2 * length, out += 8) {
        vec sums[8];
        for (vec& sum : sums)
            sum = hn::Zero(d);
        for (std::size_t n = 0; n < length; n += width) {
            const vec upper = hn::LoadU(d, table + n), lower = hn::LoadU(d, table + length + n);
            for (std::size_t v = 0; v < 4; ++v) {
                const vec values = hn::LoadU(d, vectors + v * length + n);
                sums[v] = hn::MulAdd(upper, values, sums[v]);
                sums[4 + v] = hn::MulAdd(lower, values, sums[4 + v]);
            }
        }
        store_sums<8>(sums, out);
    }
}

void fold(const float* centre, std::size_t count, float* sum, float* difference)
{
    const floats d;
    if (count < width) {
        for (std::size_t i = 0; i < count; ++i) {
            sum[i] = centre[i] + *(centre - i);
            difference[i] = centre[i] - *(centre - i);
        }
        return;
    }
    for (std::size_t next = 0; next < count; next += width) {
        const std::size_t i = std::min(next, count - width);
        const vec later = hn::LoadU(d, centre + i);
        const vec earlier = hn::Reverse(d, hn::LoadU(d, centre - i - (width - 1)));
        hn::StoreU(hn::Add(later, earlier), d, sum + i);
        hn::StoreU(hn::Sub(later, earlier), d, difference + i);
    }
}

void dot_pair(const double* a, const double* b, const float* x, std::size_t count, double* out)
{
    const hn::ScalableTag<double> d;
    const hn::Rebind<float, decltype(d)> narrow;
    auto sum_a = hn::Zero(d), sum_b = hn::Zero(d);
    std::size_t n = 0;
    for (; n + hn::Lanes(d) <= count; n += hn::Lanes(d)) {
        const auto values = hn::PromoteTo(d, hn::LoadU(narrow, x + n));
        sum_a = hn::MulAdd(hn::LoadU(d, a + n), values, sum_a);
        sum_b = hn::MulAdd(hn::LoadU(d, b + n), values, sum_b);
    }
    out[0] = hn::GetLane(hn::SumOfLanes(d, sum_a));
    out[1] = hn::GetLane(hn::SumOfLanes(d, sum_b));
    for (; n < count; ++n) {
        out[0] += a[n] * x[n];
        out[1] += b[n] * x[n];
    }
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

template <std::size_t Sections>
HWY_INLINE void allpass_group(const double* coefficients, double* state, double* data,
                              std::size_t steps)
{
    const hn::CappedTag<double, 4> d;
    for (std::size_t lane = 0; lane < 4; lane += hn::Lanes(d)) {
        // One section's last output is the next one's last input.
        hn::Vec<decltype(d)> a[Sections], last[Sections + 1];
        last[0] = hn::LoadU(d, state + lane);
        for (std::size_t s = 0; s < Sections; ++s) {
            a[s] = hn::LoadU(d, coefficients + 4 * s + lane);
            last[s + 1] = hn::LoadU(d, state + 8 * s + 4 + lane);
        }
        for (std::size_t n = 0; n < steps; ++n) {
            auto value = hn::LoadU(d, data + 4 * n + lane);
            for (std::size_t s = 0; s < Sections; ++s) {
                const auto next = hn::MulAdd(a[s], hn::Add(value, last[s + 1]), hn::Neg(last[s]));
                last[s] = value;
                value = next;
            }
            last[Sections] = value;
            hn::StoreU(value, d, data + 4 * n + lane);
        }
        for (std::size_t s = 0; s < Sections; ++s) {
            hn::StoreU(last[s], d, state + 8 * s + lane);
            hn::StoreU(last[s + 1], d, state + 8 * s + 4 + lane);
        }
    }
}

void allpass(const double* coefficients, double* state, std::size_t sections, double* data,
             std::size_t steps)
{
    std::size_t s = 0;
    for (; s + 5 <= sections; s += 5) // five sections' state fits in the registers
        allpass_group<5>(coefficients + 4 * s, state + 8 * s, data, steps);
    for (; s < sections; ++s)
        allpass_group<1>(coefficients + 4 * s, state + 8 * s, data, steps);
}

void transpose(const float* rows, std::size_t stride, std::size_t channels, std::size_t count,
               float* const* lanes)
{
    const std::size_t whole_channels = channels / width * width;
    const std::size_t whole_count = count / width * width;
    const floats d;
    for (std::size_t n = 0; n < whole_count; n += width)
        for (std::size_t c = 0; c < whole_channels; c += width) {
            vec tile[width];
            for (std::size_t i = 0; i < width; ++i)
                tile[i] = hn::LoadU(d, rows + (n + i) * stride + c);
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

HWY_EXPORT(moments);
HWY_EXPORT(multiply);
HWY_EXPORT(multiply_four);
HWY_EXPORT(fold);
HWY_EXPORT(dot_pair);
HWY_EXPORT(peak);
HWY_EXPORT(all_finite);
HWY_EXPORT(allpass);
HWY_EXPORT(transpose);

void moments(const float* x, std::size_t count, float start, float step, float* out)
{
    HWY_DYNAMIC_DISPATCH(moments)(x, count, start, step, out);
}

void multiply(const float* table, std::size_t rows, const float* x, std::size_t length, float* out)
{
    HWY_DYNAMIC_DISPATCH(multiply)(table, rows, x, length, out);
}

void multiply_four(const float* table, std::size_t rows, const float* vectors, std::size_t length,
                   float* out)
{
    HWY_DYNAMIC_DISPATCH(multiply_four)(table, rows, vectors, length, out);
}

void fold(const float* centre, std::size_t count, float* sum, float* difference)
{
    HWY_DYNAMIC_DISPATCH(fold)(centre, count, sum, difference);
}

void dot_pair(const double* a, const double* b, const float* x, std::size_t count, double* out)
{
    HWY_DYNAMIC_DISPATCH(dot_pair)(a, b, x, count, out);
}

float peak(const float* x, std::size_t count) { return HWY_DYNAMIC_DISPATCH(peak)(x, count); }

bool all_finite(const float* x, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(all_finite)(x, count);
}

void allpass(const double* coefficients, double* state, std::size_t sections, double* data,
             std::size_t steps)
{
    HWY_DYNAMIC_DISPATCH(allpass)(coefficients, state, sections, data, steps);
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
