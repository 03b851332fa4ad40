#include "kernel/joint/learnt_filter.h"
#include "kernel/simd/simd.h"
#include "kernel/stream/monitor.h"

#include <algorithm>

namespace gr::pmu::kernel {

using namespace tuning;

constexpr double most_credit = 4; // the designs of a first second

learnt_filter::learnt_filter(const input_format& input, int nominal_frequency, double latency)
    : d_input(input),
      d_points(input.sample_rate, nominal_frequency),
      d_rate(input.sample_rate / d_points.block()),
      d_cycle(static_cast<int>(std::lround(d_rate / nominal_frequency))),
      d_spectrum(d_points, d_rate, nominal_frequency),
      d_filter(d_rate, latency * d_rate - (d_points.reach() + 0.5) / d_points.block() - 0.5),
      d_innovations(d_points, d_filter, d_cycle, d_rate),
      d_credit(most_credit)
{
}

void learnt_filter::take(const window& w)
{
    d_innovations.reopen();
    const int before = d_points.size(), fresh = d_points.extend(w);
    if (d_points.size() < std::min(before + fresh, d_learnt))
        d_learnt = 0;
    d_step = fresh / d_rate;
    d_age += d_step;
    d_credit = std::min(d_credit + d_step / design_period, most_credit);
    const bool was_fit = is_fit(), is_foreseen = d_innovations.check(fresh);
    const auto sample = [&](int back) {
        return std::llround(d_points.last_middle()) - back * d_points.block();
    };
    const auto [back, size] = d_innovations.jump;
    if (is_foreseen && is_fit())
        w.edges->pass_over(w, sample(d_innovations.open + 2), d_filter.carrier);
    else if (was_fit && d_spectrum.modulation == 0 &&
             size * size > doubtful_phasor * doubtful_phasor * d_spectrum.power / 4)
        w.edges->insist(w, sample(back - 3));
}

void learnt_filter::forget_before(std::int64_t sample)
{
    d_innovations.reopen();
    d_points.forget_before(sample);
    d_innovations.restart(0);
    d_learnt = 0;
    d_frequency = d_rocof = unknown;
}

// Whether the filter is for the points that are there. One from before an edge may still be.
bool learnt_filter::is_fit() const
{
    const double variance = std::max(d_innovations.usual, d_innovations.now);
    return d_points.size() >= d_filter.length &&
           (d_learnt > 0 || variance < livelier * d_filter.innovation);
}

bool learnt_filter::is_due() const
{
    if (d_learnt < longest_memory * d_rate - 1)
        return d_points.size() / d_rate >=
               std::clamp(std::sqrt(2.0) * (d_learnt - d_cycle) / d_rate + 0.02, shortest_memory,
                          longest_memory);
    const double ratio = d_innovations.usual / d_filter.innovation;
    const bool has_changed = !(ratio < livelier && ratio > calmer) ||
                             std::abs(d_frequency - d_filter.carrier) > line_width;
    return d_age > (has_changed ? filter_memory : d_life) && d_credit >= 1;
}

void learnt_filter::design(const window& w)
{
    const int learnt = d_learnt;
    d_learnt = std::min(d_points.size(), static_cast<int>(longest_memory * d_rate));
    d_spectrum.learn(d_points.last(d_learnt), d_learnt);
    // The readings' mean is a third of a second later than the spectrum, and a ramp will go on for
    // three more until the next design.
    const double seen = d_spectrum.carrier.frequency;
    const double drift = std::abs(d_frequency - seen) < nearest_border ? d_frequency - seen : 0;
    d_spectrum.foresee(4 * drift);
    d_filter.design(d_spectrum, seen + drift);
    // A spectrum that has a change in it is soon out of date.
    d_life = d_age < d_life && learnt == d_learnt ? design_period : longest_age;
    d_credit -= 1;
    d_age = 0;
    const double white = d_spectrum.noise * d_spectrum.size * d_points.block();
    d_aliases = d_input.uncertainty ? 2 * aliased_noise(w, white) / w.size : 0;
    // No filter has seen the first points, and a spike among them has passed for noise.
    if (d_innovations.restart(learnt ? 4 * d_cycle : d_learnt) && !learnt)
        design(w);
}

std::optional<estimate> learnt_filter::measure(const window& w)
{
    if (is_due())
        design(w);
    if (!is_fit())
        return std::nullopt;
    const int length = d_filter.length;
    float parts[2 * wiener_filter::outputs];
    simd::weighted_means(d_filter.taps.data(), d_points.last(length), length, length,
                         std::size(parts), parts);

    // The instant is up to half a point from the filter's own, and Taylor's series leads there.
    const double late = (w.first + w.centre - d_points.last_middle()) / d_input.sample_rate +
                        d_filter.ahead / d_rate;
    const auto derivative = [&](int k) {
        complex sum = 0;
        for (int j = wiener_filter::outputs; j-- > k;)
            sum = complex(parts[2 * j], parts[2 * j + 1]) + sum * (late / (j - k + 1));
        return sum;
    };
    const complex phasor = derivative(0), inverse = std::conj(phasor) / std::norm(phasor);
    const complex slope = derivative(1) * inverse;
    const double frequency = d_filter.carrier + slope.imag() / (2 * pi);
    const double steering = w.sample_rate / d_input.sample_rate;
    d_frequency = std::isnan(d_frequency)
                      ? frequency
                      : d_frequency + (frequency - d_frequency) * 2 * d_step / usual_memory;

    estimate value;
    value.phasor = phasor * std::polar(1.0, 2 * pi * d_filter.carrier * late);
    value.frequency = frequency * steering;
    value.rocof = (derivative(2) * inverse - slope * slope).imag() / (2 * pi);
    bound(value);
    value.is_judged = true;
    if (!(std::norm(phasor) >
          std::max(least_proof * d_filter.variances[0], least_share * d_spectrum.power)))
        value.status = status::no_signal;
    // A window judges better than a filter from before an edge, and can name a tone off range.
    const bool is_tone =
        !tones().empty() && std::pow(tones()[0].magnitude, 2) > d_spectrum.power / 2;
    if (!value.valid() && (d_learnt == 0 || is_tone))
        return std::nullopt;
    if (!tones().empty()) {
        value.status |= status::interference;
        value.interferer_frequency = static_cast<float>(tones()[0].frequency * steering);
        value.interferer_magnitude = static_cast<float>(tones()[0].magnitude);
    }
    return value;
}

// The filter's own variances, widened by whatever has surprised it.
void learnt_filter::bound(estimate& value)
{
    const double excess = surprise();
    const double widening = 1 + surprise_gain * excess + d_innovations.missing;
    const double size = std::sqrt(std::norm(value.phasor));
    const double hertz = 1 / (2 * pi * std::sqrt(2.0) * size); // the phase takes half of an error
    const double *variances = d_filter.variances, turning = std::pow(2 * pi * nearest_border, 2);
    value.deviation = static_cast<float>(std::sqrt(variances[1] * widening) * hertz);

    // ROCOF leans on its recent mean, as far as noise explains how they differ.
    const double apart = std::isnan(d_rocof) ? 0 : value.rocof - d_rocof;
    const double noise = variances[2] * hertz * hertz;
    d_rocof = value.rocof - apart * (1 - std::min(d_step * d_rate / (2 * d_cycle), 1.0));
    d_rocof_scatter =
        apart == 0 ? 0
                   : d_rocof_scatter + (apart * apart - d_rocof_scatter) * d_step / usual_memory;
    const double lean =
        rocof_lean * noise /
        std::max({noise * std::sqrt(widening), d_rocof_scatter / 2, apart * apart / 16});
    value.rocof -= lean * apart;

    // 2.58 deviations hold 99 %. The phasor's bound also has room for a coarse converter's bias.
    const auto reach = [&](int k, double aliases) {
        return std::sqrt(variances[k] * widening + aliases);
    };
    value.phasor_uncertainty = static_cast<float>(2.9 * reach(0, d_aliases));
    value.frequency_uncertainty = static_cast<float>(2.58 * hertz * reach(1, d_aliases * turning));
    value.rocof_uncertainty = static_cast<float>(2.58 * hertz * (1 - 1.08 * lean * lean) *
                                                     reach(2, d_aliases * turning * turning) +
                                                 lean * std::abs(apart) / 2);
    const double doubt = d_spectrum.modulation + (is_young() ? 2.15 * std::sqrt(variances[0]) : 0);
    value.phasor_uncertainty += static_cast<float>(d_spectrum.modulation);
    if ((excess > chance && value.deviation > jolt) || doubt > doubtful_phasor * size)
        value.status = status::transient;
}

} // namespace gr::pmu::kernel
