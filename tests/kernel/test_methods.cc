// Every method, from samples to reports, on good signals and on hostile ones.
#include "every_target.h"
#include "kernel/filters/interpolation.h"
#include "kernel/ipdft/filtered_bins.h"

#include <gnuradio/pmu/kernel/batch.h>
#include <gnuradio/pmu/kernel/methods.h>

#include <cmath>
#include <map>
#include <random>

namespace {

using namespace gr::pmu::kernel;

constexpr double frequency = 50.3, phase = 0.4;

double blackman(double u) { return 0.42 + 0.5 * std::cos(pi * u) + 0.08 * std::cos(2 * pi * u); }

fir_options blackman_filter(double sample_rate)
{
    const int half = static_cast<int>(0.06 * sample_rate);
    fir_options options{{}, sample_rate, 1 + half / 48, 2 + half / 24, 0};
    for (int n = -half; n <= half; ++n)
        options.taps.push_back(std::pow(blackman(1.0 * n / half), 3));
    return options;
}

// Three harmonics, each by a windowed DFT and the window's derivatives.
method_ptr windowed_bank(double sample_rate)
{
    const int half = static_cast<int>(0.06 * sample_rate);
    const auto window = [&](int n) { return std::pow(blackman(1.0 * n / (half + 1)), 3); };
    double area = 0;
    for (int n = -half; n <= half; ++n)
        area += window(n);
    std::vector<complex> rows;
    for (int h = 1; h <= 3; ++h)
        for (int derivative = 0; derivative < 3; ++derivative)
            for (int n = -half; n <= half; ++n) {
                const double before = window(n - 1), at = window(n), after = window(n + 1);
                const double taps[] = {at, (before - after) / 2, before - 2 * at + after};
                rows.push_back(taps[derivative] * std::pow(sample_rate, derivative) / area *
                               std::polar(std::sqrt(2), -2 * pi * 50 * h * n / sample_rate));
            }
    return make_harmonic_bank(50, rows, 3, sample_rate);
}

std::map<std::string, method_ptr> methods(double sample_rate)
{
    return {{"i-ipdft", make_ipdft(50, {})},
            {"sogi-ipdft", make_sogi_ipdft(50, {}, 0.02, false)},
            {"esogi-ipdft", make_sogi_ipdft(50, {}, 0.02, true)},
            {"ht-ipdft", make_ht_ipdft(50, {}, 17.5e-3)},
            {"joint", make_joint(50, {})},
            {"joint, 2 cycles", make_joint(50, {2, 8})},
            {"fir", make_fir(50, blackman_filter(sample_rate))},
            {"bank", windowed_bank(sample_rate)}};
}

std::vector<float> tone(double sample_rate, double seconds)
{
    std::vector<float> x(static_cast<std::size_t>(seconds * sample_rate));
    for (std::size_t n = 0; n < x.size(); ++n)
        x[n] = std::sqrt(2) * std::cos(2 * pi * frequency * n / sample_rate + phase);
    return x;
}

stream_settings settings(double sample_rate, std::size_t channels = 1)
{
    stream_settings made;
    made.sample_rate = sample_rate;
    made.reporting_rate = 50;
    made.channels = channels;
    made.full_scale = 100;
    made.nrmse = true;
    return made;
}

void expect_the_tone(std::int64_t nanoseconds, complex phasor, double measured)
{
    const complex truth = std::polar(1.0, 2 * pi * (frequency - 50) * nanoseconds / 1e9 + phase);
    EXPECT_LT(std::abs(phasor - truth), 1e-3);
    EXPECT_NEAR(measured, frequency, 5e-3);
}

ON_EVERY_TARGET(estimators);

TEST_P(estimators, measure_interleaved_channels_on_threads)
{
    constexpr std::size_t channels = 3;
    for (const double rate : {400.0, 7678.48, 50e3}) {
        std::vector<float> samples;
        for (const float value : tone(rate, 1.5))
            samples.insert(samples.end(), channels, value);
        for (const auto& [name, method] : methods(rate)) {
            SCOPED_TRACE(name + " at " + std::to_string(rate));
            const sample_array array{samples.data(), samples.size() / channels, channels, 1};
            const std::size_t room = most_rows(method, settings(rate), array.count);
            const std::size_t width = channels * method->harmonics();
            std::vector<std::int64_t> time(room);
            std::vector<complex> phasor(room * width);
            std::vector<double> hertz(phasor.size()), rocof(phasor.size());
            std::vector<std::int32_t> flags(phasor.size());
            const report_columns out{time.data(), phasor.data(), hertz.data(), rocof.data(),
                                     flags.data()};
            const std::size_t rows = estimate_all(method, settings(rate, channels), array, out, 2);
            ASSERT_GT(rows, 10u);
            for (std::size_t i = 0; i < rows * width; i += method->harmonics())
                expect_the_tone(time[i / width], phasor[i], hertz[i]);
        }
    }
}

TEST_P(estimators, give_the_same_whoever_keeps_the_samples)
{
    constexpr double rate = 6400;
    auto x = tone(rate, 3);
    for (std::size_t n = x.size() / 2; n < x.size(); ++n)
        x[n] *= -0.5f;
    for (const auto& [name, method] : methods(rate)) {
        SCOPED_TRACE(name);
        stream copying(method, settings(rate)), borrowing(method, settings(rate));
        report_rows expected, rows;
        const float* all = x.data();
        copying.push(&all, x.size(), expected);
        for (std::size_t n = 0; n < x.size(); n += 960) {
            const std::size_t past = std::min(n, borrowing.memory());
            const std::vector<float> kept(all + n - past, all + n + 960); // no memory beside it
            const float* lane = kept.data();
            borrowing.push_kept(&lane, past, 960, rows);
        }
        ASSERT_EQ(rows.reports.size(), expected.reports.size());
        for (std::size_t i = 0; i < rows.reports.size(); ++i) {
            const report &a = rows.reports[i], &b = expected.reports[i];
            EXPECT_EQ(a.status, b.status);
            EXPECT_TRUE(a.phasor == b.phasor || std::isnan(b.phasor.real())) << i;
        }
    }
}

TEST_P(estimators, recover_from_anything_however_the_stream_is_cut)
{
    for (const double rate : {1000.0, 22050.0}) {
        std::mt19937 generator(7);
        auto x = tone(rate, 6);
        const std::size_t part = static_cast<std::size_t>(0.2 * rate);
        for (std::size_t n = 0; n < part; ++n) {
            x[3 * part + n] += 0.14 * std::cos(2 * pi * 23 * n / rate);
            x[4 * part + n] = std::normal_distribution<float>()(generator);
            x[5 * part + n] = 0;
            x[6 * part + n] *= 1e-40f;
            x[7 * part + n] *= 1e38f;
            x[8 * part + n] = n % 2 ? 5 : -5;
            x[9 * part + n] = 1;
        }
        x[11 * part] = NAN;
        x[12 * part] = -INFINITY;
        for (const auto& [name, method] : methods(rate)) {
            SCOPED_TRACE(name + " at " + std::to_string(rate));
            stream reports(method, settings(rate));
            report_rows rows;
            for (std::size_t n = 0; n < x.size();) {
                const std::size_t count = std::min<std::size_t>(generator() % part, x.size() - n);
                const std::vector<float> piece(&x[n], &x[n] + count); // no memory beside it
                const float* lane = piece.data();
                reports.push(&lane, count, rows);
                n += count;
                if (n > 13 * part && n < 15 * part) { // samples are lost
                    n += part;
                    const double time = n / rate;
                    reports.retime(utc_time{static_cast<int>(time), std::fmod(time, 1)}, rate);
                }
            }
            const report& last = *(rows.reports.end() - reports.width());
            expect_the_tone(rows.instants.back().nanoseconds, last.phasor, last.frequency);
        }
    }
}

TEST_P(estimators, joint_follows_edges_and_learns_tones)
{
    for (const double rate : {400.0, 4000.0, 50e3}) {
        auto x = tone(rate, 2.5);
        for (std::size_t n = 0; n < x.size(); ++n) {
            const double t = n / rate;
            if (t > 0.3 && t < 0.37)
                x[n] = 8 * (std::cos(2 * pi * frequency * t) + std::exp((0.3 - t) / 0.03));
            if (t > 0.5)
                x[n] += 0.1 * (std::cos(2 * pi * 21 * t) + std::cos(2 * pi * 77 * t));
        }
        stream_settings chosen = settings(rate);
        chosen.uncertainty = true;
        chosen.rocof_window = 0.1;
        stream reports(make_joint(50, {}), chosen);
        report_rows rows;
        const float* lane = x.data();
        reports.push(&lane, x.size(), rows);
        const report& last = rows.reports.back();
        expect_the_tone(rows.instants.back().nanoseconds, last.phasor, last.frequency);
        EXPECT_LT(last.frequency_uncertainty, 5e-3);
    }
}

TEST_P(estimators, bins_from_the_moments_are_those_of_the_filtered_samples)
{
    constexpr double rate = 22050, duration = 0.06;
    auto x = tone(rate, 2.2);
    for (std::size_t n = 0; n < x.size(); ++n)
        x[n] += 0.3 + 0.1 * (std::cos(2 * pi * 25 * n / rate) + std::cos(2 * pi * 350 * n / rate));
    x[27000] = NAN;
    const quadrature_design design{quadrature_design::type::hilbert_accurate, rate};
    const auto filter = quadrature_filter::make(design);
    std::vector<float> real(x.size()), imaginary(x.size());
    filter->filter(x.data(), x.size(), real.data(), imaginary.data());

    filtered_bins direct(design, 50, 3, 50);
    sample_store past;
    int finite = 0, spoilt = 0;
    for (std::int64_t number = 0; number < 106; ++number) {
        const auto epoch = static_cast<std::uint32_t>(number / 45); // the clock is steered
        const window w{&x[441 * number], nullptr, 1700, 600.3 + 0.2 * epoch, rate,
                       441 * number,     number,  epoch};
        spectrum bins;
        past.take(&w, 1, direct.memory());
        direct.analyse(&w, 1, past, &bins);
        const double middle = w.first + w.centre + filter->group_delay(50) * rate;
        for (int k = 0; k < bins.size; ++k) {
            complex sum = 0;
            for (std::int64_t n = w.first; n < w.first + 1700; ++n)
                if (const double turns = (n - middle) / (duration * rate); std::abs(turns) < 0.5)
                    sum += complex(real[n], imaginary[n]) * (1 + std::cos(2 * pi * turns)) *
                           std::polar(std::sqrt(0.5) / (duration * rate), -2 * pi * k * turns);
            ASSERT_EQ(is_finite(bins.bins[k]), is_finite(sum)) << number;
            if (is_finite(sum)) {
                EXPECT_LT(std::abs(bins.bins[k] - sum), 1e-6) << number << " " << k;
            }
        }
        ++(bins.is_finite() ? finite : spoilt);
    }
    EXPECT_GT(finite, 70);
    EXPECT_GT(spoilt, 10);
}

TEST_P(estimators, interpolation_is_right_inside_and_safe_beyond_the_ends)
{
    std::vector<float> x(200);
    for (std::size_t n = 0; n < x.size(); ++n)
        x[n] = std::cos(2.6 * n);
    std::vector<double> positions{-1e18, 1e18, NAN, INFINITY};
    for (double at = -60; at < 260; at += 0.37)
        positions.push_back(at);
    std::vector<float> out(positions.size());
    interpolate(x.data(), x.size(), positions.data(), positions.size(), out.data());
    for (std::size_t k = 0; k < out.size(); ++k) {
        const double outside = std::abs(positions[k] - 99.5) - 99.5;
        if (outside < -interpolation_reach) {
            EXPECT_NEAR(out[k], std::cos(2.6 * positions[k]), 3e-5);
        }
        else if (outside > interpolation_reach + 1) {
            EXPECT_EQ(out[k], 0);
        }
    }
}

} // namespace
