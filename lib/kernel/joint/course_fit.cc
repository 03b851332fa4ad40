#include "kernel/joint/course_fit.h"
#include "kernel/joint/orthonormal.h"
#include "kernel/joint/tuning.h"
#include "kernel/simd/table_cache.h"

#include <utility>

namespace gr::pmu::kernel {

namespace {

constexpr double carrier_step = 0.25; // Hz between two sets of filters

double square(double x) { return x * x; }

} // namespace

course_fitter::course_fitter(int block, double sample_rate, int nominal_frequency, int cycles,
                             double step)
    : d_sample_rate(sample_rate),
      d_points(static_cast<int>((cycles + tuning::course_reach) * sample_rate / nominal_frequency /
                                block)),
      d_point(block / sample_rate),
      d_window(static_cast<double>(cycles) / nominal_frequency),
      d_step(std::min(step, 1.0))
{
}

course_fitter::filters course_fitter::design(double turn) const
{
    std::vector<double> taper(d_points), time(d_points);
    std::vector<complex> carrier(d_points), wave(d_points);
    for (int n = 0; n < d_points; ++n) {
        time[n] = (2.0 * n + 1) / d_points - 1;
        taper[n] = std::cos(pi / 2 * time[n]);
        carrier[n] = std::polar(1.0, pi * turn * d_points * time[n]);
        wave[n] = taper[n] * carrier[n];
    }
    orthonormal columns(d_points);
    const auto add = [&](const std::vector<complex>& own, int order, int part) {
        return columns.add([&](int n) {
            double value = part ? -own[n].imag() : own[n].real();
            for (int k = 0; k < order; ++k)
                value *= time[n];
            return value;
        });
    };
    const std::vector<complex> fundamental = wave, offset(taper.begin(), taper.end());
    add(offset, 0, 0);
    add(offset, 1, 0);
    for (int harmonic = 2; harmonic <= 13 && harmonic * turn < 0.48; ++harmonic) {
        for (int n = 0; n < d_points; ++n)
            wave[n] *= carrier[n];
        const int count = harmonic <= tuning::moving_harmonics ? 4 : 2;
        for (int k = 0; k < count && columns.size() + parts + 2 < d_points; ++k)
            add(wave, k / 2, k % 2);
    }

    filters bank{};
    const int first = columns.size();
    const std::size_t pitch = simd::padded(d_points);
    bank.taps.resize(parts * pitch);
    for (int k = 0; k < parts; ++k) {
        const std::vector<double> along = add(fundamental, k / 2, k % 2);
        std::copy(along.begin() + first, along.end(), bank.mix[k]);
        std::transform(taper.begin(), taper.end(), columns[first + k], &bank.taps[k * pitch],
                       std::multiplies<>());
    }
    for (int k = 0; k < parts; ++k)
        simd::dots(bank.taps.data(), pitch, parts, &bank.taps[k * pitch], bank.covariance[k]);
    return bank;
}

// The highest order that has of late held more than the noise that it would add, or holds far more.
int course_fitter::choose_order(const double* found, const filters& bank, double noise,
                                bool goes_on)
{
    int chosen = lowest_order;
    for (int order = lowest_order + 1; order <= highest_order; ++order) {
        const int k = 2 * order;
        const double power = (square(found[k]) + square(found[k + 1])) /
                             (bank.covariance[k][k] + bank.covariance[k + 1][k + 1]);
        double& mean = d_powers[order];
        mean = goes_on ? mean + (power - mean) * d_step / tuning::order_memory : power / 3;
        mean = std::min(mean, 10 * std::max(power, noise));
        if (mean > tuning::order_gain * noise || power > 8 * tuning::order_gain * noise)
            chosen = order;
    }
    return chosen;
}

std::optional<course> course_fitter::fit(const window& w, const recent_wave& wave, double frequency,
                                         const std::vector<learnt_tone>& tones)
{
    if (wave.size() < d_points || d_points < parts + 6)
        return std::nullopt;
    const double steering = w.sample_rate / d_sample_rate;
    const auto key = static_cast<int>(std::lround(frequency / steering / carrier_step));
    const double turn = key * carrier_step * d_point;
    static const table_cache<filters, std::pair<int, double>> banks;
    if (std::exchange(d_key, key) != key)
        d_filters = banks.get({d_points, turn}, [&] { return design(turn); });
    const filters& bank = *d_filters;
    const double middle = wave.middle_of(d_points) / d_sample_rate, reach = d_points * d_point / 2;
    const double instant = (w.first + w.centre) / d_sample_rate;

    d_data.assign(wave.last(d_points), wave.last(0));
    d_data.resize(simd::padded(d_points));
    for (const learnt_tone& tone : tones)
        tone.subtract(d_data.data(), d_points, middle - reach + d_point / 2, d_point);
    double found[parts];
    simd::dots(bank.taps.data(), d_data.size(), parts, d_data.data(), found);

    const bool goes_on = std::exchange(d_number, w.number) == w.number - 1;
    if (!goes_on)
        d_noise = {};
    double top = 0;
    for (int k = parts - 4; k < parts; ++k)
        top += square(found[k]) / bank.covariance[k][k];
    const double rounding = 1e-14 * (square(found[0]) + square(found[1]));
    // A burst that has passed must not be remembered for long.
    d_lull = top < 0.3 * d_noise.mean ? d_lull + d_step : 0;
    if (d_lull > 0.9)
        d_noise.mean /= 2;
    const double noise = d_noise.learn(top + rounding, 4, d_step);
    double leftover = 0; // of the tones, in a part
    for (const learnt_tone& tone : tones)
        leftover += tone.variance * d_points / 50;
    const int order = choose_order(found, bank, noise + std::min(leftover, 10 * noise), goes_on);

    // The phasor and its two derivatives at the instant, with this order and with the next.
    complex values[2][3];
    double variances[3] = {};
    const double place = (instant - middle) / reach;
    for (int derivative = 0; derivative < 3; ++derivative)
        for (int part = 0; part < 2; ++part) {
            double weights[parts], sum = 0, power = std::pow(reach, -derivative);
            const int own = 2 * order + 2;
            for (int k = 0; k < own + 2; ++k) {
                const int degree = k / 2;
                double weight = 0;
                if (k % 2 == part && degree >= derivative) {
                    weight =
                        power * (derivative > 0 ? degree : 1) * (derivative > 1 ? degree - 1 : 1);
                    power *= place;
                }
                for (int earlier = 0; earlier < k; ++earlier)
                    weight -= bank.mix[k][earlier] * weights[earlier];
                weights[k] = weight / bank.mix[k][k];
                sum += weights[k] * found[k];
                if (k == own - 1 || k == own + 1)
                    values[k > own][derivative] += part ? complex(0, sum) : sum;
            }
            for (int i = 0; i < own; ++i)
                for (int j = 0; j < own; ++j)
                    variances[derivative] += weights[i] * bank.covariance[i][j] * weights[j] / 2;
        }
    const double carrier = key * carrier_step, peak = std::abs(values[0][0]);
    const auto gain = [&](double hertz) { return wave.gain(hertz / d_sample_rate); };
    const double to_rms = 1 / (std::sqrt(2.0) * gain(carrier));
    const complex tilt(0, std::log(gain(carrier + 1) / gain(carrier - 1)) / (4 * pi));
    estimate both[2];
    for (int k = 0; k < 2; ++k) {
        for (const int derivative : {0, 1})
            values[k][derivative] += tilt * values[k][derivative + 1];
        const complex rate = values[k][1] / values[k][0];
        both[k].phasor = values[k][0] * std::polar(to_rms, 2 * pi * carrier * (instant - middle));
        both[k].frequency = (carrier + rate.imag() / (2 * pi)) * steering;
        both[k].rocof = (values[k][2] / values[k][0] - rate * rate).imag() / (2 * pi);
    }

    course result{both[0], 0, 0, 0};
    estimate& value = result.value;
    for (double& variance : variances)
        variance *= noise;
    const double hertz = 1 / (2 * pi * peak);
    result.own_deviation = std::sqrt(variances[1]) * hertz;
    for (const learnt_tone& tone : tones) {
        // What is left of a tone passes as modulation, until the taper stops it.
        const double apart = 2 * pi * std::abs(tone.frequency - carrier);
        const double passed = std::sqrt(tone.variance) / (1 + std::pow(apart * reach / 12, 3));
        for (int derivative = 0; derivative < 3; ++derivative)
            variances[derivative] += square(passed * std::pow(apart, derivative)) / 2;
        const double size = std::abs(tone.at(instant)) / std::sqrt(2.0) / gain(tone.frequency);
        if (size >
                std::fmax(tuning::least_interferer * peak * to_rms, value.interferer_magnitude) &&
            tone.is_trusted) {
            value.status = status::interference;
            value.interferer_frequency = static_cast<float>(tone.frequency * steering);
            value.interferer_magnitude = static_cast<float>(size);
        }
    }
    const auto bound = [&](int derivative, double unit, double distance) {
        return static_cast<float>(
            tuning::course_coverage * std::sqrt(variances[derivative]) * unit + distance);
    };
    value.phasor_uncertainty = bound(0, 1.2 * to_rms, std::abs(value.phasor - both[1].phasor));
    value.frequency_uncertainty = bound(1, hertz, std::abs(value.frequency - both[1].frequency));
    value.rocof_uncertainty = bound(2, hertz, std::abs(value.rocof - both[1].rocof));
    value.deviation = static_cast<float>(std::sqrt(variances[1]) * hertz);
    result.plain_deviation = std::sqrt(24 * noise * d_point / d_window) / d_window * hertz;
    result.roughness = std::min(noise, wave.aperiodic()) / wave.white();
    const double mean = std::reduce(d_data.begin(), d_data.end()) / d_points;
    const double power = std::inner_product(d_data.begin(), d_data.end(), d_data.begin(), 0.0);
    if (power / d_points - mean * mean > peak * peak ||
        !std::isfinite(value.frequency + value.frequency_uncertainty + value.rocof))
        return std::nullopt;
    return result;
}

} // namespace gr::pmu::kernel
