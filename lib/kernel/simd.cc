#include "simd.h"
#include "checks.h"

#include <algorithm>
#include <array>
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
using floats = hn::CappedTag<float, 16>;
using vec = hn::Vec<floats>;
constexpr std::size_t width = hn::MaxLanes(floats());

// Added to a recursive filter's input, so that silence never decays into slow denormal numbers.
constexpr double bias = 1e-60;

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

double high_pass_peak(const double* poles, double* state, const float* x, std::size_t count)
{
    constexpr std::size_t block = 512;
    double in[6 + block], y[block], most = 0;
    double a1 = state[6], a2 = state[7], b1 = state[8], b2 = state[9], c1 = state[10],
           c2 = state[11];
    const auto section = [poles](std::size_t s, double value, double& last, double& earlier) {
        value = value - poles[2 * s + 1] * earlier - poles[2 * s] * last;
        earlier = last;
        last = value;
    };
    for (std::size_t first = 0; first < count; first += block) {
        const std::size_t size = std::min(block, count - first);
        std::copy_n(x + first, size, std::copy_n(state, 6, in));
        std::copy_n(in + size, 6, state);
        for (std::size_t n = 0; n < size; ++n)
            y[n] = in[n] + in[n + 6] - 6 * (in[n + 1] + in[n + 5]) + 15 * (in[n + 2] + in[n + 4]) -
                   20 * in[n + 3] + bias;
        HWY_UNROLL(2)
        for (std::size_t n = 0; n < size; ++n) { // from older outputs, so that none has to wait
            most = std::max(std::abs(c2), most);
            section(2, b2, c1, c2);
            section(1, a2, b1, b2);
            section(0, y[n], a1, a2);
        }
    }
    std::copy_n(std::array{a1, a2, b1, b2, c1, c2}.data(), 6, state + 6);
    return most;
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

// A section is a (x + (a - 1/a) w), with w = x z^-1 / (1 - a z^-1). In that form neither its output
// nor its next state waits for more than one operation.
template <std::size_t Sections>
HWY_INLINE void allpass_group(const double* coefficients, double* state, double* data,
                              std::size_t steps)
{
    const hn::CappedTag<double, 4> d;
    for (std::size_t lane = 0; lane < 4; lane += hn::Lanes(d)) {
        hn::Vec<decltype(d)> a[Sections], b[Sections], w[Sections], gain = hn::Set(d, 1);
        for (std::size_t s = 0; s < Sections; ++s) {
            a[s] = hn::LoadU(d, coefficients + 4 * s + lane);
            b[s] = hn::Div(hn::MulSub(a[s], a[s], hn::Set(d, 1)), a[s]);
            w[s] = hn::LoadU(d, state + 4 * s + lane);
            gain = hn::Mul(gain, a[s]);
        }
        for (std::size_t n = 0; n < steps; ++n) {
            auto value = hn::LoadU(d, data + 4 * n + lane);
            for (std::size_t s = 0; s < Sections; ++s) {
                const auto next = hn::MulAdd(b[s], w[s], value);
                w[s] = hn::MulAdd(a[s], w[s], value);
                value = next;
            }
            hn::StoreU(hn::Mul(value, gain), d, data + 4 * n + lane);
        }
        for (std::size_t s = 0; s < Sections; ++s)
            hn::StoreU(w[s], d, state + 4 * s + lane);
    }
}

void allpass(const double* coefficients, double* state, std::size_t sections, const float* x,
             std::size_t pairs, float* upper, float* lower)
{
    constexpr std::size_t block = 256;
    HWY_ALIGN double data[4 * block];
    for (std::size_t first = 0; first < pairs; first += block) {
        const std::size_t steps = std::min(block, pairs - first);
        for (std::size_t n = 0; n < 2 * steps; ++n)
            data[2 * n] = data[2 * n + 1] = x[2 * first + n] + bias;
        std::size_t s = 0;
        for (; s + 5 <= sections; s += 5) // five sections fit in the registers
            allpass_group<5>(coefficients + 4 * s, state + 4 * s, data, steps);
        for (; s < sections; ++s)
            allpass_group<1>(coefficients + 4 * s, state + 4 * s, data, steps);
        for (std::size_t n = 0; n < 2 * steps; ++n) {
            upper[2 * first + n] = static_cast<float>(data[2 * n]);
            lower[2 * first + n] = static_cast<float>(data[2 * n + 1]);
        }
    }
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

HWY_EXPORT(moments);
HWY_EXPORT(multiply);
HWY_EXPORT(high_pass_peak);
HWY_EXPORT(fold);
HWY_EXPORT(dot_pair);
HWY_EXPORT(median);
HWY_EXPORT(peak);
HWY_EXPORT(all_finite);
HWY_EXPORT(allpass);
HWY_EXPORT(transpose);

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

void moments(const float* x, moment_weights& run, float start, float* out)
{
    HWY_DYNAMIC_DISPATCH(moments)(x, run, start, out);
}

void multiply(const float* table, std::size_t length, std::size_t columns, const float* const* x,
              std::size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(multiply)(table, length, columns, x, count, out);
}

double high_pass_peak(const double* poles, double* state, const float* x, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(high_pass_peak)(poles, state, x, count);
}

void fold(const float* centre, std::size_t count, float* sum, float* difference)
{
    HWY_DYNAMIC_DISPATCH(fold)(centre, count, sum, difference);
}

void dot_pair(const double* a, const double* b, const float* x, std::size_t count, double* out)
{
    HWY_DYNAMIC_DISPATCH(dot_pair)(a, b, x, count, out);
}

float median(const float* x, std::size_t count) { return HWY_DYNAMIC_DISPATCH(median)(x, count); }

float peak(const float* x, std::size_t count) { return HWY_DYNAMIC_DISPATCH(peak)(x, count); }

bool all_finite(const float* x, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(all_finite)(x, count);
}

void allpass(const double* coefficients, double* state, std::size_t sections, const float* x,
             std::size_t pairs, float* upper, float* lower)
{
    HWY_DYNAMIC_DISPATCH(allpass)(coefficients, state, sections, x, pairs, upper, lower);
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
