// From a window's samples to its Hann bins.
#pragma once

#include "kernel/ipdft/hann.h"
#include "kernel/simd/table_cache.h"

namespace gr::pmu::kernel {

//! The Hann window of one method: its length, its bins and their tables.
class hann_window {
public:
    hann_window(int nominal_frequency, int cycles, int bins)
        : d_nominal_frequency(nominal_frequency),
          d_bins(bins),
          d_duration(static_cast<double>(cycles) / nominal_frequency)
    {
    }

    double duration() const { return d_duration; }

    //! For a window centred `delay` seconds after the instant.
    timing span(double delay = 0) const { return {d_duration / 2 - delay, d_duration / 2 + delay}; }

private:
    friend class hann_analyser;

    int d_nominal_frequency;
    int d_bins;
    double d_duration;
    table_cache<projection> d_tables;
};

//! The bins of one channel.
class hann_analyser {
public:
    hann_analyser(const hann_window& shape, double sample_rate, int grid_rate, double delay = 0)
        : d_duration(shape.d_duration),
          d_delay(delay),
          d_layout(run_layout::covering(delay - d_duration / 2, delay + d_duration / 2,
                                        run_rate(sample_rate, shape.d_nominal_frequency))),
          // Runs that start with the window give the same table wherever it is centred.
          d_table(shape.d_tables.get(
              d_layout.rate, [&] { return hann_bins(d_layout, d_duration, delay, shape.d_bins); })),
          d_real(d_layout, grid_rate),
          d_imaginary(d_layout, grid_rate)
    {
    }

    //! False if a sample is not finite.
    bool analyse(const window& w, spectrum& x)
    {
        return d_table->apply(d_real.of(w, w.samples), w.sample_rate, x.bins);
    }

    //! A batch at once, which is quicker.
    void analyse(const window* windows, std::size_t count, spectrum* x)
    {
        const float* moments[estimator::max_batch]{};
        for (std::size_t i = 0; i < count; ++i)
            moments[i] = d_real.of(windows[i], windows[i].samples);
        take_bins(*d_table, moments, count, windows->sample_rate, x);
    }

    //! One window of a complex signal, halved so that an analytic one gives its phasor.
    bool analyse(const window& w, const float* real, const float* imaginary, spectrum& x)
    {
        spectrum y(x.size);
        const bool real_finite = d_table->apply(d_real.of(w, real), w.sample_rate, x.bins);
        const bool finite = d_table->apply(d_imaginary.of(w, imaginary), w.sample_rate, y.bins);
        for (int k = 0; k < x.size; ++k)
            x.bins[k] = 0.5 * (x.bins[k] + complex(0, 1) * y.bins[k]);
        return real_finite && finite;
    }

    double bin_width() const { return 1 / d_duration; }
    double samples(const window& w) const { return d_duration * w.sample_rate; }
    double centre(const window& w) const { return w.centre + d_delay * w.sample_rate; }

    //! What a filter and the window's delay together do to a tone's phasor.
    complex gain(const quadrature_response& filter, double frequency) const
    {
        return filter.response(frequency) * std::polar(1.0, 2 * pi * frequency * d_delay);
    }

private:
    double d_duration;
    double d_delay;
    run_layout d_layout;
    std::shared_ptr<const projection> d_table;
    summary d_real;
    summary d_imaginary;
};

} // namespace gr::pmu::kernel
