#include "kernel/marks/witness.h"

#include "kernel/simd/simd.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::pmu::kernel {

namespace {

// Three cycles of a squared Hann window let through 2e-4 of either grid's negative image.
constexpr double bin_frequency = 55; // Hz
constexpr double cycles = 3;

constexpr double tolerance = 1e-3; // radians: a tenth of the standard's 1 % TVE
constexpr double significance = 3; // times the median miss, which noise alone does not reach
constexpr std::size_t kept_pairs = 15;

} // namespace

witness_window::witness_window(double sample_rate)
{
    const double half = cycles / 2 / bin_frequency * sample_rate;
    for (double n = -std::floor(half); n < half; ++n) {
        const double weight = std::pow(std::cos(pi / 2 * n / half), 4) / half;
        const double angle = -2 * pi * bin_frequency * n / sample_rate;
        d_cosine.push_back(static_cast<float>(weight * std::cos(angle)));
        d_sine.push_back(static_cast<float>(weight * std::sin(angle)));
    }
}

complex witness_window::at(const float* centre, std::size_t stride, bool adds_parts)
{
    const std::size_t size = d_cosine.size();
    const float* first = centre - reach() * stride;
    if (stride > 1) {
        d_gathered.resize(size);
        for (std::size_t n = 0; n < size; ++n)
            d_gathered[n] = first[stride * n] + (adds_parts ? first[stride * n + 1] : 0);
        first = d_gathered.data();
    }
    float real, imaginary;
    simd::weighted_means(first, d_cosine.data(), size, 0, 1, &real);
    simd::weighted_means(first, d_sine.data(), size, 0, 1, &imaginary);
    return {real, imaginary};
}

void shift_watch::add(complex seen, complex sent, double frequency)
{
    if (sent == 0.0 && d_state == verdict::undecided) // silence cannot be shifted
        d_state = verdict::unshifted;
    const complex ratio = seen / sent;
    if (!std::isfinite(std::abs(ratio)) || seen == 0.0)
        return;
    const complex last = d_pairs.empty() ? unknown : d_pairs.back().ratio;
    const complex drift = d_pairs.size() < 2 ? unknown : last / d_pairs.end()[-2].ratio;
    const double change = std::abs(seen - sent * last);
    const double miss = std::abs(seen - sent * last * drift / std::abs(drift));
    if (d_pairs.size() == kept_pairs)
        d_pairs.pop_front();
    d_pairs.push_back({ratio, std::abs(seen), std::clamp(frequency, 40.0, 70.0), change, miss});
    judge(d_pairs.back());
}

void shift_watch::judge_by_steadiest()
{
    if (d_pairs.size() < 2)
        return;
    d_state = verdict::undecided;
    judge(*std::min_element(d_pairs.begin() + 1, d_pairs.end(), [](const pair& a, const pair& b) {
        return a.change / a.size < b.change / b.size;
    }));
}

void shift_watch::judge(const pair& by)
{
    float misses[kept_pairs] = {};
    std::size_t count = 0;
    for (const pair& each : d_pairs)
        if (!std::isnan(each.miss))
            misses[count++] = static_cast<float>(each.miss);
    const double doubt = count ? significance * simd::median(misses, count) / by.size : 0;
    const double angle = std::arg(by.ratio), limit = tolerance + doubt;
    const bool is_steady = !(by.change > limit / 2 * by.size);
    if (std::abs(angle) > limit) {
        if (std::exchange(d_state, verdict::shifted) != verdict::shifted)
            d_delay = unknown;
    }
    else if (doubt < 1 &&
             (d_state != verdict::shifted || (is_steady && std::abs(angle) < limit / 2)))
        d_state = verdict::unshifted;
    if (doubt < 1 && is_steady) {
        // The mean of the pairs that agree, in which the window's images cancel.
        double agreeing = 0, offsets = 0, frequencies = 0;
        for (const pair& each : d_pairs)
            if (const double offset = std::arg(each.ratio / by.ratio); std::abs(offset) < limit) {
                agreeing += 1;
                offsets += offset;
                frequencies += each.frequency;
            }
        d_cycle = agreeing / frequencies;
        d_delay = -(angle + offsets / agreeing) / (2 * pi) * d_cycle;
        d_gain = std::abs(by.ratio);
    }
}

} // namespace gr::pmu::kernel
