// The loops over a waveform's coarse points, for the edge finder and the learnt filter.
#include "kernel/simd/simd.h"

#include <algorithm>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/simd_waves.cc"
#include "kernel/simd/simd_target.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

using points = hn::CappedTag<double, padding>;
constexpr std::size_t step = hn::MaxLanes(points());

// `use(n, fresh)` for each vector of `count` >= `step` values. The last overlaps the one before it.
template <typename Use>
HWY_INLINE void each_vector(std::size_t count, const Use& use)
{
    std::size_t n = 0;
    for (; n + step <= count; n += step)
        use(n, hn::FirstN(points(), step));
    if (n < count)
        use(count - step, hn::Not(hn::FirstN(points(), step - (count - n))));
}

void lagged_products(const double* x, std::size_t count, std::size_t lag, double* out)
{
    const points d;
    if (count < step) {
        for (std::size_t i = 0; i <= most_lags; ++i)
            out[i] = std::inner_product(x, x + count, x - i * lag, 0.0);
        return;
    }
    hn::Vec<points> sums[most_lags + 1];
    for (auto& sum : sums)
        sum = hn::Zero(d);
    each_vector(count, [&](std::size_t n, auto fresh) HWY_ATTR {
        const auto own = hn::IfThenElseZero(fresh, hn::LoadU(d, x + n));
        for (std::size_t i = 0; i <= most_lags; ++i)
            sums[i] = hn::MulAdd(own, hn::LoadU(d, x + n - i * lag), sums[i]);
    });
    for (std::size_t i = 0; i <= most_lags; ++i)
        out[i] = hn::GetLane(hn::SumOfLanes(d, sums[i]));
}

miss_sizes misses(const double* x, std::size_t count, const double* earlier, std::size_t lag,
                  const double* weights, double* out)
{
    const points d;
    miss_sizes sizes{};
    for (std::size_t n = 0; n < count && count < step; ++n) {
        double miss = x[n];
        for (std::size_t i = 0; i < most_lags; ++i)
            miss -= weights[i] * *(earlier + n - i * lag);
        sizes = {sizes.squares + miss * miss, std::max(sizes.peak, std::abs(out[n] = miss))};
    }
    if (count < step)
        return sizes;
    auto squares = hn::Zero(d), peak = hn::Zero(d);
    hn::Vec<points> factors[most_lags];
    for (std::size_t i = 0; i < most_lags; ++i)
        factors[i] = hn::Set(d, weights[i]);
    each_vector(count, [&](std::size_t n, auto fresh) HWY_ATTR {
        auto miss = hn::LoadU(d, x + n);
        for (std::size_t i = 0; i < most_lags; ++i)
            miss = hn::NegMulAdd(factors[i], hn::LoadU(d, earlier + n - i * lag), miss);
        hn::StoreU(miss, d, out + n);
        squares = hn::MulAdd(hn::IfThenElseZero(fresh, miss), miss, squares);
        peak = hn::Max(peak, hn::Abs(miss));
    });
    return {hn::GetLane(hn::SumOfLanes(d, squares)), hn::GetLane(hn::MaxOfLanes(d, peak))};
}

double largest(const double* x, std::size_t count)
{
    const points d;
    double most = 0;
    for (std::size_t n = 0; n < count && count < step; ++n)
        most = std::max(most, std::abs(x[n]));
    if (count < step)
        return most;
    auto peak = hn::Zero(d);
    each_vector(count, [&](std::size_t n, auto)
                           HWY_ATTR { peak = hn::Max(peak, hn::Abs(hn::LoadU(d, x + n))); });
    return hn::GetLane(hn::MaxOfLanes(d, peak));
}

// `Count` means at once, which share the loads of the weights.
template <std::size_t Count, class Tag>
HWY_INLINE void some_means(Tag d, const float* x, const float* weights, std::size_t size,
                           std::size_t stride, float* out)
{
    const std::size_t lanes = hn::Lanes(d), last = (size - 1) / lanes * lanes;
    const auto ending = hn::IfThenZeroElse(hn::FirstN(d, last + lanes - size),
                                           hn::LoadU(d, weights + size - lanes));
    hn::Vec<Tag> sums[Count];
    for (std::size_t k = 0; k < Count; ++k)
        sums[k] = hn::Mul(ending, hn::LoadU(d, x + k * stride + size - lanes));
    for (std::size_t n = 0; n < last; n += lanes) {
        const auto shared = hn::LoadU(d, weights + n);
        for (std::size_t k = 0; k < Count; ++k)
            sums[k] = hn::MulAdd(shared, hn::LoadU(d, x + k * stride + n), sums[k]);
    }
    for (std::size_t k = 0; k < Count; ++k)
        out[k] = hn::GetLane(hn::SumOfLanes(d, sums[k]));
}

template <class Tag>
HWY_INLINE void weighted_with(Tag d, const float* x, const float* weights, std::size_t size,
                              std::size_t stride, std::size_t count, float* out)
{
    std::size_t k = 0;
    for (; k + 4 <= count; k += 4)
        some_means<4>(d, x + k * stride, weights, size, stride, out + k);
    for (; k + 2 <= count; k += 2)
        some_means<2>(d, x + k * stride, weights, size, stride, out + k);
    if (k < count)
        some_means<1>(d, x + k * stride, weights, size, stride, out + k);
}

void weighted_means(const float* x, const float* weights, std::size_t size, std::size_t stride,
                    std::size_t count, float* out)
{
    if (size >= width)
        weighted_with(floats(), x, weights, size, stride, count, out);
    else if (size >= 4)
        weighted_with(hn::CappedTag<float, 4>(), x, weights, size, stride, count, out);
    else
        for (std::size_t k = 0; k < count; ++k, x += stride)
            out[k] = std::inner_product(weights, weights + size, x, 0.0f);
}

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel::simd {

HWY_EXPORT(lagged_products);
HWY_EXPORT(misses);
HWY_EXPORT(largest);
HWY_EXPORT(weighted_means);

void lagged_products(const double* x, std::size_t count, std::size_t lag, double* out)
{
    HWY_DYNAMIC_DISPATCH(lagged_products)(x, count, lag, out);
}

miss_sizes misses(const double* x, std::size_t count, const double* earlier, std::size_t lag,
                  const double* weights, double* out)
{
    return HWY_DYNAMIC_DISPATCH(misses)(x, count, earlier, lag, weights, out);
}

double largest(const double* x, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(largest)(x, count);
}

void weighted_means(const float* x, const float* weights, std::size_t size, std::size_t stride,
                    std::size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(weighted_means)(x, weights, size, stride, count, out);
}

} // namespace gr::pmu::kernel::simd
#endif
