#include "kernel/joint/recent_points.h"
#include "kernel/joint/tuning.h"
#include "kernel/simd/simd.h"

#include <algorithm>
#include <numeric>

namespace gr::pmu::kernel {

recent_points::recent_points(double sample_rate, int nominal_frequency)
    : d_block(
          std::max<int>(1, std::lround(sample_rate / nominal_frequency / tuning::cycle_points))),
      d_most(static_cast<int>(tuning::longest_memory * sample_rate / d_block) + 1)
{
    // Four means in a row: the fourth difference of a block's length, summed four times.
    std::vector<double> taps(2 * reach() + 1);
    constexpr double differences[] = {1, -4, 6, -4};
    for (std::size_t k = 0; k * d_block < taps.size(); ++k)
        taps[k * d_block] = differences[k];
    for (int pass = 0; pass < 4; ++pass)
        std::partial_sum(taps.begin(), taps.end(), taps.begin());
    for (const double tap : taps)
        d_spline.push_back(static_cast<float>(tap / std::pow(d_block, 4)));
}

int recent_points::extend(const window& w)
{
    if (const auto oldest = w.first - static_cast<std::int64_t>(w.history); d_next < oldest) {
        d_points.clear();
        d_next = oldest;
    }
    if (size() > 2 * d_most)
        d_points.erase(d_points.begin(), d_points.end() - d_most);
    const std::int64_t room = w.first + static_cast<std::int64_t>(w.size) - d_next - 2 * reach();
    const int count = static_cast<int>(std::max<std::int64_t>(room + d_block - 1, 0) / d_block);
    d_points.resize(size() + count);
    simd::weighted_means(w.samples + (d_next - w.first), d_spline.data(), d_spline.size(), d_block,
                         count, last(count));
    d_next += std::int64_t{count} * d_block;
    if (!simd::all_finite(last(count), count)) {
        const auto bad = std::find_if_not(d_points.rbegin(), d_points.rend(),
                                          [](float point) { return std::isfinite(point); });
        d_points.erase(d_points.begin(), bad.base());
    }
    return count;
}

void recent_points::forget_before(std::int64_t sample)
{
    const auto kept = std::clamp<std::int64_t>((d_next - sample) / d_block, 0, size());
    d_points.erase(d_points.begin(), d_points.end() - kept);
    d_next = std::max(d_next, sample);
}

double recent_points::gain(double frequency) const
{
    const double mean = std::sin(pi * frequency) / (d_block * std::sin(pi * frequency / d_block));
    return frequency == 0 ? 1 : mean * mean * mean * mean;
}

} // namespace gr::pmu::kernel
