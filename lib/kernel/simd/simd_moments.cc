// The polynomial moments of a run of samples.
#include "kernel/simd/simd.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/simd_moments.cc"
#include "kernel/simd/simd_target.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

#if HWY_TARGET != HWY_SCALAR
template <class Tag>
HWY_INLINE void store_sum_of_blocks(Tag d, hn::Vec<Tag> v, float* out)
{
    if constexpr (hn::MaxLanes(Tag()) > 4) {
        const hn::Half<Tag> half;
        store_sum_of_blocks(half, hn::Add(hn::LowerHalf(half, v), hn::UpperHalf(half, v)), out);
    }
    else
        hn::StoreU(v, d, out);
}
#endif

// The sum of each vector's lanes. Adding in a tree shares the shuffles among the four.
HWY_INLINE void store_sums(vec a, vec b, vec c, vec e, float* out)
{
#if HWY_TARGET == HWY_SCALAR
    for (const vec v : {a, b, c, e})
        *out++ = hn::GetLane(v);
#else
    const floats d;
    const vec ac = hn::Add(hn::InterleaveLower(d, a, c), hn::InterleaveUpper(d, a, c));
    const vec be = hn::Add(hn::InterleaveLower(d, b, e), hn::InterleaveUpper(d, b, e));
    store_sum_of_blocks(d, hn::Add(hn::InterleaveLower(d, ac, be), hn::InterleaveUpper(d, ac, be)),
                        out);
#endif
}

void moments_of_few(const float* x, std::size_t count, float start, float step, float* out)
{
    float sums[order] = {};
    for (std::size_t n = 0; n < count; ++n) {
        float term = x[n];
        for (std::size_t p = 0; p < order; ++p, term *= start + n * step)
            sums[p] += term;
    }
    std::copy_n(sums, order, out);
}

void move_origin(moment_weights& run, float start)
{
    const float middle = start + 0.5f * static_cast<int>(run.count - 1) * run.step;
    static constexpr float binomial[order][order] = {
        {1, 1, 1, 1, 1, 1, 1, 1},    {0, 1, 2, 3, 4, 5, 6, 7},   {0, 0, 1, 3, 6, 10, 15, 21},
        {0, 0, 0, 1, 4, 10, 20, 35}, {0, 0, 0, 0, 1, 5, 15, 35}, {0, 0, 0, 0, 0, 1, 6, 21},
        {0, 0, 0, 0, 0, 0, 1, 7},    {0, 0, 0, 0, 0, 0, 0, 1}};
    float powers[2 * order] = {0, 0, 0, 0, 0, 0, 0, 0, 1};
    for (std::size_t p = order + 1; p < 2 * order; ++p)
        powers[p] = powers[p - 1] * middle;
    const hn::CappedTag<float, order> d;
    for (std::size_t k = 0; k < order; ++k)
        for (std::size_t p = 0; p < order; p += hn::Lanes(d))
            hn::StoreU(hn::Mul(hn::LoadU(d, binomial[k] + p), hn::LoadU(d, powers + order + p - k)),
                       d, run.shift[k] + p);
    run.start = start;
}

// About the middle sample, even moments need only the sums of mirrored pairs, and odd ones their
// differences. That halves the work. The binomial theorem then moves the origin.
void moments(const float* x, moment_weights& run, float start, float* out)
{
    static_assert(order == 8);
    const std::size_t count = run.count, pitch = run.pitch;
    const float step = run.step;
    if (count < width)
        return moments_of_few(x, count, start, step, out);
    if (start != run.start)
        move_origin(run, start);

    const floats d;
    vec m0 = hn::Zero(d), m1 = m0, m2 = m0, m3 = m0, m4 = m0, m5 = m0, m6 = m0, m7 = m0;
    for (std::size_t n = 0; 2 * n < count; n += width) {
        __builtin_prefetch(x + 2 * n + look_ahead);
        if (width > 8)
            __builtin_prefetch(x + 2 * n + look_ahead + 16);
        const vec early = hn::LoadU(d, x + n);
        const vec late = hn::Reverse(d, hn::LoadU(d, x + count - width - n));
        const float* weight = &run.powers[n];
        const vec even = hn::Add(late, early);
        const vec odd = hn::Mul(hn::Sub(late, early), hn::Load(d, weight + pitch));
        const vec u2 = hn::Load(d, weight + 2 * pitch), u4 = hn::Load(d, weight + 3 * pitch);
        const vec u6 = hn::Load(d, weight + 4 * pitch);
        m0 = hn::MulAdd(even, hn::Load(d, weight), m0);
        m1 = hn::Add(m1, odd);
        m2 = hn::MulAdd(even, u2, m2);
        m3 = hn::MulAdd(odd, u2, m3);
        m4 = hn::MulAdd(even, u4, m4);
        m5 = hn::MulAdd(odd, u4, m5);
        m6 = hn::MulAdd(even, u6, m6);
        m7 = hn::MulAdd(odd, u6, m7);
    }
    float central[order];
    store_sums(m0, m1, m2, m3, central);
    store_sums(m4, m5, m6, m7, central + 4);

    const hn::CappedTag<float, order> e;
    for (std::size_t p = 0; p < order; p += hn::Lanes(e)) {
        const auto term = [&](std::size_t k, auto sum) {
            return hn::MulAdd(hn::LoadU(e, run.shift[k] + p), hn::Set(e, central[k]), sum);
        };
        const auto pair = [&](std::size_t k) { return term(k, term(k + 1, hn::Zero(e))); };
        hn::StoreU(hn::Add(hn::Add(pair(0), pair(2)), hn::Add(pair(4), pair(6))), e, out + p);
    }
}

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel::simd {

HWY_EXPORT(moments);

void moments(const float* x, moment_weights& run, float start, float* out)
{
    HWY_DYNAMIC_DISPATCH(moments)(x, run, start, out);
}

moment_weights::moment_weights(std::size_t count, float step)
    : count(count), step(step), pitch((count + 31) / 32 * 16), powers(5 * pitch), shift{}
{
    for (std::size_t n = 0; 2 * n < count; ++n) {
        const double u = ((count - 1) / 2.0 - n) * step, square = u * u;
        const double share = 2 * n + 1 == count ? 0.5 : 1; // a middle sample is its own mirror
        const double column[] = {share, u, square, square * square, square * square * square};
        for (std::size_t row = 0; row < 5; ++row)
            powers[row * pitch + n] = static_cast<float>(column[row]);
    }
}

} // namespace gr::pmu::kernel::simd
#endif
