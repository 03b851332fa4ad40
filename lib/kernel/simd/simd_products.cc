// Weighted sums, and what shortens them.
#include "kernel/simd/simd.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/simd_products.cc"
#include "kernel/simd/simd_target.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

// `Across` SIMD vectors of the results of `Count` inputs. Summing in blocks keeps rounding small.
template <std::size_t Count, std::size_t Across, class Tag>
HWY_INLINE void multiply_tile(Tag d, const float* table, std::size_t length, std::size_t columns,
                              const float* const* x, float* out)
{
    constexpr std::size_t lanes = hn::MaxLanes(Tag());
    const std::size_t block = length > 200 ? 4 * padding : padding;
    for (std::size_t n = 0; n < length;) {
        hn::Vec<Tag> sums[Count][Across];
        HWY_UNROLL(8)
        for (std::size_t v = 0; v < Count; ++v)
            for (std::size_t a = 0; a < Across; ++a)
                sums[v][a] = hn::Zero(d);
        for (const std::size_t end = std::min(n + block, length); n < end; n += padding) {
            HWY_UNROLL(8)
            for (std::size_t i = 0; i < padding; ++i, table += columns) {
                hn::Vec<Tag> row[Across];
                for (std::size_t a = 0; a < Across; ++a)
                    row[a] = hn::LoadU(d, table + a * lanes);
                HWY_UNROLL(8)
                for (std::size_t v = 0; v < Count; ++v) {
                    const auto value = hn::Set(d, x[v][n + i]);
                    for (std::size_t a = 0; a < Across; ++a)
                        sums[v][a] = hn::MulAdd(row[a], value, sums[v][a]);
                }
            }
        }
        HWY_UNROLL(8)
        for (std::size_t v = 0; v < Count; ++v)
            for (std::size_t a = 0; a < Across; ++a) {
                float* total = out + v * columns + a * lanes;
                hn::StoreU(hn::Add(hn::LoadU(d, total), sums[v][a]), d, total);
            }
    }
}

template <std::size_t Count>
void multiply_some(const float* table, std::size_t length, std::size_t columns,
                   const float* const* vectors, float* out)
{
    const float* x[Count];
    std::copy_n(vectors, Count, x);
    std::size_t c = 0;
    for (; c + 3 * width <= columns; c += 3 * width)
        multiply_tile<Count, 3>(floats(), table + c, length, columns, x, out + c);
    for (; c + 2 * width <= columns; c += 2 * width)
        multiply_tile<Count, 2>(floats(), table + c, length, columns, x, out + c);
    for (; c + width <= columns; c += width)
        multiply_tile<Count, 1>(floats(), table + c, length, columns, x, out + c);
    if (width > padding && c < columns)
        multiply_tile<Count, 1>(hn::CappedTag<float, padding>(), table + c, length, columns, x,
                                out + c);
}

void multiply(const float* table, std::size_t length, std::size_t columns, const float* const* x,
              std::size_t count, float* out)
{
    std::fill_n(out, count * columns, 0.0f);
    std::size_t v = 0;
    for (; columns == padding && v + 8 <= count; v += 8) { // four sums would wait on themselves
        const float* eight[8];
        std::copy_n(x + v, 8, eight);
        for (std::size_t c = 0; c < columns; c += std::min(width, padding))
            multiply_tile<8, 1>(hn::CappedTag<float, padding>(), table + c, length, padding, eight,
                                out + v * columns + c);
    }
    for (; v + 4 <= count; v += 4)
        multiply_some<4>(table, length, columns, x + v, out + v * columns);
    for (; v < count; ++v)
        multiply_some<1>(table, length, columns, x + v, out + v * columns);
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

std::size_t halve(float* x, std::size_t count, float* scratch)
{
    const floats d;
    const std::size_t evens = (count + 1) / 2, late = evens - halving_edge;
    float* even = scratch;
    float* odd = scratch + (evens + 31) / 16 * 16;
    for (std::size_t k = 0; k < evens; k += width) {
        const vec low = hn::LoadU(d, x + 2 * k), high = hn::LoadU(d, x + 2 * k + width);
#if HWY_TARGET == HWY_SCALAR
        hn::StoreU(low, d, even + k);
        hn::StoreU(high, d, odd + k);
#else
        hn::StoreU(hn::ConcatEven(d, high, low), d, even + k);
        hn::StoreU(hn::ConcatOdd(d, high, low), d, odd + k);
#endif
    }
    const std::size_t aside = halving_edge + count / 2 - late;
    std::copy_n(odd + late, halving_edge, std::copy_n(odd, halving_edge, x));
    std::fill_n(odd - halving_edge, 2 * halving_edge, 0.0f);
    std::fill_n(odd + late, 2 * halving_edge, 0.0f);
    for (std::size_t k = 0; k < evens; k += width) {
        vec sum = hn::Zero(d);
        for (std::size_t j = halving_edge; j-- > 0;) {
            const vec pair = hn::Add(hn::LoadU(d, odd + k + j), hn::LoadU(d, odd + k - 1 - j));
            sum = hn::MulAdd(hn::Set(d, static_cast<float>(midpoint_weights[j])), pair, sum);
        }
        hn::StoreU(hn::Add(sum, hn::LoadU(d, even + k)), d, x + aside + k);
    }
    return aside;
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

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel::simd {

HWY_EXPORT(multiply);
HWY_EXPORT(fold);
HWY_EXPORT(halve);
HWY_EXPORT(dot_pair);

void multiply(const float* table, std::size_t length, std::size_t columns, const float* const* x,
              std::size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(multiply)(table, length, columns, x, count, out);
}

void fold(const float* centre, std::size_t count, float* sum, float* difference)
{
    HWY_DYNAMIC_DISPATCH(fold)(centre, count, sum, difference);
}

std::size_t halve(float* x, std::size_t count, float* scratch)
{
    return HWY_DYNAMIC_DISPATCH(halve)(x, count, scratch);
}

void dot_pair(const double* a, const double* b, const float* x, std::size_t count, double* out)
{
    HWY_DYNAMIC_DISPATCH(dot_pair)(a, b, x, count, out);
}

} // namespace gr::pmu::kernel::simd
#endif
