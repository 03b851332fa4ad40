#include "kernel/ipdft/filtered_bins.h"
#include "kernel/simd/table_cache.h"

#include <algorithm>
#include <tuple>

namespace gr::pmu::kernel {

namespace {

// The impulse response is cut after this many settling times. At 1.5, an interferer at the edge of
// the filter's transition band would move the frequency by 0.05 mHz.
constexpr double tail_settlings = 1.9;

std::int64_t end_of(const window& w) { return w.first + static_cast<std::int64_t>(w.size); }

//! The sums of h[n] exp(-j m step n) over n < count, for m from -1 to `bins`.
class partial_transform {
public:
    partial_transform(std::vector<complex> response, double step, int bins)
        : d_response(std::move(response)), d_step(step), d_kept(1, std::vector<complex>(bins + 2))
    {
        for (std::size_t count = stride; count <= d_response.size(); count += stride)
            d_kept.push_back(go_on(d_kept.back(), count - stride, count));
    }

    std::vector<complex> up_to(double place) const
    {
        const auto count =
            static_cast<std::size_t>(std::clamp<double>(std::ceil(place), 0, d_response.size()));
        return go_on(d_kept[count / stride], count / stride * stride, count);
    }

private:
    static constexpr std::size_t stride = 32;

    std::vector<complex> go_on(std::vector<complex> sums, std::size_t from, std::size_t to) const
    {
        const complex step = std::polar(1.0, -d_step);
        complex turn = std::polar(1.0, -d_step * from);
        for (std::size_t n = from; n < to; ++n, turn *= step) {
            complex term = d_response[n] * std::conj(turn);
            for (complex& sum : sums) {
                sum += term;
                term *= turn;
            }
        }
        return sums;
    }

    std::vector<complex> d_response;
    double d_step;
    std::vector<std::vector<complex>> d_kept; // for every multiple of the stride
};

// Halved, so that an analytic signal gives its phasor.
std::vector<complex> impulse_response(quadrature_filter& filter, std::size_t length)
{
    std::vector<float> impulse(length), real(length), imaginary(length);
    impulse[0] = 0.5;
    filter.filter(impulse.data(), length, real.data(), imaginary.data());
    std::vector<complex> response(length);
    for (std::size_t n = 0; n < length; ++n)
        response[n] = {real[n], imaginary[n]};
    return response;
}

} // namespace

void sample_store::take(const window* windows, std::size_t count, std::size_t memory)
{
    if (d_samples.empty())
        d_first = windows->first;
    const std::int64_t stale =
        std::min<std::int64_t>(end_of(*windows) - d_first, d_samples.size()) -
        static_cast<std::int64_t>(memory);
    if (stale > static_cast<std::int64_t>(2 * memory)) {
        d_samples.erase(d_samples.begin(), d_samples.begin() + stale);
        d_first += stale;
    }
    for (const window* w = windows; w != windows + count; ++w) {
        const auto start = static_cast<std::size_t>(w->first - d_first);
        d_samples.resize(std::max(d_samples.size(), start));
        if (const std::size_t known = d_samples.size() - start; known < w->size)
            d_samples.insert(d_samples.end(), w->samples + known, w->samples + w->size);
    }
}

filtered_bins::table filtered_bins::make_table(const quadrature_design& design,
                                               int nominal_frequency, int cycles)
{
    const auto filter = quadrature_filter::make(design);
    const double rate = design.sample_rate, duration = 1.0 * cycles / nominal_frequency;
    const double start = filter->group_delay(nominal_frequency) - duration / 2;
    const auto layout = run_layout::covering(start - tail_settlings * filter->settling(),
                                             start + duration, run_rate(rate, nominal_frequency));
    const int bins = bin_count(cycles);
    const auto length = static_cast<std::size_t>((layout.end - layout.start()) * rate) + 2;
    const partial_transform sums(impulse_response(*filter, length), 2 * pi / (duration * rate),
                                 bins);
    const auto weights = [&](double time, complex* out) {
        // The Hann weights of bin k are the exponentials k - 1, k and k + 1.
        auto plain = sums.up_to((layout.end - time) * rate);
        const auto early = sums.up_to((start - time) * rate);
        for (int m = -1; m <= bins; ++m)
            plain[m + 1] = (plain[m + 1] - early[m + 1]) *
                           std::polar(std::sqrt(2.0) / duration,
                                      -2 * pi * m * ((time - start) / duration - 0.5));
        for (int k = 0; k < bins; ++k)
            out[k] = plain[k + 1] + 0.5 * (plain[k] + plain[k + 2]);
    };
    return {layout, start, filter->settling(), projection(layout, bins, weights)};
}

filtered_bins::filtered_bins(const quadrature_design& design, int nominal_frequency, int cycles,
                             int grid_rate)
    : d_table([&] {
          // A short record would otherwise spend longer on its table than on its samples.
          static const table_cache<table, std::tuple<int, double, int, int>> tables;
          return tables.get(
              {static_cast<int>(design.kind), design.sample_rate, nominal_frequency, cycles},
              [&] { return make_table(design, nominal_frequency, cycles); });
      }()),
      d_summary(d_table->layout, grid_rate),
      d_memory(static_cast<std::size_t>(1.01 * design.sample_rate * d_table->layout.count /
                                        d_table->layout.rate))
{
}

// Runs before its first sample are empty, as for a filter that starts at rest.
window filtered_bins::reaching_back(const window& w, const sample_store& past) const
{
    window longer = w;
    longer.first = std::clamp(std::max(past.first(), d_clean),
                              end_of(w) - static_cast<std::int64_t>(d_memory), end_of(w));
    longer.samples = past.at(longer.first);
    longer.size = end_of(w) - longer.first;
    longer.centre += static_cast<double>(w.first - longer.first);
    longer.epoch += d_restarts;
    return longer;
}

void filtered_bins::analyse(const window* windows, std::size_t count, const sample_store& past,
                            spectrum* x)
{
    const float* moments[estimator::max_batch]{};
    for (std::size_t i = 0; i < count; ++i) {
        const window longer = reaching_back(windows[i], past);
        moments[i] = d_summary.of(longer, longer.samples);
    }
    take_bins(d_table->bins, moments, count, windows->sample_rate, x);

    for (std::size_t i = 0; i < count; ++i) {
        const window& w = windows[i];
        if (!x[i].is_finite()) { // the filter starts again, after the window if it has overflowed
            std::int64_t clean = end_of(w);
            while (clean > w.first && std::isfinite(*past.at(clean - 1)))
                --clean;
            d_clean = clean > w.first ? clean : end_of(w);
            ++d_restarts;
            return i + 1 < count ? analyse(&w + 1, count - i - 1, past, x + i + 1) : void();
        }
        const double from =
            w.first + w.centre + (d_table->start - d_table->settling) * w.sample_rate;
        if (d_clean > 0 && from < d_clean)
            std::fill_n(x[i].bins, x[i].size, unknown);
    }
}

} // namespace gr::pmu::kernel
