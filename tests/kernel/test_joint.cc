// The learnt filter and the edge finder, each by itself.
#include "kernel/joint/innovations.h"
#include "kernel/stream/edge_finder.h"

#include <gtest/gtest.h>

#include <functional>
#include <random>

namespace {

using namespace gr::pmu::kernel;

constexpr double rate = 4000, carrier = 50.3;

std::vector<float> sampled(double seconds, const std::function<double(double)>& wave)
{
    std::mt19937 random(1);
    std::normal_distribution<double> noise(0, 1e-3);
    std::vector<float> samples;
    for (int n = 0; n < seconds * rate; ++n)
        samples.push_back(static_cast<float>(wave(n / rate) + noise(random)));
    return samples;
}

double line(double rms, double frequency, double t)
{
    return std::sqrt(2) * rms * std::cos(2 * pi * frequency * t);
}

double dirty(double t)
{
    return line(1, carrier, t) + line(0.05, 27, t) + line(0.3, 3 * carrier, t);
}

// Window `number` has the three cycles from that cycle on.
window window_of(const std::vector<float>& samples, std::int64_t number)
{
    const auto first = static_cast<std::size_t>(80 * number);
    return {&samples[first],
            nullptr,
            240,
            120,
            rate,
            80 * number,
            number,
            0,
            std::min<std::size_t>(first, 360)};
}

struct learnt : testing::Test {
    void learn(const std::vector<float>& samples)
    {
        for (int number = 0; number < 50; ++number)
            points.extend(window_of(samples, number));
        spectrum.learn(points.last(800), 800);
        filter.design(spectrum, spectrum.carrier.frequency);
    }

    // What an output makes of exp(j 2 pi f t), over what the phasor should be.
    complex response(int output, double frequency) const
    {
        complex sum = 0;
        const float* taps = &filter.taps[2 * output * filter.length];
        for (int n = 0; n < filter.length; ++n)
            sum += complex(taps[n], taps[filter.length + n]) *
                   std::polar(std::sqrt(0.5),
                              2 * pi * frequency * (n + 1 - filter.length + filter.ahead) / 800);
        return sum * spectrum.gain(frequency);
    }

    recent_points points{rate, 50};
    past_spectrum spectrum{points, 800, 50};
    wiener_filter filter{800, 21.5};
};

TEST_F(learnt, the_spectrum_has_the_carrier_the_interferer_and_the_noise)
{
    learn(sampled(1.1, dirty));
    EXPECT_NEAR(spectrum.carrier.frequency, carrier, 5e-3);
    EXPECT_NEAR(spectrum.carrier.magnitude, 1, 1e-4);
    ASSERT_EQ(spectrum.tones.size(), 1u);
    EXPECT_NEAR(spectrum.tones[0].frequency, 27, 5e-3);
    EXPECT_NEAR(spectrum.tones[0].magnitude, 0.05, 1e-4);
    EXPECT_NEAR(spectrum.noise * spectrum.size * points.block(), 1e-6, 0.6e-6);
}

TEST_F(learnt, the_filter_passes_the_band_with_its_derivatives_and_stops_the_rest)
{
    learn(sampled(1.1, dirty));
    for (const double offset : {-0.5, 0.0, 0.5})
        for (int k = 0; k < 3; ++k) {
            const complex turning(0, 2 * pi * (carrier + offset - filter.carrier));
            EXPECT_LT(std::abs(response(k, carrier + offset) - (k ? std::pow(turning, k) : 1.0)),
                      1e-4 * std::pow(60, k));
        }
    EXPECT_LT(std::abs(response(0, -carrier)), 1e-4);
    EXPECT_LT(std::abs(response(0, 3 * carrier)), 2e-4);
    EXPECT_LT(std::abs(response(0, 27)), 1e-3);
}

TEST_F(learnt, a_spike_is_mended_and_a_step_is_not)
{
    for (const bool is_step : {false, true}) {
        auto samples =
            sampled(1.4, [&](double t) { return dirty(t) * (is_step && t > 1.1 ? 1.1 : 1); });
        samples[4411] += is_step ? 0 : 2;
        points = recent_points(rate, 50);
        learn(samples);
        innovations watch(points, filter, 16, 800);
        watch.restart(0);
        bool is_foreseen = true;
        for (int number = 50; number < 60; ++number) {
            watch.reopen();
            is_foreseen &= watch.check(points.extend(window_of(samples, number)));
        }
        EXPECT_EQ(is_foreseen, !is_step);
        EXPECT_EQ(watch.now < 2 * filter.innovation, !is_step);
    }
}

edge_list edges_of(const std::vector<float>& samples)
{
    edge_finder finder(rate, 50);
    edge_list found;
    for (std::size_t number = 0; 80 * number + 240 <= samples.size(); ++number)
        found = finder.up_to(window_of(samples, number));
    return found;
}

TEST(edges, a_step_is_found_within_a_millisecond_and_a_half_at_any_phase)
{
    for (double at = 0.3; at < 0.32; at += 0.0013) {
        const edge_list found =
            edges_of(sampled(0.5, [at](double t) { return line(t < at ? 1 : 0.8, carrier, t); }));
        EXPECT_NEAR(found.latest() / rate, at, 1.5e-3);
        EXPECT_EQ(found.at[1], edge_list::none);
    }
}

TEST(edges, tones_harmonics_a_swing_and_a_spike_are_none)
{
    auto samples = sampled(2, [](double t) { return dirty(t + 3e-4 * std::sin(20 * t)); });
    samples[3000] += 1;
    EXPECT_EQ(edges_of(samples).latest(), edge_list::none);
}

} // namespace
