#include "kernel/stream/monitor.h"
#include "kernel/stream/edge_finder.h"
#include "kernel/simd/short_vectors.h"
#include "kernel/simd/simd.h"
#include "kernel/simd/summary.h"
#include "kernel/stream/verdicts.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>
#include <utility>

namespace gr::pmu::kernel {

namespace {

constexpr std::size_t max_probes = 40;
constexpr int most_unprobed = 3; // windows in a row

constexpr double least_fundamental = 0.01; // of the waveform's power, beside harmonics

constexpr double fault_cycles = 10;
constexpr double fault_surge = 400; // in power

// Two neighbours from each place, with one load each.
float_four two_pairs(const float* first, const float* second)
{
    double a, b;
    std::memcpy(&a, first, sizeof a);
    std::memcpy(&b, second, sizeof b);
    return reinterpret_cast<float_four>(double_pair{a, b});
}

// The converter's step: the greatest common divisor of the differences between samples.
double quantum(const float* x, std::size_t count, double resolution)
{
    double divisor = 0;
    for (std::size_t n = 1; n < count; ++n) {
        double other = std::abs(static_cast<double>(x[n]) - x[n - 1]);
        while (other > resolution)
            divisor = std::exchange(other, std::abs(std::remainder(divisor, other)));
    }
    return divisor;
}

} // namespace

monitor::monitor(std::size_t size, double sample_rate, int nominal_frequency, double full_scale)
    : d_nominal_frequency(nominal_frequency), d_full_scale(static_cast<float>(full_scale))
{
    // The share of the power that white noise puts into one tone about once in 10^4 windows.
    const double samples = std::min<double>(size, 3 * sample_rate / nominal_frequency);
    d_least_share = std::clamp(1.5 * (1 - std::exp(-18 / samples)), 0.05, 0.7);

    // One probe in each stretch, at an uneven place, so that no frequency can hide from them all.
    const std::size_t count = std::min(size - 1, max_probes);
    for (std::size_t i = 0; i < count; ++i) {
        const double place = std::fmod(0.6180339887 * i * i, 1.0);
        const std::size_t from = i * (size - 1) / count, to = (i + 1) * (size - 1) / count;
        d_probes.push_back(static_cast<std::uint32_t>(from + place * (to - from)));
    }
    d_share = 1.0 / count;
    d_probes.resize((count + 3) / 4 * 4); // sample 0 is the reference, and adds nothing
}

std::int32_t monitor::judge(const window& w, const estimate& fundamental)
{
    // A waveform that repeats itself, and is read as before, is probed only now and then.
    const bool is_as_before =
        d_life == life::live && fundamental.valid() &&
        d_last_clipped < w.first - static_cast<std::int64_t>(w.size) &&
        std::abs(std::norm(fundamental.phasor) - d_last_live.power) < 0.02 * d_last_live.power &&
        std::abs(d_variance - d_last_live.power) < 0.5 * d_last_live.power &&
        w.edges->up_to(w).quiet;
    d_unprobed = is_as_before && d_unprobed < most_unprobed ? d_unprobed + 1 : 0;
    if (d_unprobed == 0)
        d_variance = probe(w);
    return verdict(w, fundamental, d_variance);
}

// The waveform's variance. Notes a flat top on the way.
double monitor::probe(const window& w)
{
    const float* x = w.samples;
    double_pair sum{}, squares{};
    decltype(float_four{} == float_four{}) same{};
    for (auto at = d_probes.begin(); at != d_probes.end(); at += 4) {
        const float_four a = two_pairs(x + at[0], x + at[1]), b = two_pairs(x + at[2], x + at[3]);
        const float_four here{a[0], a[2], b[0], b[2]};
        same |= here == float_four{a[1], a[3], b[1], b[3]};
        const float_four value = here - x[0];
        const double_pair first{value[0], value[1]}, second{value[2], value[3]};
        sum += first + second;
        squares += first * first + second * second;
    }
    const double mean = total(sum) * d_share, variance = total(squares) * d_share - mean * mean;

    if ((same[0] | same[1] | same[2] | same[3]) && variance > 0) {
        const auto [low, high] = std::minmax_element(d_probes.begin(), d_probes.end(),
                                                     [x](auto a, auto b) { return x[a] < x[b]; });
        for (const std::uint32_t at : {*low, *high})
            find_flat_top(w, at, x[*high] - x[*low]);
    }
    return variance;
}

std::int32_t monitor::verdict(const window& w, const estimate& fundamental, double variance)
{
    if (d_full_scale > 0)
        find_full_scale(w);

    std::int32_t flags = d_last_clipped >= w.first ? status::clipping : 0;
    const double power = std::norm(fundamental.phasor);
    if (fundamental.is_judged)
        d_life = life::live;
    else if (!stands_out(w, fundamental, variance))
        flags |= status::no_signal;
    if (variance > 0 && std::abs(fundamental.frequency - d_nominal_frequency) >
                            frequency_range * d_nominal_frequency)
        flags |= status::out_of_range;

    if (!((flags | fundamental.status) & status::no_signal) &&
        d_noise_watch.is_noise(w, fundamental))
        flags |= status::no_signal;

    if (d_life != life::live) {
        if (!is_recent(d_calm, w))
            d_calm_before = std::exchange(d_calm, {w.first, variance}).power;
        d_calm.power = std::min(d_calm.power, variance);
    }

    if ((flags | fundamental.status) & status::voiding) {
        d_life = life::dead;
        d_streak.first = -1;
        if (d_last_live.first < 0 && !d_other_grid && w.first >= d_next_look)
            look_for_other_grid(w);
    }
    else if (d_life != life::live && !is_live(w, fundamental, variance))
        flags |= status::no_signal;
    else
        d_last_live = {w.first, power};
    return flags;
}

// Whether noise could not have given this fundamental. Harmonics are no noise: they repeat.
bool monitor::stands_out(const window& w, const report& fundamental, double variance) const
{
    const double power = std::norm(fundamental.phasor);
    if (power > d_least_share * variance)
        return power < 16 * variance;
    return power > least_fundamental * variance &&
           w.size * d_nominal_frequency > 1.9 * w.sample_rate &&
           std::abs(fundamental.frequency / d_nominal_frequency - 1) < frequency_range &&
           power > d_least_share * aperiodic_power(w, fundamental.frequency);
}

// Over three cycles, a tone at the other nominal frequency holds most of the power only within
// about 4 Hz of it.
void monitor::look_for_other_grid(const window& w)
{
    d_next_look = w.first + std::lround(w.sample_rate / 2);
    const double cycle = w.sample_rate / (110 - d_nominal_frequency);
    const auto count = static_cast<std::size_t>(cycle * std::min(std::floor(w.size / cycle), 3.0));
    const complex turn = std::polar(1.0, 2 * pi / cycle);
    complex wave = 1, tone = 0;
    double sum = 0, squares = 0;
    for (std::size_t n = 0; n < count; ++n, wave *= turn) {
        const double value = static_cast<double>(w.samples[n]) - w.samples[0];
        tone += value * wave;
        sum += value;
        squares += value * value;
    }
    d_other_grid = 2 * std::norm(tone) > 0.85 * (count * squares - sum * sum) && squares > 0;
}

// Now and then a window of noise looks like a tone. So a channel comes to life only with a waveform
// that repeats itself, or with readings that hold still for several cycles. A fault is over too
// soon for either. So a channel that has only just been live and is no weaker comes back at once,
// and one that surges out of its noise need repeat itself only roughly.
bool monitor::is_live(const window& w, const report& fundamental, double variance)
{
    constexpr double steady_cycles = 6, steady_hertz = 1.5, steady_power = 0.5;
    const double power = std::norm(fundamental.phasor);
    const double frequency =
        std::isnan(fundamental.frequency) ? d_nominal_frequency : fundamental.frequency;
    if (d_streak.first < 0 || std::abs(frequency - d_streak.frequency) > steady_hertz ||
        std::abs(power / d_streak.power - 1) > steady_power)
        d_streak = {w.first, frequency, power};

    const bool surged = variance > fault_surge * std::min(d_calm.power, d_calm_before);
    const double allowed = surged || d_life == life::untried ? 0.1 : 0.005;
    const bool live =
        (is_recent(d_last_live, w) && power > d_last_live.power / 4) ||
        aperiodic_power(w, frequency) < allowed * variance ||
        (w.first - d_streak.first) * d_nominal_frequency > (steady_cycles - 0.5) * w.sample_rate;
    d_life = live ? life::live : life::dead;
    return live;
}

bool monitor::is_recent(const level& earlier, const window& w) const
{
    return earlier.first >= 0 &&
           (w.first - earlier.first) * d_nominal_frequency < fault_cycles * w.sample_rate;
}

// Half the mean square of the change from one period to the next; 0 if the window cannot tell.
double monitor::aperiodic_power(const window& w, double frequency) const
{
    const double period = w.sample_rate / frequency;
    const auto whole = static_cast<std::size_t>(period);
    const double rest = period - whole;
    if (w.size < 1.5 * period)
        return 0;
    const std::size_t count = w.size - whole - 1;
    const std::size_t stride = count / 200 + 1;
    double squares = 0;
    for (std::size_t n = 0; n < count; n += stride) {
        const float* later = w.samples + n + whole;
        const double change = (1 - rest) * later[0] + rest * later[1] - w.samples[n];
        squares += change * change;
    }
    return squares * stride / (2 * count);
}

void monitor::find_full_scale(const window& w)
{
    const std::size_t from = std::clamp<std::int64_t>(d_scanned - w.first, 0, w.size);
    d_scanned = w.first + w.size;
    if (simd::peak(w.samples + from, w.size - from) < d_full_scale)
        return;
    std::size_t at = w.size - 1;
    while (!(std::abs(w.samples[at]) >= d_full_scale))
        --at;
    d_last_clipped = std::max<std::int64_t>(d_last_clipped, w.first + at);
}

// A peak is clipped if it stays level for longer than the converter's steps explain.
void monitor::find_flat_top(const window& w, std::size_t at, float swing)
{
    const float* x = w.samples;
    std::size_t from = at, to = at + 1;
    while (from > 0 && x[from - 1] == x[at])
        --from;
    while (to < w.size && x[to] == x[at])
        ++to;
    const double half_angle = pi * d_nominal_frequency * (to - from - 1) / w.sample_rate;
    if (to - from < 3 || half_angle > pi / 2 || !(swing > 0) || !std::isfinite(swing))
        return;
    const double sag = swing / 2 * (1 - std::cos(half_angle));
    const auto slope = static_cast<std::size_t>(w.sample_rate / d_nominal_frequency / 2);
    const std::size_t count = std::min(slope, w.size), start = std::min(to, w.size - count);
    if (simd::all_finite(x + start, count) && sag > 1e-3 * swing &&
        sag > 6 * quantum(x + start, count, 1e-4 * swing))
        d_last_clipped = std::max<std::int64_t>(d_last_clipped, w.first + to - 1);
}

double nyquist_noise(const window& w)
{
    // It passes the top 2 % of the band, and stops what lies under 0.45 of the rate.
    static const auto taps = [] {
        std::array<float, 63> made;
        for (std::size_t n = 0; n < made.size(); ++n)
            made[n] =
                static_cast<float>((n % 2 ? 1 : -1) * std::pow(std::sin(pi * (n + 1) / 64), 4) /
                                   std::sqrt(64 * 35 / 128.0));
        return made;
    }();
    if (w.sample_rate < 3000) // the usual harmonics lie there
        return 0;
    std::vector<float> parts((w.size - taps.size()) / 12 + 1);
    simd::weighted_means(w.samples, taps.data(), taps.size(), 12, parts.size(), parts.data());
    return std::inner_product(parts.begin(), parts.end(), parts.begin(), 0.0, std::plus<>(),
                              std::multiplies<double>()) /
           parts.size();
}

double aliased_noise(const window& w, double white)
{
    constexpr double alias_gain = 6; // odd harmonics fill one bin in six, and each as much more
    return alias_gain * std::max(nyquist_noise(w) - (1.5 + 1000.0 / w.size) * white, 0.0);
}

double nrmse(const window& w, const report& fundamental, double reach)
{
    const auto edge = [&](double seconds) {
        return std::clamp<std::int64_t>(first_sample_from(w.centre + seconds * w.sample_rate), 0,
                                        w.size);
    };
    const std::int64_t from = edge(-reach), to = edge(reach);
    const double step = 2 * pi * fundamental.frequency / w.sample_rate;
    const complex turn = std::polar(1.0, step);
    complex wave = fundamental.phasor * std::polar(std::sqrt(2.0), step * (from - w.centre));
    double squares = 0;
    for (std::int64_t n = from; n < to; ++n, wave *= turn)
        squares += (w.samples[n] - wave.real()) * (w.samples[n] - wave.real());
    return std::sqrt(squares / (to - from) / (2 * std::norm(fundamental.phasor)));
}

} // namespace gr::pmu::kernel
