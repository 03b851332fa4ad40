// The loops of a least-squares fit, and of the learnt filter's design.
#include "kernel/simd/simd.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/simd_fitting.cc"
#include "kernel/simd/simd_target.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

using doubles = hn::CappedTag<double, padding>;

template <std::size_t Size>
HWY_INLINE void small_block_means(const float* x, std::size_t count, double* out)
{
    for (std::size_t k = 0; k < count; ++k, x += Size) {
        float sum = x[0];
        for (std::size_t n = 1; n < Size; ++n)
            sum += x[n];
        out[k] = sum * (1.0 / Size);
    }
}

void block_means(const float* x, std::size_t size, std::size_t count, double* out)
{
    switch (size) {
    case 1:
        return small_block_means<1>(x, count, out);
    case 2:
        return small_block_means<2>(x, count, out);
    case 3:
        return small_block_means<3>(x, count, out);
    }
    const hn::CappedTag<float, 4> d;
    const std::size_t lanes = hn::Lanes(d), last = (size - 1) / lanes * lanes;
    const auto counted = hn::FirstN(d, last + lanes - size); // of the last vector, which overlaps
    const double share = 1.0 / size;
    for (std::size_t k = 0; k < count; ++k, x += size) {
        auto sums = hn::IfThenZeroElse(counted, hn::LoadU(d, x + size - lanes));
        for (std::size_t n = 0; n < last; n += lanes)
            sums = hn::Add(sums, hn::LoadU(d, x + n));
        out[k] = hn::GetLane(hn::SumOfLanes(d, sums)) * share;
    }
}

void turn_on(double* cosine, double* sine, std::size_t count, double x, double y)
{
    const doubles d;
    const auto real = hn::Set(d, x), imaginary = hn::Set(d, y);
    for (std::size_t lane = 0; lane < padding; lane += hn::Lanes(d)) {
        auto c = hn::LoadU(d, cosine + lane), s = hn::LoadU(d, sine + lane);
        for (std::size_t n = padding + lane; n < count; n += padding) {
            const auto next = hn::NegMulAdd(s, imaginary, hn::Mul(c, real));
            s = hn::MulAdd(c, imaginary, hn::Mul(s, real));
            c = next;
            hn::StoreU(c, d, cosine + n);
            hn::StoreU(s, d, sine + n);
        }
    }
}

// The compiler's own vectors, since a pair has to stay together where Highway's are single.
toeplitz_solution solve_toeplitz(const double* covariance, std::size_t size, const double* first,
                                 const double* second, std::size_t order)
{
    const doubles d;
    toeplitz_solution out{
        aligned_vector<double>(size), aligned_vector<double>(size), {}, {}, covariance[0], 0};
    // The forward and the backward predictor. The second moves left, as it gains a tap in front.
    aligned_vector<double> room(3 * size);
    double *forward = room.data(), *backward = forward + 2 * size;
    double *one = out.first.data(), *two = out.second.data(), reflection = 0;
    forward[0] = backward[-1] = 1;
    for (std::size_t m = 0; m < size; ++m) {
        --backward;
        out.error *= 1 - reflection * reflection;
        auto next = hn::Zero(d), along_one = next, along_two = next;
        const auto turn = hn::Set(d, reflection), inverse = hn::Set(d, 1 / out.error);
        for (std::size_t n = 0; n <= m; n += hn::Lanes(d)) {
            const auto ahead = hn::Load(d, forward + n), behind = hn::LoadU(d, backward + n);
            const auto taps = hn::MulAdd(turn, ahead, behind);
            hn::Store(hn::MulAdd(turn, behind, ahead), d, forward + n);
            hn::StoreU(taps, d, backward + n);
            next = hn::MulAdd(taps, hn::LoadU(d, covariance + n + 1), next);
            along_one = hn::MulAdd(taps, hn::LoadU(d, first + n), along_one);
            along_two = hn::MulAdd(taps, hn::LoadU(d, second + n), along_two);
        }
        reflection = -hn::GetLane(hn::Mul(hn::SumOfLanes(d, next), inverse));
        along_one = hn::Mul(hn::SumOfLanes(d, along_one), inverse);
        along_two = hn::Mul(hn::SumOfLanes(d, along_two), inverse);
        for (std::size_t n = 0; n <= m; n += hn::Lanes(d)) {
            const auto taps = hn::LoadU(d, backward + n);
            hn::Store(hn::MulAdd(taps, along_one, hn::Load(d, one + n)), d, one + n);
            hn::Store(hn::MulAdd(taps, along_two, hn::Load(d, two + n)), d, two + n);
        }
        if (m + 1 == order) {
            out.whitener.assign(backward, backward + order);
            out.innovation = out.error;
        }
    }
    out.predictor.assign(backward, backward + size);
    return out;
}

