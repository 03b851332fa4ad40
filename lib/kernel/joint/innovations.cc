#include "kernel/joint/innovations.h"
#include "kernel/joint/tuning.h"
#include "kernel/simd/simd.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::pmu::kernel {

using namespace tuning;

void innovations::reopen()
{
    std::copy(d_unmended.begin(), d_unmended.end(), d_points.last(d_unmended.size()));
    d_unmended.clear();
}

bool innovations::restart(int count)
{
    reopen();
    usual = d_filter.innovation;
    now = 0;
    d_outliers = -count; // so that any number are mended
    check(count);
    return std::exchange(d_outliers, 0) > -count;
}

bool innovations::check(int fresh)
{
    const int order = d_filter.order;
    open = std::clamp(d_filter.taps.empty() ? 0 : d_points.size() - order + 1, 0, open + fresh);
    missing *= 1 - std::min(fresh / (3.0 * d_cycle), 1.0);
    d_outliers *= d_outliers < 0 ? 1 : 1 - std::min(fresh / (5.0 * d_cycle), 1.0);
    jump = {};
    bool is_foreseen = true;
    while (open > 0 && d_unmended.empty()) {
        d_values.resize(std::min(open, 2 * d_cycle));
        const int count = static_cast<int>(d_values.size());
        simd::weighted_means(d_points.last(open + order - 1), d_filter.whitener.data(), order, 1,
                             count, d_values.data());
        const double variance = std::max(usual, calmer * d_filter.innovation);
        const auto limit = static_cast<float>(outlier * std::sqrt(variance));
        const auto first = std::find_if(d_values.begin(), d_values.end(),
                                        [limit](float value) { return std::abs(value) > limit; });
        if (first == d_values.end())
            close(count);
        else if (first - d_values.begin() > 1) // a spike's first point may be too small to show
            close(static_cast<int>(first - d_values.begin()) - 1);
        else { // outliers that keep coming are the waveform's own
            if (d_outliers > 2 || now > chance * variance || !mend(variance)) {
                const double peak = simd::peak(d_values.data(), count);
                if (peak > large_outlier * std::sqrt(variance) && peak > jump.size)
                    jump = {std::max(jump.back, open), peak};
                close(count);
                is_foreseen = false;
            }
            d_outliers += d_unmended.empty();
        }
    }
    return is_foreseen && (d_unmended.empty() || d_is_spike);
}

// Takes the points of a spike, which begins with the open ones, for missing, and those of up to two
// more. They get the values that make the innovations least. False, with nothing changed, if
// the innovations are still too large.
bool innovations::mend(double variance)
{
    const int count = static_cast<int>(d_values.size());
    const int width = d_points.block() > 1 ? 5 : 3; // the spline spreads a sample over four points
    const auto taps = d_filter.whitener.rbegin();
    const std::vector<double> seen(d_values.begin(), d_values.end());
    std::vector<double> errors = seen; // against what the earlier points alone foretell
    for (int k = 0; k < count; ++k)
        errors[k] -= std::inner_product(errors.rend() - k, errors.rend(), taps + 1, 0.0);
    const double peak = simd::largest(errors.data(), count);
    const bool is_large = simd::largest(seen.data(), count) > large_outlier * std::sqrt(variance);

    std::vector<int> places;
    std::vector<double> others = errors;
    bool is_spike = false;
    d_fit.start(seen.data(), count);
    for (int spikes = 0, first = 0; !is_spike && spikes < (is_large ? 3 : 1); ++spikes) {
        for (int k = std::max(first, 0); k < std::min(first + width, count); ++k)
            if (std::exchange(others[k], 0) != 0) {
                std::copy_n(taps, count - k, std::fill_n(d_fit.next(), k, 0));
                d_fit.add();
                places.push_back(k);
            }
        const auto next = std::max_element(others.begin(), others.end(),
                                           [](double a, double b) { return a * a < b * b; });
        first = static_cast<int>(next - others.begin()) - width / 2;
        // With so many points free, a step could be fitted too. But a step does not end.
        is_spike = d_fit.residual() < 3 * (d_fit.freedom() + 3) * variance &&
                   (spikes == 0 || std::abs(*next) < peak / 10);
    }
    // Whatever else it is, the reports before it do better with all of it missing.
    const bool is_ahead = open < std::min(d_filter.ahead, 2.0 * d_cycle) - 1;
    if (!is_spike && !(is_large && is_ahead))
        return false;
    if (is_spike) {
        double solved[least_squares::max_columns];
        d_fit.solve(solved);
        errors.assign(count, 0);
        for (std::size_t i = 0; i < places.size(); ++i)
            errors[places[i]] = solved[i];
    }
    missing = is_spike ? static_cast<double>(places.size()) : count;

    // It is sure after two cycles. A further spike at their end is judged with what follows it.
    int done = count;
    while (done > 1 && errors[done - 1] != 0)
        --done;
    d_is_spike = is_spike && (is_ahead || done == count);
    float* points = d_points.last(open);
    if (count < 2 * d_cycle)
        d_unmended.assign(points, points + count);
    for (int k = 0; k < (d_unmended.empty() ? done : count); ++k)
        points[k] -= static_cast<float>(errors[k]);
    if (d_unmended.empty()) {
        std::copy_n(d_fit.residuals(), count, d_values.begin());
        close(done);
        // Spikes a cycle apart are a load's pulses, if a third follows.
        d_outliers += 1.4 * (std::count(places.begin(), places.end(), d_cycle + width / 2) > 0);
    }
    return true;
}

// Learns from the first open points. One wild stretch must not be usual for long.
void innovations::close(int count)
{
    const double squares =
        std::transform_reduce(d_values.begin(), d_values.begin() + count, 0.0, std::plus<>(),
                              [](double value) { return value * value; });
    const double most = 10 * count * std::max(usual, d_filter.innovation);
    now += (squares - count * now) / (3 * d_cycle + count / 2.0);
    usual += (std::min(squares, most) - count * usual) / (usual_memory * d_rate + count / 2.0);
    open -= count;
}

} // namespace gr::pmu::kernel
