// The IIR Hilbert filter of Frigo, Derviskadic and Paolone: an elliptic half-band filter, as two
// all-pass branches, shifted by a quarter of the sample rate.
#include "kernel/checks.h"
#include "kernel/filters/quadrature_filters.h"
#include "kernel/simd/simd.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::pmu::kernel {

namespace {

constexpr double transition_width = 50;    // Hz, centred on DC
constexpr double lowest_paper_rate = 10e3; // Hz
constexpr double settling_constants = 8;   // of the slowest pole

double arithmetic_geometric_mean(double a, double b)
{
    for (int i = 0; i < 16; ++i)
        a = (a + std::exchange(b, std::sqrt(a * b))) / 2;
    return a;
}

struct elliptic {
    explicit elliptic(double sample_rate)
        : modulus(std::pow(std::tan(pi / 4 * (1 - 2 * transition_width / sample_rate)), 2)),
          log_nome(-pi * arithmetic_geometric_mean(1, std::sqrt(1 - modulus * modulus)) /
                   arithmetic_geometric_mean(1, modulus))
    {
    }

    // All-pass coefficient `index` of `order`, from the theta series of Jacobi's sn.
    double coefficient(int index, int order) const
    {
        const double angle = pi * index / order;
        double above = 0, below = -0.5;
        for (int i = 0; i < 24; ++i) {
            const double sign = i % 2 ? -1 : 1;
            above +=
                sign * std::exp(log_nome * (i * (i + 1) + 0.25)) * std::sin((2 * i + 1) * angle);
            below += sign * std::exp(log_nome * i * i) * std::cos(2 * i * angle);
        }
        const double w = above * above / (below * below);
        const double x = std::sqrt((1 - w * modulus) * (1 - w / modulus)) / (1 + w);
        return (1 - x) / (1 + x);
    }

    double modulus;
    double log_nome; // the attenuation in dB goes as this times the order
};

// The paper's orders, 61 and 21. Below its rates they would ring for seconds and reject far more
// than float32 holds, so the order falls to keep the attenuation of 10 kHz.
int sections_per_branch(double sample_rate, bool accurate)
{
    const double order = (accurate ? 61 : 21) *
                         elliptic(std::max(sample_rate, lowest_paper_rate)).log_nome /
                         elliptic(sample_rate).log_nome;
    return static_cast<int>(std::lround((order - 1) / 4));
}

// The sections are in z^-2, so even and odd samples pass independently. Four SIMD lanes hold the
// next two samples of one branch, then of the other.
class hilbert_filter : public quadrature_filter {
public:
    hilbert_filter(double sample_rate, bool accurate)
        : quadrature_filter(sample_rate),
          d_sections(sections_per_branch(sample_rate, accurate)),
          d_state(4 * d_sections)
    {
        const elliptic design(sample_rate);
        for (std::size_t s = 0; s < d_sections; ++s)
            for (std::size_t lane = 0; lane < 4; ++lane)
                d_coefficients.push_back(
                    design.coefficient(2 * s + lane / 2 + 1, 4 * d_sections + 1));
    }

    complex response(double frequency) const override
    {
        const complex delay = std::polar(1.0, -2 * pi * frequency / d_sample_rate);
        const complex square = delay * delay;
        complex branch[2] = {0.5, complex(0, 0.5) * delay}, below[2] = {1, 1};
        for (std::size_t s = 0; s < d_sections; ++s)
            for (std::size_t b = 0; b < 2; ++b) {
                const double a = d_coefficients[4 * s + 2 * b];
                branch[b] *= a - square;
                below[b] *= 1.0 - a * square;
            }
        return branch[0] / below[0] + branch[1] / below[1];
    }

    double settling() const override
    {
        return settling_constants * -2 / (d_sample_rate * std::log(d_coefficients.back()));
    }

private:
    void run(const float* in, std::size_t count, float* in_phase, float* quadrature) override
    {
        if (count == 0)
            return;
        const std::size_t last = count - 1;
        simd::allpass(d_coefficients.data(), d_state.data(), d_sections, in, count / 2, in_phase,
                      quadrature);
        if (count % 2)
            single_step(in[last], in_phase[last], quadrature[last]);
        const float newest = quadrature[last];
        std::copy_backward(quadrature, quadrature + last, quadrature + count);
        quadrature[0] = std::exchange(d_delayed, newest);
    }

    // One sample alone: the other lanes keep their state, and become the next sample's.
    void single_step(float in, float& upper, float& lower)
    {
        d_saved = d_state;
        const float pair[2] = {in, 0};
        float out[4];
        simd::allpass(d_coefficients.data(), d_state.data(), d_sections, pair, 1, out, out + 2);
        upper = out[0];
        lower = out[2];
        for (std::size_t i = 0; i < d_state.size(); i += 2)
            d_state[i + 1] = std::exchange(d_state[i], d_saved[i + 1]);
    }

    void clear() override
    {
        std::fill(d_state.begin(), d_state.end(), 0);
        d_delayed = 0;
    }

    std::size_t d_sections;
    std::vector<double> d_coefficients;
    std::vector<double> d_state, d_saved;
    float d_delayed = 0; // the second branch is a sample late
};

} // namespace

std::unique_ptr<quadrature_filter> make_hilbert_filter(double sample_rate, bool accurate)
{
    check_sample_rate(sample_rate, 50);
    return std::make_unique<hilbert_filter>(sample_rate, accurate);
}

} // namespace gr::pmu::kernel
