// A bank of FIR filters that gives each harmonic's phasor and its first two derivatives.
#include "kernel/simd/aligned.h"
#include "kernel/checks.h"
#include "kernel/filters/rough_frequency.h"
#include "kernel/filters/tracking.h"
#include "kernel/simd/simd.h"
#include "kernel/simd/smooth_table.h"
#include "kernel/stream/verdicts.h"

#include <gnuradio/pmu/kernel/methods.h>

#include <algorithm>
#include <cmath>
#include <optional>

namespace gr::pmu::kernel {

namespace {

constexpr std::size_t derivatives = 3;
constexpr std::size_t most_harmonics = 64;

// A harmonic has a frequency if it is this many times its noise, and float32's.
constexpr float least_snr = 5;
constexpr float resolution = 2e-6f;

// The noise level is the median of at least this many readings, from earlier windows if need be.
constexpr std::size_t least_readings = 12;

// Hz by which the rough frequency must lie beyond the bank's own, to be believed instead.
constexpr double rough_error = 0.5;
// Hz. No tone that the filter passes reads this near unless it is, so no more time is spent.
constexpr double near_nominal = 0.25;

class harmonic_bank : public method {
public:
    harmonic_bank(double nominal, const std::vector<complex>& rows, std::size_t harmonics,
                  double sample_rate, int order, std::optional<double> tuning = {})
        : method(nominal),
          d_spacing(tuning.value_or(nominal)),
          d_order(order),
          d_harmonics(harmonics),
          d_sample_rate(sample_rate),
          d_half(rows.size() / (harmonics * derivatives) / 2),
          d_columns(simd::padded(harmonics * derivatives)),
          d_inverse_gains(d_columns + simd::padding)
    {
        // Each filter is an even part in one of real and imaginary, and an odd part in the other.
        // Folding the window to match halves the work.
        std::vector<double> even((d_half + 1) * d_columns), odd(even.size());
        for (std::size_t row = 0; row < harmonics * derivatives; ++row) {
            const complex* centre = &rows[row * (2 * d_half + 1) + d_half];
            const bool swapped = row % derivatives == 1;
            const std::size_t column = row % derivatives * harmonics + row / derivatives;
            double energy = 0, skew = 0;
            for (std::size_t i = 0; i <= d_half; ++i) {
                const complex tap = centre[i], mirror = std::conj(*(centre - i));
                even[i * d_columns + column] = (swapped ? tap.imag() : tap.real()) / (i ? 1 : 2);
                odd[i * d_columns + column] = swapped ? tap.real() : tap.imag();
                energy += (i ? 2 : 1) * std::norm(tap);
                skew += std::norm(swapped ? tap + mirror : tap - mirror);
            }
            require(skew < 1e-10 * energy, "filter ", row, " of the bank is not symmetric");
            d_inverse_gains[column] = static_cast<float>(1 / energy);
            if (row % derivatives == 0)
                d_passbands.push_back(tuning ? INFINITY
                                             : find_passband(centre, row / derivatives + 1));
        }
        if (!tuning)
            d_rough.emplace(sample_rate, nominal);
        d_even.emplace(std::move(even), d_columns);
        d_odd.emplace(std::move(odd), d_columns);
    }

    std::size_t harmonics() const override { return d_harmonics; }
    bool differentiates() const override { return false; }

    timing span(const input_format& input) const override
    {
        check_design_rate(input.sample_rate, d_sample_rate);
        const double reach = (d_half + 0.5) / input.sample_rate;
        return {reach, reach};
    }

    std::unique_ptr<estimator> make(const input_format&, int) const override
    {
        return std::make_unique<filter>(*this);
    }

private:
    // How far the fundamental may be from nominal, in Hz, for this harmonic's phasor filter.
    float find_passband(const complex* centre, std::size_t harmonic) const
    {
        const double step = d_sample_rate / d_half / 200,
                     nominal = 1.0 * harmonic * nominal_frequency();
        const auto gain = [&](double frequency) {
            const complex turn = std::polar(1.0, 2 * pi * frequency / d_sample_rate);
            complex wave = turn;
            double sum = centre->real();
            for (std::size_t i = 1; i <= d_half; ++i, wave *= turn)
                sum += 2 * (centre[i] * wave).real();
            return sum / std::sqrt(2.0);
        };
        const auto is_flat = [&](double frequency) {
            return std::abs(gain(frequency) - 1) < passband_droop;
        };
        double offset = step;
        while (offset < nominal_frequency() / 2.0 && is_flat(nominal - offset) &&
               is_flat(nominal + offset))
            offset += step;
        return static_cast<float>(offset / harmonic);
    }

