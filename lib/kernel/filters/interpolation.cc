#include "interpolation.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

namespace gr::pmu::kernel {
namespace {

constexpr int taps = 2 * interpolation_reach;
constexpr int phases = 512; // rows a sample, with a straight line between two
constexpr int lanes = 8;    // independent sums, which the compiler makes one vector
constexpr double kaiser_beta = 10.5;
constexpr double pi = 3.14159265358979323846;

using row = std::array<float, taps>;

double bessel_i0(double x)
{
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-17 * sum; ++k)
        sum += term *= x * x / (4.0 * k * k);
    return sum;
}

std::vector<row> windowed_sincs()
{
    std::vector<row> rows(phases + 1);
    for (int phase = 0; phase <= phases; ++phase) {
        std::array<double, taps> exact;
        for (int tap = 0; tap < taps; ++tap) {
            const double x = tap + 1 - interpolation_reach - static_cast<double>(phase) / phases;
            const double inside = std::max(1 - std::pow(x / interpolation_reach, 2), 0.0);
            exact[tap] = (x == 0 ? 1 : std::sin(pi * x) / (pi * x)) *
                         bessel_i0(kaiser_beta * std::sqrt(inside));
        }
        const double sum = std::accumulate(exact.begin(), exact.end(), 0.0);
        for (int tap = 0; tap < taps; ++tap)
            rows[phase][tap] = static_cast<float>(exact[tap] / sum);
    }
    return rows;
}

float weigh(const float* window, const row& below, const row& above, float share)
{
    std::array<float, lanes> sums{};
    for (int tap = 0; tap < taps; tap += lanes)
        for (int k = tap; k < tap + lanes; ++k)
            sums[k - tap] += window[k] * (below[k] + share * (above[k] - below[k]));
    return ((sums[0] + sums[4]) + (sums[1] + sums[5])) +
           ((sums[2] + sums[6]) + (sums[3] + sums[7]));
}

} // namespace

void interpolate(const float* samples, std::size_t length, const double* positions,
                 std::size_t count, float* out)
{
    static const std::vector<row> rows = windowed_sincs();
    const auto end = static_cast<std::ptrdiff_t>(length);
    for (std::size_t i = 0; i < count; ++i) {
        if (!(positions[i] > -taps && positions[i] < static_cast<double>(end + taps))) {
            out[i] = 0;
            continue;
        }
        const double fine = (positions[i] + taps) * phases;
        const auto step = static_cast<std::ptrdiff_t>(fine);
        const std::ptrdiff_t first = step / phases - taps + 1 - interpolation_reach;
        const bool is_inside = first >= 0 && first + taps <= end;
        row padded;
        for (int tap = 0; !is_inside && tap < taps; ++tap)
            padded[tap] = first + tap >= 0 && first + tap < end ? samples[first + tap] : 0;
        out[i] =
            weigh(is_inside ? samples + first : padded.data(), rows[step % phases],
                  rows[step % phases + 1], static_cast<float>(fine - static_cast<double>(step)));
    }
}

} // namespace gr::pmu::kernel
