// The loops of a least-squares fit to the waveform itself.
#include "kernel/simd/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/simd_fitting.cc"
#include "kernel/simd/simd_target.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

using doubles = hn::CappedTag<double, padding>;

void block_means(const float* x, std::size_t size, std::size_t count, double* out)
{
    const hn::CappedTag<float, 4> d;
    const double share = 1.0 / size;
    for (std::size_t k = 0; k < count; ++k, x += size) {
        double sum = 0;
        std::size_t n = 0;
        if (size >= 8) {
            auto sums = hn::Zero(d);
            for (; n + hn::Lanes(d) <= size; n += hn::Lanes(d))
                sums = hn::Add(sums, hn::LoadU(d, x + n));
            sum = hn::GetLane(hn::SumOfLanes(d, sums));
        }
        for (; n < size; ++n)
            sum += x[n];
        out[k] = sum * share;
    }
}

template <std::size_t Count>
HWY_INLINE void some_dots(const double* columns, std::size_t pitch, const double* v, double* out)
{
    const doubles d;
    hn::Vec<doubles> sums[Count];
    for (auto& sum : sums)
        sum = hn::Zero(d);
    for (std::size_t n = 0; n < pitch; n += hn::Lanes(d)) {
        const auto values = hn::LoadU(d, v + n);
        for (std::size_t c = 0; c < Count; ++c)
            sums[c] = hn::MulAdd(hn::LoadU(d, columns + c * pitch + n), values, sums[c]);
    }
    for (std::size_t c = 0; c < Count; ++c)
        out[c] = hn::GetLane(hn::SumOfLanes(d, sums[c]));
}

void dots(const double* columns, std::size_t pitch, std::size_t count, const double* v, double* out)
{
    std::size_t c = 0;
    for (; c + 4 <= count; c += 4)
        some_dots<4>(columns + c * pitch, pitch, v, out + c);
    for (; c < count; ++c)
        some_dots<1>(columns + c * pitch, pitch, v, out + c);
}

void combine(const double* columns, std::size_t pitch, std::size_t count, const double* weights,
             double* out)
{
    const doubles d;
    for (std::size_t n = 0; n < pitch; n += hn::Lanes(d)) {
        auto sum = hn::Zero(d);
        for (std::size_t c = 0; c < count; ++c)
            sum = hn::MulAdd(hn::LoadU(d, columns + c * pitch + n), hn::Set(d, weights[c]), sum);
        hn::StoreU(sum, d, out + n);
    }
}

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel::simd {

HWY_EXPORT(block_means);
HWY_EXPORT(dots);
HWY_EXPORT(combine);

void block_means(const float* x, std::size_t size, std::size_t count, double* out)
{
    HWY_DYNAMIC_DISPATCH(block_means)(x, size, count, out);
}

void dots(const double* columns, std::size_t pitch, std::size_t count, const double* v, double* out)
{
    HWY_DYNAMIC_DISPATCH(dots)(columns, pitch, count, v, out);
}

void combine(const double* columns, std::size_t pitch, std::size_t count, const double* weights,
             double* out)
{
    HWY_DYNAMIC_DISPATCH(combine)(columns, pitch, count, weights, out);
}

} // namespace gr::pmu::kernel::simd
#endif
