#include "summary.h"
#include "simd.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace gr::pmu::kernel {

using simd::order;

namespace {

constexpr std::size_t nodes = 16;
constexpr std::int64_t max_tracks = 4096;

// Takes values at the Gauss-Legendre nodes to the power series of their least-squares polynomial.
// That fit's error is orthogonal to polynomials, so a slow signal hardly feels it.
struct legendre_fit {
    std::array<double, nodes> node{};
    std::array<std::array<double, nodes>, order> to_power{};

    legendre_fit()
    {
        std::array<std::array<double, order>, order> series{}; // of each Legendre polynomial
        series[0][0] = series[1][1] = 1;
        for (std::size_t n = 2; n < order; ++n)
            for (std::size_t p = 0; p <= n; ++p)
                series[n][p] = ((2.0 * n - 1) * (p ? series[n - 1][p - 1] : 0) -
                                (n - 1.0) * series[n - 2][p]) /
                               n;

        for (std::size_t i = 0; i < nodes; ++i) {
            double u = -std::cos(pi * (i + 0.75) / (nodes + 0.5)), slope = 0;
            std::array<double, nodes + 1> value{1};
            for (int newton = 0; newton < 8; ++newton) {
                value[1] = u;
                for (std::size_t n = 2; n <= nodes; ++n)
                    value[n] = ((2.0 * n - 1) * u * value[n - 1] - (n - 1.0) * value[n - 2]) / n;
                slope = nodes * (u * value[nodes] - value[nodes - 1]) / (u * u - 1);
                u -= value[nodes] / slope;
            }
            node[i] = u;
            const double weight = 2 / ((1 - u * u) * slope * slope);
            for (std::size_t n = 0; n < order; ++n)
                for (std::size_t p = 0; p <= n; ++p)
                    to_power[p][i] += (n + 0.5) * weight * value[n] * series[n][p];
        }
    }
};

double time_in_run(const run_layout& layout, int run, double u)
{
    return layout.start() + (run + (u + 1) / 2) / layout.rate;
}

} // namespace

run_layout run_layout::covering(double start, double end, int rate)
{
    return {rate, static_cast<int>(std::ceil((end - start) * rate - 1e-9)), end};
}

int run_rate(double sample_rate, int nominal_frequency)
{
    // With few samples in a run, the fit's error is no longer orthogonal to the signal.
    return nominal_frequency * (sample_rate >= 400.0 * nominal_frequency ? 4 : 8);
}

summary::summary(const run_layout& layout, int grid_rate)
    : d_layout(layout),
      d_start(layout.start()),
      d_run_length(1.0 / layout.rate),
      d_windows_apart(grid_rate / std::gcd(grid_rate, layout.rate)),
      d_runs_apart(layout.rate / std::gcd(grid_rate, layout.rate)),
      d_tracks(d_windows_apart <= max_tracks ? d_windows_apart : 1)
{
}

const float* summary::of(const window& w, const float* samples)
{
    track& t = d_tracks[d_tracks.size() == 1 ? 0 : w.number % d_windows_apart];
    const bool follows = !t.moments.empty() && t.epoch == w.epoch &&
                         t.number + d_windows_apart == w.number && d_runs_apart < d_layout.count;
    if (t.moments.empty())
        t.moments.resize(simd::padded(d_layout.count * order));

    const int kept = follows ? d_layout.count - d_runs_apart : 0;
    if (follows)
        std::copy_n(t.moments.begin() + d_runs_apart * order, kept * order, t.moments.begin());

    const double length = d_run_length * w.sample_rate, step = 2 / length;
    const double origin = w.centre + d_start * w.sample_rate;
    const auto size = static_cast<std::int64_t>(w.size);
    std::int64_t from = follows ? t.end - w.first : first_sample_from(origin);
    from = std::clamp<std::int64_t>(from, 0, size);
    for (int run = kept; run < d_layout.count; ++run) {
        const double edge = origin + run * length;
        const std::int64_t to = std::clamp(first_sample_from(edge + length), from, size);
        simd::moments(samples + from, to - from, static_cast<float>((from - edge) * step - 1),
                      static_cast<float>(step), &t.moments[run * order]);
        from = to;
    }
    t.number = w.number;
    t.epoch = w.epoch;
    t.end = w.first + from;
    return t.moments.data();
}

projection::projection(const run_layout& layout, std::size_t count, const weights& at)
    : d_layout(layout),
      d_count(count),
      d_length(simd::padded(layout.count * order)),
      d_table(2 * count * d_length)
{
    static const legendre_fit fit;
    std::vector<complex> values(nodes * count);
    for (int run = 0; run < layout.count; ++run) {
        for (std::size_t i = 0; i < nodes; ++i)
            at(time_in_run(layout, run, fit.node[i]), &values[i * count]);
        for (std::size_t row = 0; row < count; ++row)
            for (std::size_t p = 0; p < order; ++p) {
                complex sum = 0;
                for (std::size_t i = 0; i < nodes; ++i)
                    sum += fit.to_power[p][i] * values[i * count + row];
                const std::size_t index = 2 * row * d_length + run * order + p;
                d_table[index] = static_cast<float>(sum.real());
                d_table[index + d_length] = static_cast<float>(sum.imag());
            }
    }
}

bool projection::apply(const float* moments, double sample_rate, complex* out) const
{
    float sums[2 * max_weights];
    simd::multiply(d_table.data(), 2 * d_count, moments, d_length, sums);
    const double period = 1 / sample_rate;
    for (std::size_t i = 0; i < d_count; ++i)
        out[i] = {sums[2 * i] * period, sums[2 * i + 1] * period};
    return simd::all_finite(sums, 2 * d_count);
}

double projection::misfit(const weights& at) const
{
    constexpr int probes = 24;
    std::vector<complex> values(d_count);
    std::vector<double> missed(d_count), area(d_count);
    for (int run = 0; run < d_layout.count; ++run)
        for (int i = 0; i < probes; ++i) {
            const double u = (2.0 * i + 1) / probes - 1;
            at(time_in_run(d_layout, run, u), values.data());
            for (std::size_t row = 0; row < d_count; ++row) {
                const float* series = &d_table[2 * row * d_length + run * order];
                complex fitted = 0;
                for (std::size_t p = order; p-- > 0;)
                    fitted = fitted * u + complex(series[p], series[p + d_length]);
                missed[row] += std::abs(fitted - values[row]);
                area[row] += std::abs(values[row]);
            }
        }
    double worst = 0;
    for (std::size_t row = 0; row < d_count; ++row)
        worst = std::max(worst, missed[row] / area[row]);
    return worst;
}

} // namespace gr::pmu::kernel
