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

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel::simd {

HWY_EXPORT(high_pass_peak);
HWY_EXPORT(allpass);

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
