// HT-IpDFT: Frigo, Derviskadic and Paolone, section III.
#include "kernel/checks.h"
#include "kernel/ipdft/event_detector.h"
#include "kernel/ipdft/filtered_bins.h"
#include "kernel/ipdft/hann_analyser.h"
#include "kernel/filters/quadrature_filters.h"
#include "kernel/ipdft/tone_search.h"

namespace gr::pmu::kernel {

namespace {

// The routine stops when the residual's share of the energy changes by less than this.
constexpr double least_change = 1e-10;

// A step at a zero crossing makes no jump, and a slow stream has no band above 3 kHz. Both show
// in the residual of the spectrum, which starts an event when it rises past this share.
constexpr double residual_event = 1e-6;

constexpr double jump_rise = 2; // over the discrepancy of earlier cycles

//! One Hilbert filter, with its output over the current window.
class filter_path {
public:
    filter_path(const hann_window& shape, double sample_rate, bool accurate, int nominal_frequency,
                int grid_rate)
        : d_filter(make_hilbert_filter(sample_rate, accurate)),
          d_analyser(shape, sample_rate, grid_rate, d_filter->group_delay(nominal_frequency))
    {
    }

    //! Filters further samples, and keeps at least `window` of the outputs.
    void extend(const float* samples, std::size_t fresh, std::size_t window)
    {
        if (d_end + fresh > d_real.size()) {
            const std::size_t kept = std::min(d_end, window + 2);
            for (auto* part : {&d_real, &d_imaginary}) {
                std::copy_n(part->begin() + (d_end - kept), kept, part->begin());
                part->resize(std::max({part->size(), 4 * window, kept + fresh}));
            }
            d_end = kept;
        }
        d_filter->filter(samples, fresh, d_real.data() + d_end, d_imaginary.data() + d_end);
        d_end += fresh;
    }

    //! \param beyond samples filtered past the window's end
    void analyse(const window& w, std::size_t beyond, spectrum& x)
    {
        const std::size_t start = d_end - beyond - w.size;
        d_analyser.analyse(w, &d_real[start], &d_imaginary[start], x);
    }

    std::optional<tone_fit> fit(const window& w, spectrum& x, const ipdft_options& options)
    {
        if (!x.is_finite())
            return std::nullopt;
        const tone_fit steady = fit_steady(
            x, find_steady(x, options.cycles == 2 ? options.image_passes : 0, d_analyser.samples(w),
                           d_analyser.centre(w), analytic_signal{}));
        return remove_interference(steady, options, [&](tone_fit fit, bool with_offset) {
            for (int q = 0; q < options.iterations; ++q) {
                const double before = fit.residual;
                fit = alternate(x, fit, with_offset, 1, analytic_signal{});
                fit.measure(x, with_offset);
                if (!(std::abs(fit.residual - before) > least_change * fit.energy))
                    break;
            }
            return fit;
        });
    }

    estimate compensate(const tone_fit& fit) const
    {
        return to_estimate(fit, d_analyser.bin_width(),
                           [&](double frequency) { return d_analyser.gain(*d_filter, frequency); });
    }

    double settling() const { return d_filter->settling(); }

private:
    std::unique_ptr<quadrature_filter> d_filter;
    hann_analyser d_analyser;
    std::vector<float> d_real, d_imaginary;
    std::size_t d_end = 0;
};

class ht_estimator : public estimator {
public:
    ht_estimator(const hann_window& shape, const ipdft_options& options, double event_threshold,
                 double sample_rate, int nominal_frequency, int grid_rate)
        : d_options(options),
          d_event_threshold(event_threshold),
          d_cycle(sample_rate / nominal_frequency),
          d_accurate(shape, sample_rate, true, nominal_frequency, grid_rate),
          d_fast(shape, sample_rate, false, nominal_frequency, grid_rate),
          d_meter(sample_rate),
          d_ringing(static_cast<std::int64_t>(d_accurate.settling() * sample_rate)),
          d_run_up(static_cast<std::size_t>((2 * d_fast.settling() + 2 * shape.duration()) *
                                            sample_rate))
    {
        if (filtered_bins::suits(sample_rate, nominal_frequency, options.cycles))
            d_direct.emplace(
                quadrature_design{quadrature_design::type::hilbert_accurate, sample_rate},
                nominal_frequency, options.cycles, grid_rate);
    }

