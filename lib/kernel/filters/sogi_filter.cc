// The SOGI quadrature signal generator.
//
// Its integrators are trapezoidal, prewarped to the centre frequency. The paper's third-order
// ones are unstable at 8 samples a cycle; these are stable at any rate, keep alpha and beta in
// exact quadrature, and have the response (7) on a warped frequency axis.
#include "kernel/checks.h"
#include "kernel/filters/quadrature_filters.h"
#include "kernel/simd/simd.h"

#include <cmath>

namespace gr::pmu::kernel {

sogi_prototype::sogi_prototype(double centre_frequency, double settling_time)
    : centre(2 * pi * centre_frequency), gain(9.2 / (settling_time * centre))
{
    require(centre_frequency == 50 || centre_frequency == 60,
            "nominal frequency must be 50 or 60 Hz, not ", centre_frequency);
    require(settling_time >= 0.01 && settling_time <= 0.5,
            "settling time must be from 0.01 to 0.5 s, not ", settling_time);
}

namespace {

class sogi_filter : public quadrature_filter {
public:
    sogi_filter(double sample_rate, const sogi_prototype& prototype)
        : quadrature_filter(sample_rate),
          d_prototype(prototype),
          d_step(std::tan(prototype.centre / (2 * sample_rate)))
    {
    }

    complex response(double frequency) const override
    {
        const double ratio = std::tan(pi * frequency / d_sample_rate) / d_step,
                     k = d_prototype.gain;
        return complex(0, k * (ratio + 1) / 2) / complex(1 - ratio * ratio, k * ratio);
    }

    double settling() const override { return -14 / d_prototype.pole().real(); }

private:
    void run(const float* in, std::size_t count, float* in_phase, float* quadrature) override
    {
        const double g = d_step, k = d_prototype.gain, scale = 1 / (1 + g * (k + g));
        for (std::size_t n = 0; n < count; ++n) {
            const double alpha = (d_alpha + g * (k * (in[n] + simd::bias) - d_beta)) * scale;
            const double beta = d_beta + g * alpha;
            d_alpha = 2 * alpha - d_alpha + simd::bias;
            d_beta = 2 * beta - d_beta;
            in_phase[n] = static_cast<float>(alpha);
            quadrature[n] = static_cast<float>(beta);
        }
    }

    void clear() override { d_alpha = d_beta = 0; }

    sogi_prototype d_prototype;
    double d_step;
    double d_alpha = 0, d_beta = 0; // the integrators' states
};

} // namespace

std::unique_ptr<quadrature_filter> make_sogi_filter(double sample_rate, double centre_frequency,
                                                    double settling_time)
{
    const sogi_prototype prototype(centre_frequency, settling_time);
    check_sample_rate(sample_rate, centre_frequency);
    return std::make_unique<sogi_filter>(sample_rate, prototype);
}

} // namespace gr::pmu::kernel