    class filter : public estimator {
    public:
        explicit filter(const harmonic_bank& bank)
            : d_bank(bank),
              d_sums(max_batch * bank.d_even->room()),
              d_differences(d_sums.size()),
              d_scratch(bank.d_even->room()),
              d_even(max_batch * bank.d_columns + simd::padding), // find_motion reads on
              d_odd(d_even.size())
        {
        }

        void run(const window* windows, std::size_t count, estimate* out) override
        {
            const harmonic_bank& b = d_bank;
            float *sums[max_batch]{}, *differences[max_batch]{};
            for (std::size_t i = 0; i < count; ++i) {
                sums[i] = &d_sums[i * d_scratch.size()];
                differences[i] = &d_differences[i * d_scratch.size()];
                simd::fold(windows[i].samples + b.d_half, b.d_half + 1, sums[i], differences[i]);
            }
            b.d_even->apply(sums, count, d_scratch.data(), d_even.data());
            b.d_odd->apply(differences, count, d_scratch.data(), d_odd.data());
            for (std::size_t i = 0; i < count; ++i) {
                interpret(windows[i], &d_even[i * b.d_columns], &d_odd[i * b.d_columns],
                          out + i * b.d_harmonics);
            }
        }

    private:
        //! Of each harmonic. Powers are relative to `unit`, which keeps them within float32.
        struct motion {
            double unit;
            float deviation[most_harmonics], rocof[most_harmonics]; //!< at the centre sample
            float noise[most_harmonics];    //!< its reading of the power in a sample
            float bearable[most_harmonics]; //!< the most under which it has a frequency
        };

        // Chen, Zhao, Wang, Wang and Huang, (14) and (15), written so that the loop becomes SIMD.
        void find_motion(const float* even, const float* odd, motion& m) const
        {
            const std::size_t count = d_bank.d_harmonics;
            const float* inverse_gain = d_bank.d_inverse_gains.data();
            const float size = std::abs(even[0]) + std::abs(odd[0]), scale = 1 / size;
            const float unmodelled = d_bank.d_order < 2, hertz = 0.5 / pi;
            m.unit = static_cast<double>(size) * size;
            for (std::size_t h = 0; h < (count + 3) / 4 * 4; ++h) {
                const float re = even[h] * scale, im = odd[h] * scale;
                const float slope_re = odd[count + h] * scale, slope_im = even[count + h] * scale;
                const float bend_re = even[2 * count + h] * scale,
                            bend_im = odd[2 * count + h] * scale;
                const float power = re * re + im * im, inverse = 1 / power;
                const float growth = (slope_re * re + slope_im * im) * inverse;
                const float turn = (slope_im * re - slope_re * im) * inverse;
                const float change_re =
                    (bend_re * re + bend_im * im) * inverse - growth * growth + turn * turn;
                const float change_im = (bend_im * re - bend_re * im) * inverse - 2 * growth * turn;
                m.deviation[h] = turn * hertz;
                m.rocof[h] = change_im * hertz;

                // A steady harmonic explains its own second derivative; the rest is noise.
                const float bend = bend_re * bend_re + bend_im * bend_im;
                const float left = (change_re * change_re + change_im * change_im) * power;
                m.noise[h] = std::min(bend, left + unmodelled * bend) * inverse_gain[2 * count + h];
                const float strength = power > resolution * resolution ? power : 0;
                m.bearable[h] = strength * inverse_gain[h] * (1 / (least_snr * least_snr));
            }
        }

        void interpret(const window& w, const float* even, const float* odd, estimate* out)
        {
            const harmonic_bank& b = d_bank;
            // The second derivative has the largest gain, and would overflow first.
            if (!std::isfinite(even[2 * b.d_harmonics] + odd[2 * b.d_harmonics])) {
                d_readings.clear();
                out[0] = bad_samples();
                return;
            }
            motion m;
            find_motion(even, odd, m);
            const float noise = noise_level(m);

            // From the centre sample to the instant.
            const std::size_t count = b.d_harmonics;
            const double lead = (w.centre - b.d_half) / b.d_sample_rate;
            const double clock = w.sample_rate / b.d_sample_rate, spacing = b.d_spacing;
            const bool has_slope = b.d_order >= 1, has_bend = b.d_order >= 2;
            const double drift = has_bend ? lead : 0,
                         rocof_scale = has_bend ? clock * clock : unknown;
            const double offset = offset_of(w, has_slope ? m.deviation[0] : 0);
            double nominal = spacing;
            for (std::size_t h = 0; h < count; ++h, nominal += spacing) {
                const double deviation = m.deviation[h] + m.rocof[h] * drift;
                const bool stands_out = m.bearable[h] > noise && std::abs(deviation) < spacing / 2;
                const bool found = has_slope && (stands_out || h == 0);
                out[h].phasor = {even[h], odd[h]};
                out[h].frequency = found ? (nominal + deviation) * clock : unknown;
                out[h].rocof = found ? m.rocof[h] * rocof_scale : unknown;
                out[h].status = found ? 0 : status::no_frequency;
                if (offset > b.d_passbands[h])
                    out[h].status |= status::off_passband;
            }
            if (b.d_rough && offset > frequency_range * spacing)
                out[0].status |= status::out_of_range;
            if (std::abs(lead) < 1e-12)
                return;
            const complex step = std::polar(1.0, 2 * pi * spacing * lead);
            complex turn = step;
            for (std::size_t h = 0; h < count; ++h, turn *= step) {
                const complex slope = has_slope ? complex(odd[count + h], even[count + h]) : 0.0;
                const complex bend(even[2 * count + h], odd[2 * count + h]);
                out[h].phasor = (out[h].phasor + lead * (slope + drift / 2 * bend)) * turn;
            }
        }

