#include "kernel/joint/plain_bins.h"
#include "kernel/simd/simd.h"

namespace gr::pmu::kernel {

namespace {

// A continuous window's edges fall between samples. The fit's edge term takes up the error of that
// to second order, and from this many samples a cycle the third is below float32's rounding.
constexpr double least_continuous_samples = 180;

projection untapered_bins(const run_layout& layout, double duration, int count)
{
    return projection(layout, count, [=](double time, complex* out) {
        const complex step = std::polar(1.0, -2 * pi * time / duration);
        complex weight = std::sqrt(2.0) / duration;
        for (int k = 0; k < count; ++k, weight *= step)
            out[k] = weight;
    });
}

std::vector<double> waves(std::size_t size, int count)
{
    std::vector<double> table(2 * count * size);
    for (int k = 0; k < count; ++k)
        for (std::size_t n = 0; n < size; ++n) {
            const double turns = k * (n - (size - 1) / 2.0) / size;
            const complex weight = std::polar(std::sqrt(2.0) / size, -2 * pi * turns);
            table[2 * k * size + n] = weight.real();
            table[(2 * k + 1) * size + n] = weight.imag();
        }
    return table;
}

} // namespace

plain_analyser::plain_analyser(int nominal_frequency, int cycles, double sample_rate, int grid_rate,
                               const table_cache<projection>& tables)
    : d_bins(plain_bin_count(cycles)),
      d_duration(static_cast<double>(cycles) / nominal_frequency),
      d_layout(run_layout::covering(-d_duration / 2, d_duration / 2,
                                    run_rate(sample_rate, nominal_frequency))),
      d_summary(d_layout, grid_rate)
{
    if (sample_rate >= least_continuous_samples * nominal_frequency)
        d_table =
            tables.get(d_layout.rate, [&] { return untapered_bins(d_layout, d_duration, d_bins); });
}

void plain_analyser::analyse(const window& w, plain_spectrum& out)
{
    out.x.size = d_bins;
    out.bin_width = 1 / d_duration;
    if (d_table) {
        d_table->apply(d_summary.of(w, w.samples), w.sample_rate, out.x.bins);
        return;
    }
    std::vector<double>& table = d_waves[w.size];
    if (table.empty())
        table = waves(w.size, out.x.size);
    for (int k = 0; k < out.x.size; ++k) {
        double sums[2];
        simd::dot_pair(&table[2 * k * w.size], &table[(2 * k + 1) * w.size], w.samples, w.size,
                       sums);
        out.x.bins[k] = {sums[0], sums[1]};
    }
    out.samples = static_cast<double>(w.size);
    out.bin_width = w.sample_rate / out.samples;
    out.lead = (w.centre - (out.samples - 1) / 2) / out.samples;
}

} // namespace gr::pmu::kernel
