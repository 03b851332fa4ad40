#include "kernel/joint/bounds.h"

namespace gr::pmu::kernel {

namespace {

// Standard deviations that hold 99 % of a real error, and of a complex one's size.
constexpr double real_coverage = 2.58, complex_coverage = 2.15;

constexpr double most_evidence = 40; // degrees of freedom
constexpr double rounding = 1e-13;   // of float32, as a share of the energy

// Odd harmonics fill one bin in six of a three-cycle window, and each as much more.
constexpr double alias_gain = 6;

// The variance of a bin's part, if all were as near the Nyquist frequency. 0 where samples are so
// few that the usual harmonics lie there.
double high_noise(const window& w, double bin_width)
{
    if (w.sample_rate < 3000)
        return 0;
    // The twelfth difference, and the sum of its taps' squares.
    constexpr double taps[] = {924, -792, 495, -220, 66, -12, 1}, gain = 2704156;
    double squares = 0;
    for (const float* x = w.samples + 6; x < w.samples + w.size - 6; ++x) {
        double difference = taps[0] * x[0];
        for (int n = 1; n <= 6; ++n)
            difference += taps[n] * (static_cast<double>(x[n]) + x[-n]);
        squares += difference * difference;
    }
    return squares / (gain * (w.size - 12)) * bin_width / w.sample_rate;
}

} // namespace

// Gives the variance to reckon with: raised where it is little known, and never far below this
// reading's.
double noise_level::learn(double energy, double freedom, double share)
{
    const double reading = energy / freedom, spread = 1 + 5 / std::sqrt(freedom) + 6 / freedom;
    const bool changed = reading > spread * mean || reading < (freedom > 4   ? 0.02
                                                               : freedom > 3 ? 3e-3
                                                                             : 0) *
                                                                  mean;
    const double weight = changed ? freedom : freedom * share;
    evidence = changed ? weight : std::min(evidence + weight, most_evidence);
    mean += (reading - mean) * std::min(weight / evidence, 1.0);
    return mean * (1 + 5 / evidence);
}

void bounds::apply(const window& w, const joint_fit& fit, double bin_width, estimate& value)
{
    // Real noise gathers round the fundamental, and so does what a model misses of its course. A
    // steady tone leaves three of the six values there to show it.
    using kind = joint_model::kind;
    const bool steady = fit.model.type == kind::steady;
    const double white = d_white.learn(fit.residual, fit.freedom, d_step);
    const double near = steady ? d_near.learn(fit.near_residual, 2.5, d_step) : 0;
    // What lies near the Nyquist frequency beyond noise is harmonics, of a pulsed load or a coarse
    // converter. They go on above it, and their aliases on the fundamental leave no residual.
    const double aliased = std::max(high_noise(w, bin_width) - 1.5 * white, 0.0);
    const double noise = std::max({white, near, rounding * fit.energy}) + alias_gain * aliased;

    const auto bound = [&](double coverage, double variance, double unit, double distance) {
        return static_cast<float>(coverage * std::sqrt(variance * noise) * unit + distance);
    };
    value.phasor_uncertainty =
        bound(1.2 * complex_coverage, fit.phasor_variance, 1, std::abs(value.phasor - fit.phasor));
    value.frequency_uncertainty = bound(real_coverage, fit.frequency_variance, bin_width,
                                        std::abs(value.frequency - fit.frequency * bin_width));
    value.rocof_uncertainty = bound(real_coverage, fit.rocof_variance, bin_width * bin_width, 0);
}

} // namespace gr::pmu::kernel
