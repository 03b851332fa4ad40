// Recursive filters.
#include "kernel/simd/simd.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd/simd_filters.cc"
#include "kernel/simd/simd_target.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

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

float largest_bend(const float* x, std::size_t count)
{
    const floats d;
    const auto bend = [&](std::size_t n) {
        const vec middle = hn::LoadU(d, x + n + 1);
        return hn::Abs(hn::Sub(hn::Sub(hn::LoadU(d, x + n + 2), middle),
                               hn::Sub(middle, hn::LoadU(d, x + n))));
    };
    if (count < width + 2)
        return INFINITY;
    vec most = bend(count - width - 2);
    for (std::size_t n = 0; n + width + 2 < count; n += width)
        most = hn::Max(most, bend(n));
    return hn::GetLane(hn::MaxOfLanes(d, most));
}

using four_doubles = hn::CappedTag<double, 4>;

// A section is a (x + (a - 1/a) w), with w = x z^-1 / (1 - a z^-1); the factors a come last. Each
// section runs a step behind the one before it, so that none has to wait for another.
template <std::size_t Sections, typename Read, typename Write>
HWY_INLINE void allpass_group(const double* coefficients, double* state, std::size_t steps,
                              const Read& read, const Write& write)
{
    const four_doubles d;
    hn::Vec<four_doubles> a[Sections], b[Sections], w[Sections], in[Sections + 1];
    for (std::size_t s = 0; s < Sections; ++s) {
        a[s] = hn::LoadU(d, coefficients + 4 * s);
        b[s] = hn::Div(hn::MulSub(a[s], a[s], hn::Set(d, 1)), a[s]);
        w[s] = hn::LoadU(d, state + 4 * s);
        in[s] = in[s + 1] = hn::Zero(d);
    }
    const auto step = [&](std::size_t n, bool is_inner) HWY_ATTR __attribute__((always_inline)) {
        if (is_inner || n < steps)
            in[0] = read(n);
        HWY_UNROLL(8)
        for (std::size_t later = 0; later < Sections; ++later)
            if (const std::size_t s = Sections - 1 - later; is_inner || (n >= s && n - s < steps)) {
                in[s + 1] = hn::MulAdd(b[s], w[s], in[s]);
                w[s] = hn::MulAdd(a[s], w[s], in[s]);
            }
        if (is_inner || n + 1 >= Sections)
            write(n + 1 - Sections, in[Sections]);
    };
    std::size_t n = 0;
    for (; n + 1 < Sections; ++n)
        step(n, false);
    HWY_UNROLL(2)
    for (; n < steps; ++n)
        step(n, true);
    for (const std::size_t end = steps + Sections - 1; n < end && Sections > 1; ++n)
        step(n, false);
    for (std::size_t s = 0; s < Sections; ++s)
        hn::StoreU(w[s], d, state + 4 * s);
}

void allpass(const double* coefficients, double* state, std::size_t sections, const float* x,
             std::size_t pairs, float* upper, float* lower)
{
    constexpr std::size_t block = 512;
    const four_doubles d;
    HWY_ALIGN double input[2 * block], data[4 * block];
    double gains[4] = {1, 1, 1, 1};
    for (std::size_t i = 0; i < 4 * sections; ++i)
        gains[i % 4] *= coefficients[i];
    for (std::size_t first = 0; first < pairs; first += block) {
        const std::size_t steps = std::min(block, pairs - first);
        for (std::size_t n = 0; n < 2 * steps; ++n)
            input[n] = x[2 * first + n] + bias;
        for (std::size_t lane = 0; lane < 4; lane += hn::Lanes(d)) {
            const auto fresh = [&](std::size_t n)
                                   HWY_ATTR { return hn::LoadDup128(d, input + 2 * n + lane % 2); };
            const auto read = [&](std::size_t n)
                                  HWY_ATTR { return hn::Load(d, data + 4 * n + lane); };
            const auto write = [&](std::size_t n, auto v)
                                   HWY_ATTR { hn::Store(v, d, data + 4 * n + lane); };
            const double* a = coefficients + lane;
            double* w = state + lane;
            std::size_t s = sections < 5 ? 1 : 5; // five fit in the registers
            if (s == 5)
                allpass_group<5>(a, w, steps, fresh, write);
            else
                allpass_group<1>(a, w, steps, fresh, write);
            for (; s + 5 <= sections; s += 5)
                allpass_group<5>(a + 4 * s, w + 4 * s, steps, read, write);
            for (; s < sections; ++s)
                allpass_group<1>(a + 4 * s, w + 4 * s, steps, read, write);
        }
        std::size_t n = 0;
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
        const hn::Rebind<float, four_doubles> narrow;
        for (; n + 2 <= steps; n += 2) {
            const auto early = hn::Load(d, data + 4 * n), late = hn::Load(d, data + 4 * n + 4);
            const auto above =
                hn::Mul(hn::ConcatLowerLower(d, late, early), hn::LoadDup128(d, gains));
            const auto below =
                hn::Mul(hn::ConcatUpperUpper(d, late, early), hn::LoadDup128(d, gains + 2));
            hn::StoreU(hn::DemoteTo(narrow, above), narrow, upper + 2 * (first + n));
            hn::StoreU(hn::DemoteTo(narrow, below), narrow, lower + 2 * (first + n));
        }
#endif
        for (; n < steps; ++n)
            for (std::size_t i = 0; i < 2; ++i) {
                upper[2 * (first + n) + i] = static_cast<float>(gains[i] * data[4 * n + i]);
                lower[2 * (first + n) + i] = static_cast<float>(gains[2 + i] * data[4 * n + 2 + i]);
            }
    }
}

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel::simd {

HWY_EXPORT(high_pass_peak);
HWY_EXPORT(allpass);
HWY_EXPORT(largest_bend);

float largest_bend(const float* x, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(largest_bend)(x, count);
}

double high_pass_peak(const double* poles, double* state, const float* x, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(high_pass_peak)(poles, state, x, count);
}

void allpass(const double* coefficients, double* state, std::size_t sections, const float* x,
             std::size_t pairs, float* upper, float* lower)
{
    HWY_DYNAMIC_DISPATCH(allpass)(coefficients, state, sections, x, pairs, upper, lower);
}

} // namespace gr::pmu::kernel::simd
#endif
