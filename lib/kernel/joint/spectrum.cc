#include "kernel/joint/spectrum.h"
#include "kernel/joint/tuning.h"
#include "kernel/simd/fft.h"
#include "kernel/simd/simd.h"
#include "kernel/simd/table_cache.h"

#include <algorithm>
#include <numeric>

namespace gr::pmu::kernel {

namespace {

using namespace tuning;

// As good as Kaiser's, with no Bessel function: Barnett, Magland and af Klinteberg, 2019.
aligned_vector<double> taper_of(int count)
{
    aligned_vector<double> taper(simd::padded(count));
    for (int n = 0; n < count; ++n) {
        const double place = (2.0 * n + 1) / count - 1;
        taper[n] = std::exp(taper_beta * (std::sqrt(1 - place * place) - 1));
    }
    return taper;
}

} // namespace

// The bins must be as close as a line is wide, or the filter could pass between them.
past_spectrum::past_spectrum(const recent_points& points, double rate, int nominal_frequency)
    : size(256 * static_cast<int>(std::ceil(rate / (1.14 * line_width) / 256))),
      width(rate / size),
      d_points(points),
      d_nominal_frequency(nominal_frequency)
{
}

int past_spectrum::bin(double frequency) const
{
    return std::clamp(static_cast<int>(frequency / width + 0.5), 1, size / 2 - 1);
}

void past_spectrum::learn(const float* points, int count)
{
    while (static_cast<int>(gains.size()) <= size / 2) // not before, since a record may be short
        gains.push_back(gain(gains.size() * width));
    static const table_cache<aligned_vector<double>> tapers;
    d_taper = tapers.get(count, [count] { return taper_of(count); });
    const double* taper = d_taper->data();
    d_area = std::reduce(taper, taper + count);
    d_energy = std::transform_reduce(taper, taper + count, taper, 0.0);
    const double mean = std::transform_reduce(taper, taper + count, points, 0.0) / d_area;
    d_tapered.assign(size, 0);
    for (int n = 0; n < count; ++n)
        d_tapered[n] = (points[n] - mean) * taper[n];

    power = std::transform_reduce(d_tapered.begin(), d_tapered.end(), d_tapered.begin(), 0.0) /
            d_energy;
    const double rounding = least_noise * (power + mean * mean) / size + 1e-200;
    transform(rounding);
    const auto peak = std::max_element(&d_power[bin((1 - search_range) * d_nominal_frequency)],
                                       &d_power[bin((1 + search_range) * d_nominal_frequency)]);
    carrier = line_at(static_cast<int>(peak - d_power.data()));
    divide();
    find_tones();
    find_modulation();

    // The taper makes each line 8 Hz wide, and its leakage hides the noise. So the strong lines are
    // taken out, and put back narrow.
    take_out(carrier);
    for (spectral_line& tone : tones)
        take_out(tone);
    transform(rounding);
    divide();
    for (double& bin : rest)
        bin = std::max(bin, rounding);
    put_back(carrier, own);
    for (const spectral_line& tone : tones)
        put_back(tone, rest);
    rest[0] += mean * mean;
}

// The periodogram of the tapered points, and its floor.
void past_spectrum::transform(double rounding)
{
    static thread_local aligned_vector<complex> bins;
    fft::forward(d_tapered, bins);
    d_power.resize(bins.size());
    const double scale = 1 / (size * d_energy);
    for (std::size_t m = 0; m < bins.size(); ++m)
        d_power[m] = scale * std::norm(bins[m]);

    // The median of white noise's periodogram is ln 2 of its mean. Real noise is stronger near the
    // fundamental, but there chance plays a larger part.
    const auto floor_within = [&](double reach) {
        std::vector<double> levels;
        for (int m = bin(d_nominal_frequency - reach); m < bin(d_nominal_frequency + reach); m += 2)
            if (std::abs(m * width - d_nominal_frequency) > (nearest_border + furthest_border) / 2)
                levels.push_back(d_power[m] / (gains[m] * gains[m]));
        const auto middle = levels.begin() + levels.size() / 2;
        std::nth_element(levels.begin(), middle, levels.end());
        return std::max(*middle / std::log(2), rounding);
    };
    d_floor = floor_within(3 * d_nominal_frequency);
    noise = std::max(d_floor, floor_within(2 * furthest_border) / livelier);
}

// The taper's lobe is nearly Gaussian, so its logarithm is a parabola.
spectral_line past_spectrum::line_at(int peak) const
{
    const double below = std::log(d_power[peak - 1] / d_power[peak]),
                 above = std::log(d_power[peak + 1] / d_power[peak]);
    const double place = std::fmin(std::fmax((below - above) / (2 * (below + above)), -0.5), 0.5);
    return {(peak + place) * width,
            std::sqrt(2 * size * d_energy * d_power[peak]) / (d_area * gains[peak])};
}

// Where the fundamental's band ends, below it (-1) or above it (1).
int past_spectrum::valley(int side) const
{
    int lowest = bin(carrier.frequency + side * nearest_border);
    for (int m = lowest; m != bin(carrier.frequency + side * furthest_border) + side; m += side)
        lowest = level(m) < level(lowest) ? m : lowest;
    return lowest;
}

// Between the valleys all is the fundamental's but noise. Beyond them, so is what lies on both
// sides alike, as modulation does, until that has died away.
void past_spectrum::divide()
{
    const int twice = static_cast<int>(std::lround(2 * carrier.frequency / width)), last = size / 2;
    const auto paired = [&](int m) { return std::min(level(m), level(twice - m)); };
    int end = bin(carrier.frequency + furthest_border);
    const int way = paired(end + 1) < paired(end) ? 1 : -1;
    while (paired(end + way) < paired(end) &&
           std::abs(end * width - carrier.frequency) < 2 * furthest_border)
        end += way;

    own.assign(last + 1, 0);
    rest.resize(last + 1);
    for (int m = 0; m <= last; ++m)
        rest[m] =
            std::max(m == 0 || m == last ? d_power[m] : level(m), d_floor * gains[m] * gains[m]);
    const int low = valley(-1), high = valley(1);
    for (int m = std::min(low, twice - end) + 1; m < std::max(high, end); ++m) {
        const double floor = noise * gains[m] * gains[m];
        double part = level(m);
        if (m <= low || m >= high)
            part = m > twice - end && m < end ? std::min(part, lopsided * paired(m)) : 0;
        own[m] = std::max(part - chance * floor, 0.0);
        rest[m] = std::max(rest[m] - part, floor);
    }
}

// The lines outside the fundamental's band that are neither harmonics nor their sidebands.
void past_spectrum::find_tones()
{
    const auto at = [&](double frequency) { return d_power[bin(std::abs(frequency))]; };
    const double middle = carrier.frequency;
    const double least =
        std::max(least_interferer * least_interferer * at(middle), 2 * chance * chance * d_floor);
    tones.clear();
    for (int m = bin(nearest_border / 2); m < bin(highest_interferer * middle); ++m) {
        const double peak = d_power[m];
        if (peak < least || own[m] > rest[m] || peak < d_power[m - 1] || peak <= d_power[m + 1])
            continue;
        const spectral_line tone = line_at(m);
        const double order = std::round(tone.frequency / middle);
        const double apart = std::abs(tone.frequency - order * middle);
        if (order > 1 &&
            (apart < 2 * line_width || (apart < furthest_border && peak < at(order * middle))))
            continue;
        tones.push_back(tone);
    }
    std::sort(tones.begin(), tones.end(), [](const spectral_line& a, const spectral_line& b) {
        return a.magnitude > b.magnitude;
    });
    tones.resize(std::min<std::size_t>(tones.size(), 4));
}

// One pair of lines round the fundamental may be two tones. More than that is a train of steps, or
// some other modulation that is too fast to be followed.
void past_spectrum::find_modulation()
{
    const int twice = static_cast<int>(std::lround(2 * carrier.frequency / width));
    std::vector<double> paired(bin(highest_interferer * carrier.frequency));
    for (int m = twice / 2; m < static_cast<int>(paired.size()); ++m)
        paired[m] = std::max(std::min(rest[m], rest[std::abs(twice - m)]) - chance * d_floor, 0.0);
    const double all = std::reduce(paired.begin(), paired.end());
    const auto peak = std::max_element(paired.begin() + twice / 2, paired.end());
    const int reach = bin(nearest_border);
    const double strongest =
        std::reduce(peak - reach, peak + std::min<int>(reach, paired.end() - peak));
    modulation = strongest < 0.98 * all ? std::sqrt(8 * all) : 0; // two sidebands, each RMS
}

// Subtracts a line from the tapered points, and gives it its exact magnitude.
void past_spectrum::take_out(spectral_line& line)
{
    const std::size_t count = d_taper->size();
    const double turn = 2 * pi * line.frequency / (width * size);
    static thread_local aligned_vector<double> waves;
    waves.resize(2 * count);
    double *cosine = waves.data(), *sine = cosine + count, parts[2];
    for (std::size_t n = 0; n < simd::padding; ++n) {
        cosine[n] = std::cos(turn * n);
        sine[n] = std::sin(turn * n);
    }
    simd::turn_on(cosine, sine, count, std::cos(turn * simd::padding),
                  std::sin(turn * simd::padding));
    simd::dots(cosine, count, 2, d_tapered.data(), parts);
    const double a = 2 * parts[0] / d_area, b = 2 * parts[1] / d_area;
    for (std::size_t n = 0; n < count; ++n)
        d_tapered[n] -= (*d_taper)[n] * (a * cosine[n] + b * sine[n]);
    line.magnitude = std::hypot(a, b) / (std::sqrt(2.0) * gain(line.frequency));
}

void past_spectrum::put_back(const spectral_line& line, std::vector<double>& bins) const
{
    const double peak =
        line.magnitude * line.magnitude / 2 * width / (line_width * std::sqrt(2 * pi));
    for (int m = bin(line.frequency - 7 * line_width); m <= bin(line.frequency + 7 * line_width);
         ++m)
        bins[m] += peak * gains[m] * gains[m] *
                   std::exp(-std::pow((m * width - line.frequency) / line_width, 2) / 2);
}

void past_spectrum::foresee(double drift)
{
    if (std::abs(drift) < line_width / 8)
        return;
    const std::vector<double> seen_own = own, seen_rest = rest;
    const int last = size / 2, harmonics = bin(1.7 * carrier.frequency);
    const auto nearest = [last](double m) {
        return std::min(static_cast<int>(std::abs(m) + 0.5), last);
    };
    for (const double share : {1.0 / 3, 2.0 / 3, 1.0}) {
        const double stretch = carrier.frequency / (carrier.frequency + share * drift);
        for (int m = 0; m < harmonics; ++m)
            own[m] = std::max(own[m], seen_own[nearest(m * stretch)]);
        // Harmonics beyond the points' Nyquist frequency move the other way.
        for (int m = harmonics; m <= last; ++m)
            rest[m] = std::max({rest[m], seen_rest[nearest(m * stretch)],
                                seen_rest[nearest(size - (size - m) * stretch)]});
    }
}

} // namespace gr::pmu::kernel
