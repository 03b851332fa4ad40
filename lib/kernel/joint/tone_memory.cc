#include "kernel/joint/tone_memory.h"
#include "kernel/joint/wave_fit.h"
#include "kernel/simd/summary.h"

#include <numeric>

namespace gr::pmu::kernel {

namespace {

constexpr double memory = 0.58;      // s
constexpr double longest_wait = 16;  // s between two attempts
constexpr double highest_tone = 3.3; // times nominal
constexpr std::size_t most_found = 11;

// Shares of the fundamental.
constexpr double least_tone = 5e-5;  // that is worth removing
constexpr double strong_tone = 3e-3; // of which it takes two to call for this

constexpr int envelope_order = 3; // of the fundamental, which wanders

} // namespace

tone_memory::tone_memory(double sample_rate, int nominal_frequency, double separation)
    : d_nominal_frequency(nominal_frequency),
      d_separation(separation),
      d_wave(sample_rate, nominal_frequency),
      d_rate(sample_rate / d_wave.block),
      d_decimation(std::max(1, static_cast<int>(d_rate / (10 * nominal_frequency) + 1e-3)))
{
}

void tone_memory::forget()
{
    d_tones.clear();
    d_past.clear();
    d_due = 0;
    d_wait = 0;
}

void tone_memory::gather(const window& w, std::int64_t edge)
{
    const std::int64_t end = w.first + static_cast<std::int64_t>(w.size);
    if (edge != d_edge) {
        d_edge = edge;
        d_past.clear();
        d_due = 0;
        d_wait = 0;
    }
    if (d_tones.empty() && end < d_due - memory * w.sample_rate)
        return;
    const std::int64_t oldest =
        std::max<std::int64_t>(w.first - w.history, edge + 2 * d_wave.block);
    if (d_wave.end < oldest)
        d_past.clear();
    const std::int64_t from = d_past.empty() ? oldest : d_wave.end;
    d_wave.load(w, from,
                from + std::max<std::int64_t>(end - from, 0) / d_wave.block * d_wave.block);
    if (d_wave.start_of(0) != from) // a bad sample
        d_past.clear();
    d_past.insert(d_past.end(), d_wave.points.begin(), d_wave.points.end());

    const auto needed = static_cast<std::size_t>(memory * d_rate);
    const bool is_due = d_past.size() >= needed && end >= d_due;
    if (is_due || d_past.size() > 2 * needed)
        d_past.erase(d_past.begin(), d_past.end() - needed);
    if (!is_due)
        return;
    if (!d_tones.empty() || d_doubt > 0.5)
        learn();
    ++d_lessons;
    d_wait = std::min(2 * d_wait + memory, longest_wait);
    d_due = end + std::llround(d_wait * w.sample_rate);
    if (d_tones.empty())
        d_past.clear();
}

// To 10 to 20 points a cycle, by a Blackman-windowed sinc that keeps the third harmonic and stops
// the sixth.
void tone_memory::decimate()
{
    const int half = d_decimation == 1 ? 0 : static_cast<int>(1.5 * d_rate / d_nominal_frequency);
    std::vector<double>& taps = d_taps;
    for (int n = static_cast<int>(taps.size()) - half; n <= half; ++n) {
        const double u = pi * n / (half + 1), x = 2 * pi * 3.8 * d_nominal_frequency * n / d_rate;
        taps.push_back((0.42 + 0.5 * std::cos(u) + 0.08 * std::cos(2 * u)) *
                       (n ? std::sin(x) / x : 1));
    }
    d_slow.clear();
    for (std::size_t k = 0; k + taps.size() <= d_past.size(); k += d_decimation)
        d_slow.push_back(std::transform_reduce(taps.begin(), taps.end(), &d_past[k], 0.0));
    d_times.resize(d_slow.size());
    for (std::size_t k = 0; k < d_slow.size(); ++k)
        d_times[k] = (k - (d_slow.size() - 1) / 2.0) * d_decimation / d_rate;
}

// A first look, far cheaper than learning: whether anything strong is left beside the fundamental
// and its harmonics.
bool tone_memory::may_hold_tones()
{
    if (!d_tones.empty())
        return true;
    std::vector<tone> main{{d_fundamental, 0, 0}};
    refine(main, 3);
    const double step = 2 * pi * main[0].frequency * d_decimation / d_rate;
    for (int order = 2; order <= 5 && order * step < 0.98 * pi; ++order) {
        d_fit.add_wave(0, order * step);
        for (int part = 0; part < 2 && order == 3; ++part) // a load's is large, and changes
            d_fit.add_product(d_fit.size() - 2, d_times.data());
    }
    double noise;
    const tone next = strongest_left(noise, true);
    const bool is_sideband = std::abs(next.frequency - main[0].frequency) < 0.7 * d_separation;
    return next.seen > std::max(4.5 * noise, 0.8 * strong_tone * main[0].size) &&
           !(is_sideband && next.seen < 0.5 * main[0].size);
}

// One tone after another: the strongest of what is left, then all of them together again.
void tone_memory::learn()
{
    decimate();
    std::vector<tone> found;
    double noise = 0; // the size that it gives a tone
    if (!may_hold_tones())
        return d_tones.clear();
    for (refine(found); found.size() <= most_found; refine(found)) {
        const tone next = strongest_left(noise);
        if (!(next.seen > std::max(5 * noise, found.empty() ? 0 : least_tone * found[0].size)))
            break;
        found.push_back(next);
    }

    d_tones.clear();
    if (found.empty() || found.size() > most_found ||
        std::abs(found[0].frequency / d_nominal_frequency - 1) > 0.2)
        return;
    // Deep modulation has many sidebands, and what stands for the outer ones is not to be trusted.
    const tone& main = found[0];
    double sidebands = 0, others = 0;

    for (auto t = found.begin() + 1; t != found.end(); ++t) {
        double& strongest =
            std::abs(t->seen_at - main.frequency) < d_separation ? sidebands : others;
        strongest = std::max(strongest, t->seen);
    }
    if (sidebands > others)
        return;
    int strong = 0;
    for (const tone& t : found) {
        const double order = std::round(t.frequency / main.frequency);
        const bool harmonic = order > 0 && std::abs(t.frequency - order * main.frequency) < 0.2;
        if (harmonic || t.frequency > highest_tone * d_nominal_frequency ||
            std::abs(t.frequency - main.frequency) < d_separation ||
            !(t.frequency > 0.03 * d_nominal_frequency && t.size > least_tone * main.size))
            continue;
        d_tones.push_back(t.frequency);
        // One that grows or dies, or two that beat too slowly to be parted, need a pair of waves.
        const bool changes = t.growth * memory > 25 * noise + least_tone * main.size;
        const auto is_near = [&](const tone& other) {
            return std::abs(other.frequency - t.frequency) < 1 / memory;
        };
        if (changes && std::count_if(found.begin(), found.end(), is_near) == 1)
            d_tones.push_back(t.frequency + 0.005 * d_nominal_frequency);
        if (std::min(t.seen, t.size + t.growth * memory) > strong_tone * main.seen)
            strong += changes || std::count_if(found.begin(), found.end(), is_near) > 1 ? 2 : 1;
    }
    if (strong < 2 || d_tones.size() > wave_fitter::max_tones)
        d_tones.clear();
}

// Gives each tone a complex slope, whose quadrature part is the step to its frequency.
void tone_memory::refine(std::vector<tone>& found, int passes)
{
    const double step = d_decimation / d_rate;
    for (int pass = 0; pass < passes; ++pass) {
        d_fit.start(d_slow.data(), static_cast<int>(d_slow.size()));
        std::fill_n(d_fit.next(), d_slow.size(), 1);
        d_fit.add();
        d_fit.add_product(0, d_times.data());
        for (const tone& t : found) {
            d_fit.add_wave(2 * pi * t.frequency * d_times[0], 2 * pi * t.frequency * step);
            for (int part = 0; part < 2; ++part)
                d_fit.add_product(d_fit.size() - 2, d_times.data());
        }
        for (int column = 0; column < 2 * (envelope_order - 1) && !found.empty(); ++column)
            d_fit.add_product(column < 2 ? 4 + column : d_fit.size() - 2, d_times.data());

        double parts[least_squares::max_columns], furthest = 0;
        d_fit.solve(parts);
        for (std::size_t i = 0; i < found.size(); ++i) {
            const double* own = parts + 2 + 4 * i;
            const complex size(own[0], -own[1]), rate = complex(own[2], -own[3]) / size;
            if (!is_finite(rate))
                continue;
            const double move = std::clamp(rate.imag() / (2 * pi), -0.4 / memory, 0.4 / memory);
            found[i] = {std::abs(found[i].frequency + move), found[i].seen, found[i].seen_at,
                        std::abs(size), std::abs(size * rate.real())};
            furthest = std::max(furthest, std::abs(move));
        }
        if (furthest < 2e-3)
            return;
    }
}

// The peak of the residual's periodogram. `floor` is its median. A `glance` looks only where tones
// are kept, and takes the floor near the peak, since a load's noise is far from white.
tone_memory::tone tone_memory::strongest_left(double& floor, bool glance)
{
    const double step = d_decimation / d_rate, spacing = 0.4 / memory;
    const double highest = (glance ? highest_tone : 5) * d_nominal_frequency;
    const auto count = static_cast<std::size_t>(std::min(highest, 0.5 / step) / spacing - 2);
    std::vector<double> powers(simd::padded(count));
    for (std::size_t i = d_factors.size(); i < powers.size(); ++i)
        d_factors.push_back(2 * std::cos(2 * pi * (i + 2) * spacing * step));
    simd::periodogram(d_fit.residuals(), d_fit.points(), d_factors.data(), powers.size(),
                      powers.data());
    powers.resize(count);
    const auto size = [&](double power) { return 2 * std::sqrt(power) / d_fit.points(); };
    const auto peak = std::max_element(powers.begin(), powers.end());
    const double place = (peak - powers.begin() + 2) * spacing;
    const tone strongest{place, size(*peak), place};
    const auto reach =
        static_cast<std::ptrdiff_t>(glance ? d_nominal_frequency / 3 / spacing : count);
    const auto from = peak - std::min(reach, peak - powers.begin());
    const auto to = peak + std::min(reach, powers.end() - peak), middle = from + (to - from) / 2;
    std::nth_element(from, middle, to);
    floor = size(*middle);
    return strongest;
}

} // namespace gr::pmu::kernel
