// A bank of FIR filters that gives each harmonic's phasor and its first two derivatives.
#include "aligned.h"
#include "checks.h"
#include "simd.h"
#include "window_estimator.h"

#include <gnuradio/pmu/kernel/methods.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::pmu::kernel {

namespace {

constexpr std::size_t derivatives = 3;
constexpr std::size_t together = 4; // windows that share one pass over the table

// A harmonic has a frequency if it is this many times its noise, and float32's.
constexpr double least_snr = 5;
constexpr double resolution = 2e-6;

// The noise level is the median of at least this many readings, from earlier windows if need be.
constexpr std::size_t least_readings = 12;

class harmonic_bank : public method {
public:
    harmonic_bank(double nominal, const std::vector<complex>& rows, std::size_t harmonics,
                  double sample_rate, int order)
        : method(nominal),
          d_order(order),
          d_harmonics(harmonics),
          d_sample_rate(sample_rate),
          d_half(rows.size() / (harmonics * derivatives) / 2),
          d_length(simd::padded(d_half + 1)),
          d_rows((harmonics * derivatives + 1) / 2 * 2),
          d_even(d_rows * d_length),
          d_odd(d_rows * d_length)
    {
        // Each filter is an even part in one of real and imaginary, and an odd part in the other.
        // Folding the window to match halves the work.
        for (std::size_t row = 0; row < harmonics * derivatives; ++row) {
            const complex* centre = &rows[row * (2 * d_half + 1) + d_half];
            const bool swapped = row % derivatives == 1;
            double energy = 0, skew = 0;
            for (std::size_t i = 0; i <= d_half; ++i) {
                const complex tap = centre[i], mirror = std::conj(*(centre - i));
                const double even = swapped ? tap.imag() : tap.real();
                d_even[row * d_length + i] = static_cast<float>(i ? even : even / 2);
                d_odd[row * d_length + i] = static_cast<float>(swapped ? tap.real() : tap.imag());
                energy += (i ? 2 : 1) * std::norm(tap);
                skew += std::norm(swapped ? tap + mirror : tap - mirror);
            }
            require(skew < 1e-10 * energy, "filter ", row, " of the bank is not symmetric");
            d_noise_gains.push_back(energy);
        }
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
    class filter : public estimator {
    public:
        explicit filter(const harmonic_bank& bank)
            : d_bank(bank),
              d_sums(together * bank.d_length),
              d_differences(d_sums.size()),
              d_even(together * bank.d_rows),
              d_odd(d_even.size())
        {
        }

        void run(const window* windows, std::size_t count, estimate* out) override
        {
            const harmonic_bank& b = d_bank;
            for (std::size_t first = 0; first < count; first += together) {
                const std::size_t group = std::min(together, count - first);
                for (std::size_t i = 0; i < group; ++i)
                    simd::fold(windows[first + i].samples + b.d_half, b.d_half + 1,
                               &d_sums[i * b.d_length], &d_differences[i * b.d_length]);
                simd::multiply_four(b.d_even.data(), b.d_rows, d_sums.data(), b.d_length,
                                    d_even.data());
                simd::multiply_four(b.d_odd.data(), b.d_rows, d_differences.data(), b.d_length,
                                    d_odd.data());
                for (std::size_t i = 0; i < group; ++i)
                    interpret(windows[first + i], i, out + (first + i) * b.d_harmonics);
            }
        }

    private:
        // Chen, Zhao, Wang, Wang and Huang, (14) and (15); then moved from the centre sample to
        // the instant.
        void interpret(const window& w, std::size_t column, estimate* out)
        {
            const harmonic_bank& b = d_bank;
            const double lead = (w.centre - b.d_half) / b.d_sample_rate;
            const double clock = w.sample_rate / b.d_sample_rate;
            if (d_readings.size() >= least_readings)
                d_readings.erase(d_readings.begin(), d_readings.begin() + b.d_harmonics);

            double all = 0;
            for (std::size_t h = 0; h < b.d_harmonics; ++h) {
                const float* even = &d_even[together * derivatives * h + column];
                const float* odd = &d_odd[together * derivatives * h + column];
                const complex p(even[0], odd[0]), probe(even[2 * together], odd[2 * together]);
                const complex slope = b.d_order < 1 ? 0.0 : complex(odd[together], even[together]);
                const complex bend = b.d_order < 2 ? 0.0 : probe;
                const double power = std::norm(p), nominal = (h + 1.0) * b.nominal_frequency();
                const complex inverse = std::conj(p) * (1 / power), rate = slope * inverse;
                const complex change = bend * inverse - rate * rate;
                const double rocof = b.d_order < 2 ? 0 : change.imag() * (0.5 / pi);

                out[h] = {};
                out[h].phasor = p;
                out[h].frequency = (nominal + rate.imag() * (0.5 / pi) + rocof * lead) * clock;
                out[h].rocof = b.d_order < 2 ? unknown : rocof * clock * clock;
                if (std::abs(lead) > 1e-12)
                    out[h].phasor = (p + lead * (slope + lead / 2 * bend)) *
                                    std::polar(1.0, 2 * pi * nominal * lead);

                // A steady harmonic explains its own second derivative; the rest is noise.
                const double unexplained =
                    b.d_order < 2 ? std::norm(probe)
                                  : std::min(std::norm(bend), std::norm(change) * power);
                d_readings.push_back(unexplained / b.d_noise_gains[derivatives * h + 2]);
                all += power + std::norm(probe);
            }
            if (!std::isfinite(all)) {
                d_readings.clear();
                out[0] = bad_samples();
                return;
            }
            flag_lost(out);
        }

        void flag_lost(estimate* out)
        {
            const harmonic_bank& b = d_bank;
            const double floor = resolution * resolution * std::norm(out[0].phasor);
            for (std::size_t h = b.d_order < 1 ? 0 : 1; h < b.d_harmonics; ++h) {
                // The median of squared Gaussian magnitudes is ln 2 of their mean.
                const double power = std::norm(out[h].phasor);
                const double bearable = power * std::log(2.0) /
                                        (least_snr * least_snr * b.d_noise_gains[derivatives * h]);
                std::size_t louder = 0;
                for (const double reading : d_readings)
                    louder += reading > bearable;
                const double deviation = out[h].frequency - (h + 1.0) * b.nominal_frequency();
                if (b.d_order > 0 && power > floor && 2 * louder < d_readings.size() &&
                    std::abs(deviation) < b.nominal_frequency() / 2.0)
                    continue;
                out[h].frequency = out[h].rocof = unknown;
                out[h].status = status::no_frequency;
            }
        }

        const harmonic_bank& d_bank;
        aligned_vector<float> d_sums, d_differences; // [window][sample]
        std::vector<float> d_even, d_odd;            // [row][window]
        std::vector<double> d_readings;              // of the noise's power in a sample
    };

    int d_order;
    std::size_t d_harmonics;
    double d_sample_rate;
    std::size_t d_half;
    std::size_t d_length;
    std::size_t d_rows;
    aligned_vector<float> d_even, d_odd;
    std::vector<double> d_noise_gains;
};

} // namespace

method_ptr make_harmonic_bank(double nominal_frequency, const std::vector<complex>& rows,
                              std::size_t harmonics, double sample_rate, int order)
{
    check_sample_rate(sample_rate, nominal_frequency);
    require(harmonics >= 1 && rows.size() % (derivatives * harmonics) == 0,
            "a bank needs three filters of one length for each harmonic");
    const std::size_t length = rows.size() / (derivatives * harmonics);
    require(length >= 3 && length % 2 == 1, "a bank's length must be odd and at least 3, not ",
            length);
    return std::make_shared<harmonic_bank>(nominal_frequency, rows, harmonics, sample_rate, order);
}

} // namespace gr::pmu::kernel