    void run(const window* windows, std::size_t count, estimate* out) override
    {
        d_past.take(windows, count, std::max(d_run_up, d_direct ? d_direct->memory() : 0));
        spectrum bins[max_batch];
        if (d_direct)
            d_direct->analyse(windows, count, d_past, bins);
        for (std::size_t i = 0; i < count; ++i)
            out[i] = measure(windows[i], bins[i]);
    }

private:
    estimate measure(const window& w, spectrum& x)
    {
        const std::int64_t end = w.first + w.size;
        const std::size_t fresh = std::clamp<std::int64_t>(end - d_filtered, 0, w.size);
        d_filtered = std::max(d_filtered, end);
        const std::size_t beyond = d_filtered - end;
        const float* samples = w.samples + w.size - fresh;
        d_backlog = std::min(d_backlog + fresh, d_run_up);
        if (!d_direct) {
            x.size = bin_count(d_options.cycles);
            d_accurate.extend(samples, fresh, w.size);
            d_accurate.analyse(w, beyond, x);
        }

        const auto accurate = d_accurate.fit(w, x, d_options);
        const double peak =
            accurate ? std::sqrt(2 * std::norm(accurate->fundamental.amplitude)) : 0;
        // One under this is no jump, and cannot hide a later one.
        const double discrepancy =
            d_meter.peak(samples, fresh, w.size - fresh, d_event_threshold / jump_rise * peak);
        if (!accurate)
            return bad_samples();

        const auto cycle = static_cast<std::int64_t>(end / d_cycle + 0.25);
        const bool jump = d_jumps.rises(discrepancy / peak, d_event_threshold, cycle);
        const bool misfit =
            d_misfits.rises(accurate->residual / accurate->energy, residual_event, cycle);
        // What the interference routine leaves rises and falls with the beat of the two tones.
        if (jump || (misfit && !accurate->interferer))
            d_event = end;
        if (d_event + d_ringing < w.first)
            return d_accurate.compensate(*accurate);

        // The Fast filter serves until the Accurate one has stopped ringing.
        d_fast.extend(d_past.at(d_filtered) - d_backlog, d_backlog, w.size);
        d_backlog = 0;
        d_fast.analyse(w, beyond, x);
        const bool in_window = d_event > w.first;
        ipdft_options options = d_options;
        options.iterations = in_window ? 0 : options.iterations;
        auto fast = d_fast.fit(w, x, options);
        if (!fast)
            return bad_samples();
        return d_fast.compensate(*fast);
    }

    ipdft_options d_options;
    double d_event_threshold;
    double d_cycle; // samples
    filter_path d_accurate, d_fast;
    std::optional<filtered_bins> d_direct; // the Accurate filter's bins, without running it
    sample_store d_past;
    discrepancy_meter d_meter;
    onset_detector d_jumps{jump_rise}, d_misfits{10};
    std::int64_t d_ringing; // samples
    // The Fast filter rests between events. It then catches up on enough samples to settle.
    std::size_t d_run_up, d_backlog = 0;
    std::int64_t d_filtered = 0;
    std::int64_t d_event = std::numeric_limits<std::int64_t>::min() / 2;
};

class ht_ipdft : public method {
public:
    ht_ipdft(double nominal, const ipdft_options& options, double event_threshold)
        : method(nominal),
          d_options(options),
          d_event_threshold(event_threshold),
          d_shape(nominal_frequency(), options.cycles, bin_count(options.cycles))
    {
    }

    // Each filter's window is centred one group delay late. The span has room for the filters of a
    // clock that has been steered since they were designed.
    timing span(const input_format& input) const override
    {
        const auto accurate = make_hilbert_filter(input.sample_rate, true);
        const auto fast = make_hilbert_filter(input.sample_rate, false);
        return {d_shape.span(0.999 * fast->group_delay(nominal_frequency())).before,
                d_shape.span(1.001 * accurate->group_delay(nominal_frequency())).after,
                accurate->settling()};
    }

    std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const override
    {
        return std::make_unique<ht_estimator>(d_shape, d_options, d_event_threshold,
                                              input.sample_rate, nominal_frequency(), grid_rate);
    }

private:
    ipdft_options d_options;
    double d_event_threshold;
    hann_window d_shape;
};

} // namespace

method_ptr make_ht_ipdft(double nominal_frequency, const ipdft_options& options,
                         double event_threshold)
{
    check(options);
    require(event_threshold > 0, "event_threshold must be positive, not ", event_threshold);
    return std::make_shared<ht_ipdft>(nominal_frequency, options, event_threshold);
}

} // namespace gr::pmu::kernel
