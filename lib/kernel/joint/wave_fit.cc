#include "kernel/joint/wave_fit.h"
#include "kernel/joint/tuning.h"

#include <numeric>

namespace gr::pmu::kernel {

namespace {

using namespace tuning;

constexpr double no_step = 1e-3; // the deviation of what is given

// A straight line through the phase is good to 1e-5 while the frequency is this near, in Hz.
constexpr double linear_range = 0.02;

double square(double x) { return x * x; }

} // namespace

belief belief::at(double later) const
{
    // A ramp is taken to last for about 0.2 s.
    const double elapsed = later - time, kept = 1 / (1 + square(elapsed / 0.2));
    return {
        later, frequency + kept * rocof * elapsed, kept * rocof,
        std::hypot(deviation, elapsed * std::hypot(0.3 * usual_rocof_step, (1 - kept) * rocof))};
}

std::optional<wave_result> wave_fitter::fit(const coarse_wave& wave, int from, int to,
                                            double sample_rate, double instant, const belief& prior,
                                            const std::vector<double>& tones)
{
    d_step = wave.block / sample_rate;
    d_prior = prior;
    d_tones = &tones;
    const double cycle = 1 / (d_nominal_frequency * d_step);
    if (to - from < std::max(shortest_side * cycle, 6.0))
        return std::nullopt;

    const auto take = [&](int first, int last, bool goes_on = false) {
        d_points = &wave.points[first];
        d_times.resize(last - first);
        const double start =
            (wave.start_of(first) + (wave.block - 1) / 2.0 - instant) / sample_rate;
        for (int n = 0; n < last - first; ++n)
            d_times[n] = start + n * d_step;
        return choose_terms(goes_on);
    };

    // Real edges ring and are smeared, and the next may not have been seen yet.
    bool found = take(from, to);
    for (int trims = 0; trims < 4; ++trims) {
        const int early = spoilt_end(true), late = spoilt_end(false);
        if (early + late == 0 || to - from - early - late < 0.95 * cycle)
            break;
        found = take(from += early, to -= late, found);
    }

    // A poor fit may span an edge that came too soon to be found. A brief one then does far better.
    bool better = false;
    const int brief = static_cast<int>(brief_cycles * cycle),
              here = wave.point_from(std::llround(instant));
    if (const double poor = noise(); poor > poor_fit * power() && to - from > brief + 2 &&
                                     to - from < 2.6 * cycle && brief > 12) {
        for (const int first : {here - brief + 1, here - brief / 2, here - 1}) {
            const int start = std::clamp(first, from, to - brief);
            const bool alive = take(start, start + brief);
            if ((better = noise() < poor / brief_gain)) {
                found = alive;
                break;
            }
        }
        if (!better)
            take(from, to);
    }
    const bool is_given = prior.deviation == 0;
    if (!found && !is_given)
        return std::nullopt;

    wave_result result = conclude(wave.gain(d_frequency / sample_rate));
    if (!std::isfinite(result.value.frequency + result.value.phasor_uncertainty))
        return std::nullopt;
    result.value.status = (found ? 0 : status::no_fundamental) | (better ? status::transient : 0);
    double strongest = 0;
    for (std::size_t i = 0; i < d_waves.size(); ++i) {
        if (d_waves[i].order > 0)
            continue;
        // Two tones that the stretch cannot tell apart have large parts that cancel.
        complex sum = 0;
        for (std::size_t j = 0; j < d_waves.size(); ++j)
            if (d_waves[j].order == 0 &&
                std::abs(d_waves[j].frequency - d_waves[i].frequency) < 0.04 * d_nominal_frequency)
                sum += complex(d_coefficients[1 + 2 * j], d_coefficients[2 + 2 * j]);
        const double size =
            std::abs(sum) / std::sqrt(2.0) / wave.gain(d_waves[i].frequency / sample_rate);
        if (size > strongest) {
            strongest = size;
            result.value.status |= status::interference;
            result.value.interferer_frequency = static_cast<float>(d_waves[i].frequency);
            result.value.interferer_magnitude = static_cast<float>(size);
        }
    }
    return result;
}

// The plain model, then each further term that the stretch asks for. False with no fundamental.
bool wave_fitter::choose_terms(bool goes_on)
{
    std::fill_n(d_has, terms, false);
    d_has[tones] = !d_tones->empty();
    if (!goes_on)
        d_frequency = d_prior.at(d_times[d_times.size() / 2]).frequency;
    linearise();
    if (d_has[tones]) {
        const double with = d_fit.residual();
        const int columns = d_fit.size(), freedom = d_fit.freedom();
        d_has[tones] = false;
        linearise();
        d_has[tones] = is_significant(d_fit.residual(), with, freedom, columns - d_fit.size());
        if (d_has[tones])
            linearise();
    }

    // An offset pulls on the frequency, so it is looked for before that moves, and again after.
    if (is_needed(offset))
        linearise();
    bool found = converge();
    for (const term candidate : {high_harmonics, even_harmonics, offset, growth})
        if (is_needed(candidate)) {
            linearise();
            found = converge();
        }

    d_fit.solve(d_coefficients);
    const double doubt = noise() * (d_fit.variance(1) + d_fit.variance(2)) *
                         (1 + 40.0 / square(std::max(d_fit.freedom(), 1)));
    // At a frequency that is given, a fundamental need only be more of the waveform than chance
    // gives.
    const double least = d_prior.deviation == 0 ? std::min(least_proof * doubt,
                                                           (0.3 + 40.0 / d_fit.points()) * noise())
                                                : std::max(least_proof * doubt, 4 * noise());
    return found && power() > std::max(least, least_share * harmonic_power());
}

double wave_fitter::noise() const { return d_fit.residual() / std::max(d_fit.freedom(), 1); }

// The square of the fundamental's peak.
double wave_fitter::power() const { return square(d_coefficients[1]) + square(d_coefficients[2]); }

double wave_fitter::harmonic_power() const
{
    double sum = 0;
    for (std::size_t i = 1; i < d_waves.size(); ++i)
        if (d_waves[i].order)
            sum += square(d_coefficients[1 + 2 * i]) + square(d_coefficients[2 + 2 * i]);
    return sum;
}

// Whether what a step of the frequency leaves to second order is negligible, or lost in the noise.
bool wave_fitter::is_linear(double change) const
{
    const double reach = std::max(std::abs(d_times.front()), std::abs(d_times.back()));
    const double left = square(2 * pi * change * reach) / 2;
    const double bend = power() + 625 * harmonic_power(); // as if all were the fifth
    return std::abs(change) < linear_range || square(left) * bend * d_fit.points() < noise();
}

// Tries a term beside those that the fit has, and keeps it if chance cannot explain its gain.
bool wave_fitter::is_needed(term candidate)
{
    const double cycles = d_times.size() * d_step * d_nominal_frequency;
    // In a short stretch, the harmonics and an offset or a change of size can stand for each other.
    const double cycles_needed = candidate == growth           ? growth_cycles
                                 : candidate == even_harmonics ? even_cycles
                                                               : term_cycles;
    if (d_has[candidate] || cycles < cycles_needed || d_fit.freedom() < 6)
        return false;
    const int columns = d_fit.size();
    const std::size_t waves = d_waves.size();
    const double before = d_fit.residual();
    if (candidate == offset)
        add_offset(d_decay = best_decay());
    else if (candidate == growth)
        add_growth(1);
    else
        add_waves(candidate);
    const int extra = d_fit.size() - columns;
    d_has[candidate] =
        extra > 0 && is_significant(before, d_fit.residual(), d_fit.freedom(), extra);
    d_fit.keep(columns);
    d_waves.resize(waves);
    return d_has[candidate];
}

// Of a few decays, the one whose offset adds most to the fit.
double wave_fitter::best_decay()
{
    const int columns = d_fit.size();
    double best = 0, least = INFINITY;
    for (const double decay : {8.0, 30.0, 90.0}) {
        add_offset(decay);
        if (d_fit.residual() < least) {
            least = d_fit.residual();
            best = decay;
        }
        d_fit.keep(columns);
    }
    return best;
}

// Gauss-Newton steps in the frequency and the offset's decay. False if they lead astray.
bool wave_fitter::converge()
{
    for (int step = 0; step < 8; ++step) {
        d_fit.solve(d_coefficients);
        const double ramped =
            d_coefficients[d_linear + 1] * (d_times[d_times.size() / 2] - d_prior.time);
        const double change = std::clamp(d_coefficients[d_linear] + ramped, -4.0, 4.0);
        double decay = d_decay;
        if (d_has[offset]) {
            // By the offset's slope, since DC takes up any part of the offset itself.
            const double size = d_coefficients[d_offset_column],
                         slope = d_coefficients[d_offset_column + 1];
            const double move = d_decay * slope / (slope - d_decay * size);
            decay = std::clamp(d_decay + std::clamp(move, -0.7 * d_decay, d_decay + 20),
                               slowest_decay, fastest_decay);
        }
        if (!std::isfinite(change + decay) ||
            std::abs(d_frequency + change - d_nominal_frequency) > 0.3 * d_nominal_frequency)
            return false;
        // What the decay's step leaves to second order must be lost in the noise.
        const double span = std::min(d_times.size() * d_step, 2 / std::max(d_decay, slowest_decay));
        const double left = d_has[offset] ? d_coefficients[d_offset_column + 1] *
                                                (decay - d_decay) * span * span / 16
                                          : 0;
        if (is_linear(change) && square(left) * square(d_fit.points()) < d_fit.residual())
            break;
        d_frequency += change;
        d_decay = decay;
        linearise();
    }
    return true;
}

// Makes every column for the present frequency and decay. The last two turn the phase.
void wave_fitter::linearise()
{
    const int points = static_cast<int>(d_times.size());
    d_fit.start(d_points, points);
    std::fill_n(d_fit.next(), points, 1);
    d_fit.add();
    d_waves.clear();
    add_waves(terms);
    for (const term group : {tones, high_harmonics, even_harmonics})
        if (d_has[group])
            add_waves(group);
    d_offset_column = d_fit.size();
    if (d_has[offset])
        add_offset(d_decay);

    d_fit.solve(d_coefficients);
    double weights[least_squares::max_columns] = {};
    for (std::size_t i = 0; i < d_waves.size(); ++i) {
        weights[1 + 2 * i] = d_waves[i].order * d_coefficients[2 + 2 * i];
        weights[2 + 2 * i] = -d_waves[i].order * d_coefficients[1 + 2 * i];
    }
    // Harmonics that are only noise would lend the frequency a precision that it has not.
    const double white = noise();
    for (std::size_t i = 1; i < d_waves.size(); ++i)
        if (square(d_coefficients[1 + 2 * i]) + square(d_coefficients[2 + 2 * i]) <
            40 * white / points)
            weights[1 + 2 * i] = weights[2 + 2 * i] = 0;
    const double* turning = d_fit.combination(weights, d_offset_column);
    d_turning.assign(turning, turning + points);
    weights[1] = d_coefficients[1];
    weights[2] = d_coefficients[2];
    const double* fundamental = d_fit.combination(weights, 3);
    d_fundamental.assign(fundamental, fundamental + points);

    if (d_has[growth])
        add_growth(1);
    d_linear = d_fit.size();
    const bool is_given = d_prior.deviation == 0;
    add_turning(1, white / square(is_given ? no_step : any_frequency_step),
                is_given ? d_prior.frequency - d_frequency : 0);
    add_turning(2, white / square(is_given ? no_step : 3 * any_rocof_step), d_prior.rocof);
}

// `terms` stands for the waves that every fit has: the fundamental and the usual odd harmonics.
void wave_fitter::add_waves(term group)
{
    const auto add = [&](double frequency, int order) {
        const bool room = 3 * (d_fit.size() + 4) <= 2 * d_fit.points();
        if (order == 1 || (room && frequency * d_step < 0.48)) {
            d_fit.add_wave(2 * pi * frequency * d_times[0], 2 * pi * frequency * d_step);
            d_waves.push_back({frequency, order});
        }
    };
    if (group == tones) {
        for (const double frequency : *d_tones)
            add(frequency, 0);
        return;
    }
    const int first = group == terms ? 1 : group == even_harmonics ? 2 : 15;
    const int last = group == high_harmonics ? 25 : 13;
    for (int order = first; order <= last; order += 2)
        add(order * d_frequency, order);
}

// The offset, and its derivative by the decay.
void wave_fitter::add_offset(double decay)
{
    double *values = d_fit.next(), *slopes = d_fit.next(1), value = 1;
    const double factor = std::exp(-decay * d_step);
    for (int n = 0; n < d_fit.points(); ++n, value *= factor) {
        values[n] = value;
        slopes[n] = n * d_step * value;
    }
    d_fit.add_two();
}

// A phase that is 0 at the instant. Its coefficient is a frequency, a ROCOF or that one's slope.
void wave_fitter::add_turning(int power, double weight, double expected)
{
    double* values = d_fit.next();
    for (int n = 0; n < d_fit.points(); ++n) {
        const double t = d_times[n];
        values[n] = pi * d_turning[n] * t *
                    (power == 1   ? 2
                     : power == 2 ? t - 2 * d_prior.time
                                  : t * t);
    }
    d_fit.add(weight, expected);
}

void wave_fitter::add_growth(int power)
{
    double* values = d_fit.next();
    for (int n = 0; n < d_fit.points(); ++n)
        values[n] = d_fundamental[n] * d_times[n] * (power == 1 ? 1 : d_times[n]);
    d_fit.add();
}

// How many points to leave out at an end where the fit misses by far more than elsewhere.
int wave_fitter::spoilt_end(bool first)
{
    const int points = d_fit.points();
    const int part = std::max(2, static_cast<int>(1 / (8 * d_nominal_frequency * d_step)));
    if (points < 5 * part)
        return 0;
    const double* left = d_fit.residuals();
    const double* end = first ? left : left + points - part;
    const double own = std::inner_product(end, end + part, end, 0.0);
    return own / part > spoilt * (d_fit.residual() - own) / (points - part) ? 2 * part : 0;
}

// Real noise is not white, and a fault is not steady. What further slow terms would take up shows
// how much of either lies near the fundamental. A magnitude that moves has a phase that does.
double wave_fitter::noise_near_fundamental()
{
    d_fit.keep(d_linear - d_has[growth]);
    add_turning(1);
    add_turning(2);
    const int columns = d_fit.size();
    const double before = d_fit.residual(), white = noise();
    if (d_fit.freedom() > 4) {
        add_growth(1);
        add_growth(2);
        add_turning(3);
        d_fit.add_product(0, d_times.data());
    }
    const double near = (before - d_fit.residual()) / std::max(d_fit.size() - columns, 1);
    const double few = 1 + 4.0 / std::max(d_fit.points() - columns, 1);
    d_fit.keep(d_linear - d_has[growth]);
    if (d_has[growth])
        add_growth(1);
    return std::max(white, near) * few;
}

wave_fitter::solution wave_fitter::solve(double noise, double frequency_deviation,
                                         double rocof_deviation)
{
    d_fit.keep(d_linear);
    add_turning(1, noise / square(frequency_deviation), d_prior.frequency - d_frequency);
    add_turning(2, noise / square(rocof_deviation), d_prior.rocof);
    d_fit.solve(d_coefficients);
    double weights[least_squares::max_columns] = {};
    weights[d_linear] = 1;
    weights[d_linear + 1] = -d_prior.time;
    const double rocof = d_coefficients[d_linear + 1];
    return {complex(d_coefficients[1], -d_coefficients[2]) / std::sqrt(2.0),
            d_frequency + d_coefficients[d_linear] - rocof * d_prior.time,
            rocof,
            noise * (d_fit.variance(1) + d_fit.variance(2)) / 2,
            noise * d_fit.variance(weights),
            noise * d_fit.variance(d_linear + 1),
            d_fit.residual() / noise};
}

// A grid's frequency does not jump, so the belief holds unless the waveform contradicts it. The
// bound does not lean on it: it is that of a fit which believes little, and the way to that fit.
wave_result wave_fitter::conclude(double gain)
{
    wave_result result;
    const double white = this->noise();
    const double noise = noise_near_fundamental();
    if (d_prior.deviation == 0) {
        const solution given = solve(noise, no_step, no_step);
        result.value.phasor = given.phasor / gain;
        result.value.frequency = given.frequency;
        result.value.phasor_uncertainty =
            static_cast<float>(fit_coverage * std::sqrt(given.phasor_variance));
        return result;
    }
    const double deviation =
        std::min(std::hypot(d_prior.deviation, usual_frequency_step), any_frequency_step);
    const solution open = solve(noise, any_frequency_step, any_rocof_step);
    const solution released = solve(noise, any_frequency_step, usual_rocof_step);
    solution chosen = solve(noise, deviation, usual_rocof_step);
    const double cycles = d_times.size() * d_step * d_nominal_frequency;
    // What a real fault leaves is slow, so its residual counts as only a few independent parts.
    const double coherent = std::max(4 * noise, white * d_times.size());
    const bool contradicted =
        cycles > 1.3 && (chosen.misfit - open.misfit) * noise > contradiction * coherent;
    const double middle = chosen.frequency + chosen.rocof * d_times[d_times.size() / 2];
    if (contradicted)
        chosen = solve(noise, any_frequency_step, any_rocof_step);
    else if (!is_linear((middle - d_frequency) / 3)) {
        d_frequency = middle;
        linearise();
        chosen = solve(noise, deviation, usual_rocof_step);
    }

    estimate& value = result.value;
    value.phasor = chosen.phasor / gain;
    value.frequency = chosen.frequency;
    value.rocof = chosen.rocof;
    result.tells_rocof = released.rocof_variance < square(usual_rocof_step) / 2;
    const auto bound = [](double distance, double variance, double least) {
        return static_cast<float>(distance + fit_coverage * std::sqrt(variance) + least);
    };
    value.phasor_uncertainty = bound(std::abs(chosen.phasor - open.phasor), open.phasor_variance,
                                     2e-5 * std::abs(chosen.phasor));
    value.frequency_uncertainty =
        bound(std::abs(chosen.frequency - open.frequency), open.frequency_variance, 1e-5);
    value.rocof_uncertainty = bound(std::abs(chosen.rocof - open.rocof), open.rocof_variance, 1e-3);
    value.deviation = static_cast<float>(value.frequency_uncertainty / fit_coverage);
    // So soon after an edge, a phase that is still on its way looks like another frequency.
    if (contradicted)
        value.frequency_uncertainty +=
            static_cast<float>(std::abs(chosen.frequency - d_prior.frequency));
    result.deviation = contradicted ? value.frequency_uncertainty / fit_coverage
                                    : std::sqrt(chosen.frequency_variance);
    return result;
}

double wave_fitter::value_at(double time) const
{
    const double turn =
        2 * pi * time *
        (d_coefficients[d_linear] + d_coefficients[d_linear + 1] * (time / 2 - d_prior.time));
    double value = d_coefficients[0];
    for (std::size_t i = 0; i < d_waves.size(); ++i) {
        const double phase = 2 * pi * d_waves[i].frequency * time + d_waves[i].order * turn;
        value += d_coefficients[1 + 2 * i] * std::cos(phase) +
                 d_coefficients[2 + 2 * i] * std::sin(phase);
    }
    if (d_has[offset]) {
        const double since = time - d_times[0];
        value += (d_coefficients[d_offset_column] + d_coefficients[d_offset_column + 1] * since) *
                 std::exp(-d_decay * since);
    }
    return value;
}

} // namespace gr::pmu::kernel
