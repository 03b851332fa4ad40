#include "kernel/simd/smooth_table.h"
#include "kernel/simd/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

namespace {

using simd::halving_edge;

constexpr std::size_t shortest = 64;    // samples worth halving
constexpr double allowed_misfit = 2e-7; // of a column's area: about float32's rounding

bool is_smooth(const double* weights, std::size_t samples, std::size_t columns)
{
    for (std::size_t c = 0; c < columns; ++c) {
        const auto at = [&](std::size_t n) { return weights[n * columns + c]; };
        double missed = 0, area = 0;
        for (std::size_t n = 2 * halving_edge + 1; n + 2 * halving_edge <= samples; n += 2) {
            double guess = 0;
            for (std::size_t j = 0; j < halving_edge; ++j)
                guess += simd::midpoint_weights[j] * (at(n - 2 * j - 1) + at(n + 2 * j + 1));
            missed += std::abs(guess - at(n));
            area += std::abs(at(n)) + std::abs(at(n + 1));
        }
        if (!(missed <= allowed_misfit * area))
            return false;
    }
    return true;
}

} // namespace

smooth_table::smooth_table(std::vector<double> weights, std::size_t columns)
    : d_columns(columns),
      d_samples(weights.size() / columns),
      d_room(simd::padded(d_samples) + simd::halving_slack),
      d_length(d_samples)
{
    // `weights` is the smooth part. The rows of the samples that halve() sets aside go before it.
    for (std::size_t size = d_samples; size >= shortest && is_smooth(weights.data(), size, columns);
         size = (size + 1) / 2, ++d_halvings) {
        std::vector<double> even;
        for (std::size_t n = 0; n < size; ++n) {
            const auto row = weights.begin() + n * columns;
            if (n % 2 == 0)
                even.insert(even.end(), row, row + columns);
            else if (n < 2 * halving_edge || n + 2 * halving_edge > size)
                d_table.insert(d_table.end(), row, row + columns);
        }
        weights = std::move(even);
    }
    d_table.insert(d_table.end(), weights.begin(), weights.end());
    d_length = d_table.size() / columns;
    d_table.resize(simd::padded(d_length) * columns);
}

void smooth_table::apply(float* const* vectors, std::size_t count, float* scratch, float* out) const
{
    const std::size_t length = simd::padded(d_length);
    for (std::size_t v = 0; v < count; ++v) {
        float* smooth = vectors[v];
        std::size_t size = d_samples;
        for (int pass = 0; pass < d_halvings; ++pass, size = (size + 1) / 2)
            smooth += simd::halve(smooth, size, scratch);
        std::fill_n(vectors[v] + d_length, simd::padding, 0.0f);
    }
    simd::multiply(d_table.data(), length, d_columns, vectors, count, out);
}

} // namespace gr::pmu::kernel
