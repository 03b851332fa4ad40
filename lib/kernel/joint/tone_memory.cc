#include "kernel/joint/tone_memory.h"
#include "kernel/joint/tuning.h"
#include "kernel/simd/summary.h"
#include "kernel/simd/table_cache.h"

#include <numeric>

namespace gr::pmu::kernel {

namespace {

constexpr double cutoff = 3.8, highest_tone = 4.2; // times nominal
constexpr int last_harmonic = 4;                   // that the decimator passes
constexpr int tone_columns = 4;

bool are_close(const learnt_tone& a, const learnt_tone& b)
{
    return std::abs(a.frequency - b.frequency) < tuning::close_tones;
}

bool has_neighbour(const learnt_tone& tone, const std::vector<learnt_tone>& all)
{
    return std::count_if(all.begin(), all.end(),
                         [&](auto& other) { return are_close(tone, other); }) > 1;
}

// Whether the last has two others beside it.
bool is_crowded(const std::vector<learnt_tone>& all)
{
    return std::count_if(all.begin(), all.end(), [&](auto& other) {
               return std::abs(other.frequency - all.back().frequency) < tuning::crowded;
           }) > 2;
}

// The last may have run into another, where the two grow to cancel. They then start a little apart.
bool part_again(std::vector<learnt_tone>& all)
{
    const double middle = all.back().frequency;
    const auto other = std::find_if(all.begin(), all.end() - 1, [&](auto& tone) {
        return std::abs(tone.frequency - middle) < tuning::crowded;
    });
    if (other == all.end() - 1)
        return false;
    *other = {middle - tuning::crowded / 4};
    all.back() = {middle + tuning::crowded / 4};
    return true;
}

// The columns of a complex coefficient. A faint belief that it is 0 keeps like columns apart.
template <typename Value>
void add_pair(least_squares& fit, const Value& value, double belief = 1e-6,
              bool is_imaginary = false)
{
    double *cosine = fit.next(), *sine = fit.next(1);
    for (int n = 0; n < fit.points(); ++n) {
        const complex own = value(n);
        cosine[n] = own.real();
        sine[n] = -own.imag();
    }
    fit.add_two(is_imaginary ? 1e9 : belief, belief);
}

// Real shapes whose sums come close to any that lies within `band` Hz, and closest to slow ones.
// Prolate sequences would need as many.
orthonormal within(double band, const std::vector<double>& times)
{
    orthonormal shapes(static_cast<int>(times.size()));
    const int pairs =
        static_cast<int>(std::ceil(2 * band * times.back() + std::min(2 * band, 4.0)));
    for (int k = 0; k < 2 * pairs; ++k) {
        const double frequency = band * std::pow(std::sin(pi / 2 * (k / 2 + 0.5) / pairs), 2);
        shapes.add([&](int n) { return std::cos(2 * pi * frequency * times[n] - k % 2 * pi / 2); });
    }
    return shapes;
}

} // namespace

complex learnt_tone::at(double when) const
{
    return (size + slope * (when - time)) * std::polar(1.0, 2 * pi * frequency * (when - time));
}

void learnt_tone::subtract(double* points, int count, double first, double step) const
{
    const complex turn = std::polar(1.0, 2 * pi * frequency * step);
    complex wave = std::polar(1.0, 2 * pi * frequency * (first - time));
    for (int n = 0; n < count && is_trusted; ++n, wave *= turn)
        points[n] -= ((size + slope * (first - time + n * step)) * wave).real();
}

tone_memory::tone_memory(int block, double sample_rate, int nominal_frequency)
    : d_nominal_frequency(nominal_frequency),
      d_sample_rate(sample_rate),
      d_rate(sample_rate / block),
      d_decimation(std::max(1, static_cast<int>(d_rate / (10 * nominal_frequency) + 1e-3)))
{
}

double tone_memory::beat(double now, double fundamental) const
{
    double sum = 0;
    for (const learnt_tone& tone : d_tones)
        sum += std::abs(tone.at(now)) * (2 - 2 * std::cos(2 * pi * tone.frequency / fundamental));
    return sum > 0 ? sum * passed(d_carrier) / d_peak : 0;
}

bool tone_memory::wants_past(double now, bool doubt, bool interferer)
{
    const auto follow = [](double& share, bool holds) {
        share = share < 1e-3 && !holds ? 0 : share + (holds - share) / 16;
    };
    follow(d_doubt, doubt);
    follow(d_interfered, interferer);
    return !d_tones.empty() || d_interfered > 0.05 ||
           (d_doubt > 0.05 && now > d_due - tuning::longest_memory);
}

void tone_memory::learn(recent_wave& wave, double now, double fundamental, bool has_failed)
{
    const bool is_urgent = has_failed && d_interfered > 0.5 && now > d_last + tuning::lesson;
    const double length = std::min(wave.size() / d_rate, tuning::longest_memory);
    if ((now < d_due && !is_urgent) || length < tuning::shortest_memory ||
        (d_tones.empty() && d_doubt < tuning::usual_doubt && !is_urgent))
        return;
    bool has_lines = false;
    if (d_tones.size() == 1 && d_doubt < tuning::rare_doubt && !has_failed)
        d_tones.clear();
    else {
        // Few lengths, so that their bands can be kept.
        const double steps = std::floor((length - tuning::shortest_memory) / tuning::lesson + 1e-6);
        wave.mend_spikes(d_sample_rate / fundamental);
        decimate(wave,
                 static_cast<int>((tuning::shortest_memory + steps * tuning::lesson) * d_rate));
        d_carrier = fundamental;
        std::vector<learnt_tone> found;
        std::copy_if(d_tones.begin(), d_tones.end(), std::back_inserter(found),
                     [](const learnt_tone& tone) { return tone.is_trusted; });
        for (learnt_tone& tone : found)
            tone.size = tone.at(d_middle);
        search(found);
        keep(found, now);
        has_lines = std::any_of(found.begin(), found.end(),
                                [&](auto& line) { return can_be_kept(line.frequency); });
        d_last = now;
    }
    const bool may_see_more = has_lines && length < tuning::longest_memory - tuning::lesson / 2;
    if (d_tones.empty() && !may_see_more)
        d_wait = std::min(3 * d_wait + tuning::longest_memory, tuning::longest_wait);
    d_due = now + (d_tones.empty() && !may_see_more ? d_wait : tuning::lesson);
}

// To 10 to 20 points a cycle, by a Blackman-windowed sinc.
void tone_memory::decimate(const recent_wave& wave, int count)
{
    const int half = d_rate < 11 * d_nominal_frequency
                         ? 0
                         : static_cast<int>(1.5 * d_rate / d_nominal_frequency);
    for (int n = static_cast<int>(d_taps.size()) - half; n <= half; ++n) {
        const double u = pi * n / (half + 1),
                     x = 2 * pi * cutoff * d_nominal_frequency * n / d_rate;
        d_taps.push_back((0.42 + 0.5 * std::cos(u) + 0.08 * std::cos(2 * u)) *
                         (n ? std::sin(x) / x : 1));
    }
    count -= (count - 2 * half - 1) % d_decimation;
    const double* past = wave.last(count);
    d_slow.clear();
    for (int k = 0; k + 2 * half < count; k += d_decimation)
        d_slow.push_back(std::transform_reduce(d_taps.begin(), d_taps.end(), past + k, 0.0));
    d_times.resize(d_slow.size());
    for (std::size_t k = 0; k < d_slow.size(); ++k)
        d_times[k] = (k - (d_slow.size() - 1) / 2.0) * d_decimation / d_rate;
    d_middle = wave.middle_of(count) / d_sample_rate;
}

double tone_memory::passed(double frequency) const
{
    double sum = 0, n = -0.5 * (d_taps.size() - 1);
    for (const double tap : d_taps)
        sum += tap * std::cos(2 * pi * frequency * n++ / d_rate);
    return sum;
}

// One line after another: the strongest of what is left, then all of them together again.
void tone_memory::search(std::vector<learnt_tone>& found)
{
    d_fundamental.clear();
    d_peak =
        std::sqrt(2 * std::inner_product(d_slow.begin(), d_slow.end(), d_slow.begin(), 1e-300) /
                  d_slow.size());
    for (int pass = 0; pass < 3; ++pass) {
        const double before = d_carrier;
        fit_fundamental(tuning::wide_band);
        refine(found);
        follow_fundamental();
        if (pass > 0 && std::abs(d_carrier - before) < 0.3)
            break;
    }
    if (found.empty() && !(strongest_left(true).second > 0.7 * tuning::strong_tone * d_peak))
        return;
    while (true) {
        const auto [frequency, size] = strongest_left(false);
        if (!(size > std::max(tuning::tone_floors * d_floor, tuning::least_tone * d_peak)) ||
            found.size() == tuning::most_tones ||
            d_fit.size() + tone_columns > std::min(least_squares::max_columns, d_fit.points() / 2))
            break;
        const std::vector<learnt_tone> before = found;
        const double left = d_fit.residual();
        found.push_back({frequency});
        refine(found);
        if (d_fit.residual() > left && part_again(found))
            refine(found);
        if (is_crowded(found) ||
            !is_significant(left, d_fit.residual(), d_fit.freedom(), tone_columns)) {
            found = before;
            refine(found);
            break;
        }
        if (size >
            tuning::strong_tone * d_peak) { // it had bent the fundamental, and so the harmonics
            follow_fundamental();
            fit_fundamental(tuning::wide_band);
            refine(found);
        }
    }
    if (found.empty())
        return;

    // A fundamental that keeps to a narrower band takes less from a tone beside it.
    const double wide = d_fit.residual();
    const int freedom = d_fit.freedom();
    const std::vector<learnt_tone> before = found;
    fit_fundamental(tuning::narrow_band);
    refine(found);
    if (is_significant(d_fit.residual(), wide, freedom, d_fit.freedom() - freedom))
        found = before;
}

// Whether a line is neither the fundamental's sideband nor a harmonic.
bool tone_memory::can_be_kept(double frequency, double from_harmonic) const
{
    return std::abs(frequency - d_carrier) > tuning::nearest_tone &&
           frequency < cutoff * d_carrier - 6 &&
           std::abs(std::remainder(frequency, d_carrier)) > from_harmonic;
}

// The tones, as they were before the decimator.
// What the last lesson missed of one counts in its error.
void tone_memory::keep(std::vector<learnt_tone> found, double now)
{
    std::vector<learnt_tone> kept;
    bool has_strong = false;
    const bool was_trusted =
        std::any_of(d_tones.begin(), d_tones.end(), [](auto& tone) { return tone.is_trusted; });
    const double noise = d_floor * d_floor * d_slow.size() / (4 * std::log(2.0));
    const double peak = d_peak / passed(d_carrier);
    double sideband = 0; // the strongest
    for (learnt_tone tone : found) {
        if (const double apart = std::abs(tone.frequency - d_carrier);
            apart < tuning::nearest_tone && apart > tuning::nearest_line + 1.5) // nearer is unsure
            sideband = std::max(sideband, std::abs(tone.size) / d_peak);
        const double gain = passed(tone.frequency);
        if (!(can_be_kept(tone.frequency, 1) &&
              std::abs(tone.size) > std::max(3 * d_floor, tuning::least_tone * d_peak)))
            continue;
        tone.size /= gain;
        tone.slope /= gain;
        tone.variance *= noise / (gain * gain);
        kept.push_back(tone);
    }
    const bool is_stepped = holds_steps(kept);
    for (learnt_tone& tone : kept) {
        complex present = 0, foretold = 0, middle = 0; // with the tones close to it
        double rival = sideband; // a line that would make it a part of the modulation
        for (const learnt_tone& other : kept) {
            if (std::abs(other.frequency + tone.frequency - 2 * d_carrier) < tuning::close_tones)
                rival = std::max(rival, std::abs(other.size) / peak);
            present += are_close(tone, other) ? other.at(now) : 0;
            middle += are_close(tone, other) ? other.size : 0;
        }
        for (const learnt_tone& other : d_tones)
            foretold += are_close(tone, other) ? other.at(now) : 0;
        const bool is_near = std::abs(tone.frequency - d_carrier) < tuning::sure_tone;
        const bool is_modulation =
            is_stepped ||
            (is_near && rival > std::max(tuning::usual_sideband, std::abs(present) / peak / 4));
        const bool is_sure = !is_near || d_interfered > 0.8; // the bins have found it too
        // The parts of a close pair are unsure, but a sum that was foretold is not.
        if (foretold != 0.0 && has_neighbour(tone, kept))
            tone.variance = std::min(tone.variance, 4 * std::norm(present - foretold));
        if (is_modulation || foretold != 0.0 || !is_sure)
            tone.variance += std::norm(present - (is_modulation ? 0 : foretold)) / 4;
        const double usual = std::pow(tuning::usual_tone * peak, 2);
        const double power =
            is_near ? std::norm(present) / 8 : std::max(std::norm(present), std::norm(middle));
        tone.is_trusted = !is_modulation && tone.variance < std::min(power, usual);
        tone.variance = std::min(tone.variance, usual);
    }
    for (learnt_tone& tone : kept) {
        for (const learnt_tone& other : kept)
            tone.is_trusted &= other.is_trusted || !are_close(tone, other);
        has_strong |= can_be_kept(tone.frequency) &&
                      std::abs(tone.size) > tuning::strong_tone * peak &&
                      (tone.is_trusted || d_tones.empty() || was_trusted);
    }
    if (!has_strong || std::abs(d_carrier / d_nominal_frequency - 1) > 0.2)
        kept.clear();
    d_tones = std::move(kept);
}

// Steps at an even pace are lines too: a like pair round the fundamental, and more at multiples of
// that distance. At an uneven pace they are several such pairs.
bool tone_memory::holds_steps(const std::vector<learnt_tone>& lines) const
{
    const auto has = [&](double offset, double least, double most) {
        return std::any_of(lines.begin(), lines.end(), [&](const learnt_tone& line) {
            return std::abs(line.frequency - std::abs(d_carrier + offset)) < 1 &&
                   std::abs(line.size) > least && std::abs(line.size) < most;
        });
    };
    int pairs = 0;
    return std::any_of(lines.begin(), lines.end(), [&](const learnt_tone& line) {
        const double offset = line.frequency - d_carrier, size = std::abs(line.size);
        bool has_multiple = false;
        for (int multiple = 2; multiple <= 5; ++multiple)
            has_multiple |= has(multiple * offset, size / 12, size);
        return offset > 0 && has(-offset, size / 2, 2 * size) && (++pairs > 2 || has_multiple);
    });
}

// An offset, the fundamental within `band` Hz of the carrier, and harmonics that follow its last
// fit, or only a part of that.
void tone_memory::fit_fundamental(double band)
{
    const int points = static_cast<int>(d_slow.size());
    const double step = d_decimation / d_rate;
    static const table_cache<orthonormal, std::tuple<int, double, double>> bands;
    d_band = bands.get({points, step, band}, [&] { return within(band, d_times); });

    d_fit.start(d_slow.data(), points);
    const auto add = [&](const auto& value) { add_pair(d_fit, value); };
    add([&](int n) { return complex(1, d_times[n]); });
    std::vector<complex> carrier(points), unit(points), wave(points);
    std::vector<double> sizes(points), swings(points);
    const complex turn = std::polar(1.0, 2 * pi * d_carrier * step);
    carrier[0] = std::polar(1.0, 2 * pi * d_carrier * d_times[0]);
    for (int n = 1; n < points; ++n)
        carrier[n] = carrier[n - 1] * turn;
    for (int k = 0; k < d_band->size(); ++k)
        add_pair(d_fit, [&, shape = (*d_band)[k]](int n) { return shape[n] * carrier[n]; }, 0);

    if (!d_fundamental.empty()) {
        const complex middle = d_fundamental[points / 2];
        for (int n = 0; n < points; ++n) {
            sizes[n] = std::sqrt(std::norm(d_fundamental[n])) + 1e-30;
            wave[n] = unit[n] = d_fundamental[n] / sizes[n];
            swings[n] = (unit[n] * std::conj(carrier[n] * middle)).imag();
        }
        for (int order = 2; order <= last_harmonic && order * d_carrier * step < 0.49; ++order) {
            std::transform(wave.begin(), wave.end(), unit.begin(), wave.begin(),
                           std::multiplies<>());
            add([&](int n) { return wave[n]; });
            add([&](int n) { return wave[n] * (sizes[n] - 1); });
            add([&](int n) { return wave[n] * swings[n]; });
        }
    }
    d_known = d_fit.size();
}

// Takes its course and its mean frequency from the present fit.
void tone_memory::follow_fundamental()
{
    const int points = d_fit.points();
    double parts[least_squares::max_columns];
    d_fit.solve(parts);
    d_fundamental.assign(points, 0);
    for (int k = 0; k < d_band->size(); ++k) {
        const complex part(parts[2 + 2 * k], parts[3 + 2 * k]);
        const double *cosine = d_fit.column(2 + 2 * k), *sine = d_fit.column(3 + 2 * k);
        for (int n = 0; n < points; ++n)
            d_fundamental[n] += part * complex(cosine[n], -sine[n]);
    }
    complex turn = 0;
    for (int n = 1; n < points; ++n) // the ends are the least sure
        turn += d_fundamental[n] * std::conj(d_fundamental[n - 1]) * (1.0 * n * (points - n));
    d_peak = std::sqrt(6 * std::abs(turn) / std::pow(points, 3)) + 1e-300;
    for (complex& value : d_fundamental)
        value /= d_peak;
    d_carrier = std::clamp(std::arg(turn) * d_rate / (2 * pi * d_decimation),
                           0.7 * d_nominal_frequency, 1.3 * d_nominal_frequency);
}

// Gives each tone a complex slope, whose quadrature part is the step to its frequency.
void tone_memory::refine(std::vector<learnt_tone>& found)
{
    const double step = d_decimation / d_rate, longest_move = 0.2 / d_times.back();
    while (d_known + tone_columns * static_cast<int>(found.size()) > least_squares::max_columns)
        found.pop_back();
    for (int pass = 0; pass < 20 && !found.empty(); ++pass) {
        const double left = d_fit.residual(), noise = left / d_fit.freedom() / (d_peak * d_peak);
        d_fit.keep(d_known);
        for (const learnt_tone& tone : found) {
            const bool is_sideband =
                std::abs(tone.frequency - d_carrier) < tuning::nearest_tone - 1;
            const double usual = is_sideband ? tuning::usual_sideband : tuning::usual_tone;
            const double belief = std::clamp(noise / (usual * usual), 1e-6, 1.0);
            const complex turn = std::polar(1.0, 2 * pi * tone.frequency * step);
            complex wave =
                std::polar(1.0, 2 * pi * tone.frequency * d_times[0] + std::arg(tone.size)) / turn;
            add_pair(d_fit, [&](int) { return wave *= turn; }, belief);
            // A beat could pass for growth, so close tones have none.
            const double *cosine = d_fit.next(-2), *sine = d_fit.next(-1);
            add_pair(
                d_fit, [&](int n) { return complex(cosine[n], -sine[n]) * d_times[n]; }, belief,
                tone.size != 0.0 && has_neighbour(tone, found));
        }
        double parts[least_squares::max_columns], worst = 0;
        d_fit.solve(parts);
        int column = d_known;
        for (learnt_tone& tone : found) {
            const double* own = parts + column;
            const complex unit = std::polar(1.0, std::arg(tone.size));
            const complex size = unit * complex(own[0], own[1]),
                          slope = unit * complex(own[2], own[3]);
            const double rate = (slope / size).imag() / (2 * pi);
            double move = std::isfinite(rate) ? std::clamp(rate, -longest_move, longest_move) : 0;
            if (std::abs(tone.frequency + move - d_carrier) < tuning::nearest_line)
                move = 0; // the fundamental's band could stand for it
            if (d_fit.residual() < left / 4 && has_neighbour(tone, found))
                move = 0; // the belief was too strong, and has bent them
            tone = {std::abs(tone.frequency + move), d_middle, size,
                    slope - complex(0, 2 * pi * move) * size};
            worst = std::max(worst, std::abs(size) * std::pow(2 * pi * move * d_times[0], 2));
            column += tone_columns;
        }
        // What the step leaves to second order is lost in the noise.
        if (worst * worst * d_fit.points() * d_fit.freedom() < d_fit.residual() &&
            d_fit.residual() > left / 2)
            break;
    }

    // Tones that lie close have large errors that cancel, so it is their sum's that counts.
    const double ahead = d_times.back() + tuning::lesson / 2;
    for (learnt_tone& tone : found) {
        double weights[least_squares::max_columns] = {}, *own = weights + d_known, count = 0;
        for (const learnt_tone& other : found) {
            const double apart = other.frequency - tone.frequency;
            if (are_close(tone, other)) {
                const double angle =
                    2 * pi * apart * ahead + std::arg(other.size / tone.size) + pi / 4;
                own[2] = ahead * (own[0] = std::cos(angle));
                own[3] = ahead * (own[1] = -std::sin(angle));
                ++count;
            }
            own += tone_columns;
        }
        tone.variance = 2 * d_fit.variance(weights) / count;
    }
}

// The frequency and the size of the peak of the residual's periodogram. Notes the floor: its median
// everywhere, or near the peak if that is higher, since a load's noise is far from white.
std::pair<double, double> tone_memory::strongest_left(bool to_keep)
{
    const double step = d_decimation / d_rate, spacing = 0.4 / tuning::longest_memory;
    const auto count = static_cast<std::size_t>(
        std::min(highest_tone * d_nominal_frequency, 0.5 / step) / spacing - 2);
    std::vector<double> powers(simd::padded(count));
    for (std::size_t i = d_factors.size(); i < powers.size(); ++i)
        d_factors.push_back(2 * std::cos(2 * pi * (i + 2) * spacing * step));
    simd::periodogram(d_fit.residuals(), d_fit.points(), d_factors.data(), powers.size(),
                      powers.data());
    powers.resize(count);
    const auto size = [&](double power) { return 2 * std::sqrt(power) / d_fit.points(); };
    const auto median = [&](auto from, auto to) {
        const auto middle = from + (to - from) / 2;
        std::nth_element(from, middle, to);
        return size(*middle);
    };
    const auto outside = [&](const double& power) {
        const double frequency = (&power - powers.data() + 2) * spacing;
        const bool is_near = std::abs(frequency - d_carrier) < tuning::nearest_line;
        return is_near || (to_keep && !can_be_kept(frequency)) ? 0 : power;
    };
    const auto peak = std::max_element(powers.begin(), powers.end(),
                                       [&](auto& a, auto& b) { return outside(a) < outside(b); });
    const std::pair strongest{(peak - powers.begin() + 2) * spacing, size(*peak)};
    const auto reach = static_cast<std::ptrdiff_t>(d_nominal_frequency / 3 / spacing);
    d_floor = median(peak - std::min(reach, peak - powers.begin()),
                     peak + std::min(reach, powers.end() - peak));
    d_floor = std::max(d_floor, median(powers.begin(), powers.end()));
    return strongest;
}

} // namespace gr::pmu::kernel
