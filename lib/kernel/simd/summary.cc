#include "kernel/simd/summary.h"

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
      d_tracks(d_windows_apart <= max_tracks ? d_windows_apart : 1),
      d_fresh(d_windows_apart <= max_tracks ? std::min(d_runs_apart, layout.count) : layout.count)
{
}

const float* summary::of(const window& w, const float* samples)
{
    track& t = d_tracks[d_tracks.size() == 1 ? 0 : w.number % d_windows_apart];
    const bool follows = !t.moments.empty() && t.epoch == w.epoch &&
                         t.number + d_windows_apart == w.number && d_fresh < d_layout.count;
    const std::size_t all = d_layout.count * order;
    const int kept = follows ? d_layout.count - d_fresh : 0;
    if (t.moments.empty()) // with room for a batch, if one can come to this track twice
        t.moments.resize(d_tracks.size() >= estimator::max_batch
                             ? all
                             : 2 * (all + estimator::max_batch * d_fresh * order));
    t.start += d_fresh * order;
    if (t.start + all > t.moments.size()) {
        std::copy_n(t.moments.data() + t.start, kept * order, t.moments.data());
        t.start = 0;
    }
    float* moments = &t.moments[t.start];

    const double length = d_run_length * w.sample_rate, step = 2 / length;
    const double origin = w.centre + d_start * w.sample_rate;
    const auto size = static_cast<std::int64_t>(w.size);
    std::int64_t from = follows ? t.end - w.first : first_sample_from(origin);
    from = std::clamp<std::int64_t>(from, 0, size);
    for (int run = kept; run < d_layout.count; ++run) {
        const double edge = origin + run * length;
        const std::int64_t to = std::clamp(first_sample_from(edge + length), from, size);
        const auto count = static_cast<std::size_t>(to - from);
        simd::moment_weights& weights = d_weights[count % 2];
        if (weights.count != count || weights.step != static_cast<float>(step))
            weights = simd::moment_weights(count, static_cast<float>(step));
        simd::moments(samples + from, weights, static_cast<float>((from - edge) * step - 1),
                      moments + run * order);
        from = to;
    }
    t.number = w.number;
    t.epoch = w.epoch;
    t.end = w.first + from;
    return moments;
}

projection::projection(const run_layout& layout, std::size_t count, const weights& at)
    : d_layout(layout),
      d_count(count),
      d_columns(simd::padded(2 * count)),
      d_table(layout.count * order * d_columns)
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
                const std::size_t index = (run * order + p) * d_columns + 2 * row;
                d_table[index] = static_cast<float>(sum.real());
                d_table[index + 1] = static_cast<float>(sum.imag());
            }
    }
}

void projection::apply(const float* const* moments, std::size_t windows, double sample_rate,
                       complex* const* out) const
{
    alignas(64) float sums[estimator::max_batch * 2 * max_weights];
    simd::multiply(d_table.data(), d_layout.count * order, d_columns, moments, windows, sums);
    const double period = 1 / sample_rate;
    for (std::size_t w = 0; w < windows; ++w) {
        auto* parts = reinterpret_cast<double*>(out[w]);
        for (std::size_t i = 0; i < 2 * d_count; ++i)
            parts[i] = sums[w * d_columns + i] * period;
    }
}

double projection::misfit(const weights& at) const
{
    constexpr int probes = 24;
    std::vector<complex> values(d_count);
    std::vector<double> missed(d_count);
    double area = 0;
    for (int run = 0; run < d_layout.count; ++run)
        for (int i = 0; i < probes; ++i) {
            const double u = (2.0 * i + 1) / probes - 1;
            at(time_in_run(d_layout, run, u), values.data());
            for (std::size_t row = 0; row < d_count; ++row) {
                const float* series = &d_table[run * order * d_columns + 2 * row];
                complex fitted = 0;
                for (std::size_t p = order; p-- > 0;)
                    fitted = fitted * u + complex(series[p * d_columns], series[p * d_columns + 1]);
                missed[row] += std::abs(fitted - values[row]);
            }
            area += std::abs(values[0]);
        }
    return *std::max_element(missed.begin(), missed.end()) / area;
}

} // namespace gr::pmu::kernel
