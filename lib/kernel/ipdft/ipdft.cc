// IpDFT, e-IpDFT and i-IpDFT.
#include "kernel/simd/read_ahead.h"
#include "kernel/checks.h"
#include "kernel/ipdft/hann_analyser.h"
#include "kernel/ipdft/separation.h"

namespace gr::pmu::kernel {

namespace {

//! The output of a quadrature filter, which lets a little of each negative image through.
struct filtered_signal {
    const quadrature_response& filter;
    double bin_width;

    tone complete(tone t) const
    {
        const double frequency = t.shape.bin() * bin_width;
        t.image = std::conj(t.amplitude / filter.response(frequency)) * filter.response(-frequency);
        return t;
    }
};

double delay_of(const input_format& input, int nominal_frequency)
{
    return input.filter ? input.filter->group_delay(nominal_frequency) : 0;
}

class ipdft_estimator : public estimator {
public:
    ipdft_estimator(const hann_window& shape, const ipdft_options& options,
                    const input_format& input, int grid_rate, double delay)
        : d_options(options),
          d_filter(input.filter),
          d_analyser(shape, input.sample_rate, grid_rate, delay)
    {
        if (d_filter) // "every filter's gain is removed" includes its gain for the image
            d_options.image_passes = std::max(d_options.image_passes, 1);
    }

    void run(const window* windows, std::size_t count, estimate* out) override
    {
        if (windows->quadrature) {
            std::transform(windows, windows + count, out, [&](auto& w) { return of_complex(w); });
            return;
        }
        // Stage by stage: one window's arithmetic is a chain that leaves the core mostly idle.
        spectrum x[max_batch];
        tone found[max_batch];
        d_analyser.analyse(windows, count, x);
        for (std::size_t i = 0; i < count; ++i) {
            read_ahead(windows, count, i, 1);
            found[i] = find_steady(x[i], d_options.image_passes, d_analyser.samples(windows[i]),
                                   d_analyser.centre(windows[i]), real_signal{});
        }
        tone_fit fits[max_batch];
        for (std::size_t i = 0; i < count; ++i) {
            read_ahead(windows, count, i, 2);
            fits[i].fundamental = found[i];
            fits[i].measure(x[i], true);
        }
        remove_interference_together(
            fits, count, d_options, 0,
            [&](std::size_t i, tone_fit start, bool with_offset) {
                start.offset = with_offset ? start.offset : 0.0;
                return separation{&x[i], nullptr, start};
            },
            [&](std::size_t i, tone_fit& fit, bool with_offset) {
                fit.measure(x[i], with_offset);
            });
        for (std::size_t i = 0; i < count; ++i)
            out[i] = x[i].is_finite() ? to_estimate(fits[i], d_analyser.bin_width(), unfiltered)
                                      : bad_samples();
    }

private:
    estimate of_complex(const window& w)
    {
        spectrum x(bin_count(d_options.cycles));
        const double width = d_analyser.bin_width();
        if (!d_analyser.analyse(w, w.samples, w.quadrature, x))
            return bad_samples();
        if (!d_filter)
            return to_estimate(search(w, x, analytic_signal{}), width, unfiltered);
        return to_estimate(search(w, x, filtered_signal{*d_filter, width}), width,
                           [&](double frequency) { return d_analyser.gain(*d_filter, frequency); });
    }

    template <typename Signal>
    tone_fit search(const window& w, spectrum& x, const Signal& signal) const
    {
        const tone steady = find_steady(x, d_options.image_passes, d_analyser.samples(w),
                                        d_analyser.centre(w), signal);
        return find_tones(x, steady, d_options, signal);
    }

    ipdft_options d_options;
    std::shared_ptr<const quadrature_response> d_filter;
    hann_analyser d_analyser;
};

class ipdft : public method {
public:
    ipdft(double nominal, const ipdft_options& options)
        : method(nominal),
          d_options(options),
          d_shape(nominal_frequency(), options.cycles, bin_count(options.cycles))
    {
    }

    bool accepts_complex() const override { return true; }

    timing span(const input_format& input) const override
    {
        timing result = d_shape.span(delay_of(input, nominal_frequency()));
        result.settling = input.filter ? input.filter->settling() : 0;
        return result;
    }

    std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const override
    {
        return std::make_unique<ipdft_estimator>(d_shape, d_options, input, grid_rate,
                                                 delay_of(input, nominal_frequency()));
    }

private:
    ipdft_options d_options;
    hann_window d_shape;
};

} // namespace

method_ptr make_ipdft(double nominal_frequency, const ipdft_options& options)
{
    check(options);
    return std::make_shared<ipdft>(nominal_frequency, options);
}

} // namespace gr::pmu::kernel
