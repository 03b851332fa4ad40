#include "kernel/joint/recent_wave.h"
#include "kernel/joint/tuning.h"

#include <utility>

namespace gr::pmu::kernel {

namespace {

constexpr int widest = 6; // points of a spike, with the two after it

// Puts the first `width` values on the cubic through the two before them and the two after.
void bridge(double* values, int width)
{
    const int nodes[] = {-2, -1, width, width + 1};
    for (int n = 0; n < width; ++n) {
        values[n] = 0;
        for (const int node : nodes) {
            double share = values[node];
            for (const int other : nodes)
                share *= other == node ? 1 : static_cast<double>(n - other) / (node - other);
            values[n] += share;
        }
    }
}

// It reorders them. Unlike std::nth_element, it has no branch that noise would make a toss-up.
double median_of(std::vector<double>& values)
{
    double *from = values.data(), *to = from + values.size();
    const double* middle = from + values.size() / 2;
    const auto gather = [&](double* first, const auto& belongs) {
        for (double* next = first; next < to; ++next) {
            const double value = std::exchange(*next, *first);
            *first = value;
            first += belongs(value);
        }
        return first;
    };
    while (true) {
        const double pivot = from[(to - from) / 2];
        double* rest = gather(from, [pivot](double v) { return v < pivot; });
        if (middle < rest)
            to = rest;
        else if (from =
                     rest > from ? rest : gather(rest, [pivot](double v) { return !(v > pivot); });
                 middle < from)
            return pivot;
    }
}

} // namespace

recent_wave::recent_wave(double sample_rate, int nominal_frequency)
    : d_block(coarse_wave(sample_rate, nominal_frequency).block),
      d_most(static_cast<int>(tuning::longest_memory * sample_rate / d_block) + 1)
{
    for (int n = 1; n < 2 * d_block; ++n)
        d_triangle.push_back(static_cast<float>(std::min(n, 2 * d_block - n)) /
                             (d_block * d_block));
}

void recent_wave::extend(const window& w, std::int64_t oldest)
{
    const std::int64_t end = w.first + static_cast<std::int64_t>(w.size);
    const std::int64_t readable = std::max<std::int64_t>(oldest, w.first - w.history);
    if (d_end - d_block + 1 < readable || d_end - std::int64_t{size() + 1} * d_block + 1 < oldest) {
        d_points.clear();
        d_end = readable + d_block - 1;
    }
    if (size() > 2 * d_most)
        d_points.erase(d_points.begin(), d_points.end() - d_most);
    const auto count = std::max<std::int64_t>(end - d_end, 0) / d_block;
    d_points.resize(d_points.size() + count);
    const auto fresh = d_points.end() - count;
    simd::weighted_means(w.samples + (d_end - d_block + 1 - w.first), d_triangle.data(),
                         d_triangle.size(), d_block, count, d_points.data() + size() - count);
    if (!std::isfinite(std::reduce(fresh, d_points.end())))
        d_points.erase(d_points.begin(),
                       std::find_if_not(d_points.rbegin(), d_points.rend(), [](double v) {
                           return std::isfinite(v);
                       }).base());
    d_end += count * d_block;
    d_unmended += static_cast<int>(count);
    d_unmended = std::min(d_unmended, size());
}

void recent_wave::mend_spikes(double cycle)
{
    const int step = static_cast<int>(1.5 * cycle / d_block);
    while (d_unmended > 0) {
        d_unmended = std::max(d_unmended - step, 0);
        mend_before(size() - d_unmended, cycle / d_block);
    }
}

// The change from one period to the next has no harmonics, and so is smooth but for a spike. One is
// bridged by a cubic, if that leaves the change smooth. A spike in the first period shows only in
// the second, where the waveform itself must therefore get smoother too.
void recent_wave::mend_before(int end, double period)
{
    const int whole = static_cast<int>(period);
    const int first = std::max(end - 2 * whole - 2 * widest, whole + 2), count = end - first;
    if (count < 12)
        return;
    double* x = &d_points[first];
    d_changes.resize(count);
    double* change = d_changes.data();
    const auto kink = [](const double* v) { return std::abs(v[0] - 2 * v[-1] + v[-2]); };
    changes_over(period, x, 0, count, change);
    d_sizes.resize(count - 2);
    for (int k = 2; k < count; ++k)
        d_sizes[k - 2] = kink(change + k);
    const double median = median_of(d_sizes);
    d_white = std::pow(median / 0.675, 2) / 12;
    d_aperiodic = std::inner_product(change, change + count, change, 0.0) / (2 * count);
    const double limit = tuning::spike_medians * median;

    constexpr int before = 4, span = before + widest; // points round the first kink
    for (int k = before; k + 3 < count; ++k) {
        if (!(kink(change + k) > limit))
            continue;
        const int length = std::min(span, count - k + before);
        const double* own = change + k - before;
        const auto worst = [&](const double* v) {
            double most = 0;
            for (int n = 2; n < length; ++n)
                most = std::max(most, kink(v + n));
            return most;
        };
        const double size_of_spike = worst(own);
        // The narrowest first. A spike's first point may be too small to show.
        for (const auto& [lead, width] :
             {std::pair(0, 1), {1, 1}, {0, 2}, {1, 2}, {1, 3}, {1, 4}}) {
            double bridged[span], mended[span];
            const int from = before - lead;
            if (from + width + 2 > length)
                break;
            std::copy_n(own, length, bridged);
            bridge(bridged + from, width);
            for (int n = 0; n < length; ++n)
                mended[n] = x[k - before + n] + bridged[n] - own[n];
            const bool may_be_echo = first + k < 2 * whole + span;
            if (worst(bridged) < std::min(0.7 * limit, size_of_spike / 3) &&
                worst(mended) < (may_be_echo ? 1 : 2) * worst(x + k - before)) {
                std::copy_n(mended, length, x + k - before);
                changes_over(period, x, k - before, count, change);
                const auto [low, high] = std::minmax_element(x, x + count);
                if (size_of_spike > tuning::large_spike * (*high - *low))
                    d_spike = d_end - std::int64_t{size() - first - k - before} * d_block;
                break;
            }
        }
    }
}

} // namespace gr::pmu::kernel