template <std::size_t Count>
HWY_INLINE void some_dots(const double* columns, std::size_t pitch, const double* v, double* out)
{
    const doubles d;
    constexpr std::size_t ways = padding / hn::MaxLanes(doubles()); // sums that need not wait
    hn::Vec<doubles> sums[Count][ways];
    for (auto& column : sums)
        for (auto& sum : column)
            sum = hn::Zero(d);
    for (std::size_t n = 0; n < pitch;)
        for (std::size_t way = 0; way < ways; ++way, n += hn::Lanes(d)) {
            const auto values = hn::LoadU(d, v + n);
            for (std::size_t c = 0; c < Count; ++c)
                sums[c][way] =
                    hn::MulAdd(hn::LoadU(d, columns + c * pitch + n), values, sums[c][way]);
        }
    for (std::size_t c = 0; c < Count; ++c) {
        for (std::size_t way = 1; way < ways; ++way)
            sums[c][0] = hn::Add(sums[c][0], sums[c][way]);
        out[c] = hn::GetLane(hn::SumOfLanes(d, sums[c][0]));
    }
}

void dots(const double* columns, std::size_t pitch, std::size_t count, const double* v, double* out)
{
    std::size_t c = 0;
    for (; c + 4 <= count; c += 4)
        some_dots<4>(columns + c * pitch, pitch, v, out + c);
    if (count - c >= 2)
        some_dots<2>(columns + c * pitch, pitch, v, out + c);
    if (count % 2)
        some_dots<1>(columns + (count - 1) * pitch, pitch, v, out + count - 1);
}

template <std::size_t Count>
HWY_INLINE void some_double_dots(const double* columns, std::size_t pitch, const double* v,
                                 double* out)
{
    const doubles d;
    hn::Vec<doubles> sums[2 * Count];
    for (auto& sum : sums)
        sum = hn::Zero(d);
    for (std::size_t n = 0; n < pitch; n += hn::Lanes(d)) {
        const auto first = hn::LoadU(d, v + n), second = hn::LoadU(d, v + pitch + n);
        for (std::size_t c = 0; c < Count; ++c) {
            const auto values = hn::LoadU(d, columns + c * pitch + n);
            sums[2 * c] = hn::MulAdd(values, first, sums[2 * c]);
            sums[2 * c + 1] = hn::MulAdd(values, second, sums[2 * c + 1]);
        }
    }
    for (std::size_t i = 0; i < 2 * Count; ++i)
        out[i] = hn::GetLane(hn::SumOfLanes(d, sums[i]));
}

void double_dots(const double* columns, std::size_t pitch, std::size_t count, const double* v,
                 double* out)
{
    std::size_t c = 0;
    for (; c + 4 <= count; c += 4)
        some_double_dots<4>(columns + c * pitch, pitch, v, out + 2 * c);
    if (count - c >= 2)
        some_double_dots<2>(columns + c * pitch, pitch, v, out + 2 * c);
    if (count % 2)
        some_double_dots<1>(columns + (count - 1) * pitch, pitch, v, out + 2 * (count - 1));
}

void combine(const double* columns, std::size_t pitch, std::size_t count,
             const double* HWY_RESTRICT weights, double* HWY_RESTRICT out)
{
    const doubles d;
    std::fill_n(out, pitch, 0);
    for (std::size_t c = 0; c < count; ++c)
        for (std::size_t n = 0; n < pitch && weights[c] != 0; n += hn::Lanes(d))
            hn::StoreU(hn::MulAdd(hn::LoadU(d, columns + c * pitch + n), hn::Set(d, weights[c]),
                                  hn::LoadU(d, out + n)),
                       d, out + n);
}

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel::simd {

HWY_EXPORT(block_means);
HWY_EXPORT(dots);
HWY_EXPORT(combine);
HWY_EXPORT(double_dots);
HWY_EXPORT(solve_toeplitz);

void double_dots(const double* columns, std::size_t pitch, std::size_t count, const double* v,
                 double* out)
{
    HWY_DYNAMIC_DISPATCH(double_dots)(columns, pitch, count, v, out);
}
HWY_EXPORT(turn_on);

void turn_on(double* cosine, double* sine, std::size_t count, double x, double y)
{
    HWY_DYNAMIC_DISPATCH(turn_on)(cosine, sine, count, x, y);
}

toeplitz_solution solve_toeplitz(const double* covariance, std::size_t size, const double* first,
                                 const double* second, std::size_t order)
{
    return HWY_DYNAMIC_DISPATCH(solve_toeplitz)(covariance, size, first, second, order);
}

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