        // How far the fundamental is from nominal. The bank's own reading turns back towards
        // nominal beyond its passband: ten cycles would take 60 Hz for 52.
        double offset_of(const window& w, double own) const
        {
            if (!d_bank.d_rough || (d_bank.d_order > 0 && std::abs(own) < near_nominal))
                return std::abs(own);
            const double rough = d_bank.d_rough->deviation(w.samples, 2 * d_bank.d_half + 1);
            return std::abs(std::abs(rough) > std::abs(own) + rough_error ? rough : own);
        }

        // From the median of this window's readings, and of earlier ones where they are few. The
        // median of squared Gaussian magnitudes is ln 2 of their mean.
        float noise_level(const motion& m)
        {
            const std::size_t count = d_bank.d_harmonics;
            if (count >= least_readings) {
                float weakest = INFINITY;
                for (std::size_t h = 1; h < count; ++h)
                    weakest = std::min(weakest, m.bearable[h]);
                unsigned quiet = 0;
                for (std::size_t h = 0; h < count; ++h)
                    quiet += m.noise[h] < weakest * std::log(2.0f);
                // If every harmonic stands out, the level itself does not matter.
                return 2 * quiet > count ? 0 : simd::median(m.noise, count) / std::log(2.0f);
            }
            if (d_readings.size() >= least_readings)
                d_readings.erase(d_readings.begin(), d_readings.begin() + count);
            for (std::size_t h = 0; h < count; ++h)
                d_readings.push_back(m.noise[h] * m.unit);
            float all[2 * least_readings]{};
            for (std::size_t i = 0; i < d_readings.size(); ++i)
                all[i] = static_cast<float>(std::min(d_readings[i] / m.unit, 1e30));
            return simd::median(all, d_readings.size()) / std::log(2.0f);
        }

        const harmonic_bank& d_bank;
        aligned_vector<float> d_sums, d_differences; // [window][sample]
        aligned_vector<float> d_scratch;
        aligned_vector<float> d_even, d_odd; // [window][derivative][harmonic]
        std::vector<double> d_readings;
    };

    double d_spacing; // Hz between harmonics
    int d_order;
    std::size_t d_harmonics;
    double d_sample_rate;
    std::size_t d_half;
    std::size_t d_columns;
    std::vector<float> d_passbands;
    std::optional<rough_frequency> d_rough;    // only where it is not tuned
    std::optional<smooth_table> d_even, d_odd; // columns are [derivative][harmonic]
    std::vector<float> d_inverse_gains;        // for the power of noise: [derivative][harmonic]
};

} // namespace

method_ptr make_tuned_bank(double nominal_frequency, const std::vector<complex>& rows,
                           std::size_t harmonics, double sample_rate, int order, double tuning)
{
    return std::make_shared<harmonic_bank>(nominal_frequency, rows, harmonics, sample_rate, order,
                                           tuning);
}

method_ptr make_harmonic_bank(double nominal_frequency, const std::vector<complex>& rows,
                              std::size_t harmonics, double sample_rate, int order)
{
    check_sample_rate(sample_rate, nominal_frequency);
    require(harmonics <= most_harmonics, "a bank has at most ", most_harmonics, " harmonics");
    require(harmonics >= 1 && rows.size() % (derivatives * harmonics) == 0,
            "a bank needs three filters of one length for each harmonic");
    const std::size_t length = rows.size() / (derivatives * harmonics);
    require(length >= 3 && length % 2 == 1, "a bank's length must be odd and at least 3, not ",
            length);
    return std::make_shared<harmonic_bank>(nominal_frequency, rows, harmonics, sample_rate, order);
}

} // namespace gr::pmu::kernel
