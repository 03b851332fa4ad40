// Each fast loop against a plain one. Buffers have their exact size, so a sanitizer sees overruns.
#include "every_target.h"
#include "kernel/simd/smooth_table.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>
#include <random>
#include <utility>

namespace {

namespace simd = gr::pmu::kernel::simd;

template <class T = float>
std::vector<T> noise(std::size_t count)
{
    static std::mt19937 generator(1);
    std::vector<T> values(count);
    for (T& value : values)
        value = std::uniform_real_distribution<T>(-1, 1)(generator);
    return values;
}

template <class T>
double dot(const T* a, const float* b, std::size_t count)
{
    return std::inner_product(a, a + count, b, 0.0, std::plus<>(), std::multiplies<double>());
}

const std::size_t sizes[] = {0, 1, 2, 3, 7, 8, 15, 16, 17, 31, 32, 33, 47, 63, 64, 65, 250, 1001};

ON_EVERY_TARGET(loops);

TEST_P(loops, moments)
{
    for (const std::size_t count : sizes) {
        const auto x = noise(count);
        const float step = 2.0f / (count + 0.3f), start = 0.6f * step - 1;
        std::vector<float> out(simd::order);
        simd::moment_weights run(count, step);
        simd::moments(x.data(), run, 0.3f, out.data()); // what it keeps must not go stale
        simd::moments(x.data(), run, start, out.data());
        for (std::size_t p = 0; p < simd::order; ++p) {
            double sum = 0;
            for (std::size_t n = 0; n < count; ++n)
                sum += x[n] * std::pow(start + static_cast<double>(n) * step, p);
            EXPECT_NEAR(out[p], sum, 1e-6 * std::sqrt(count)) << count << " samples, power " << p;
        }
    }
}

TEST_P(loops, multiply)
{
    constexpr std::size_t count = 13;
    for (const std::size_t length : {8, 96, 304})
        for (std::size_t columns = 8; columns <= 72; columns += 8) {
            const auto table = noise(length * columns), x = noise(count * length);
            std::vector<const float*> vectors;
            for (std::size_t v = 0; v < count; ++v)
                vectors.push_back(&x[v * length]);
            std::vector<float> out(count * columns), alone(columns);
            simd::multiply(table.data(), length, columns, vectors.data(), count, out.data());
            for (std::size_t v = 0; v < count; ++v) {
                simd::multiply(table.data(), length, columns, &vectors[v], 1, alone.data());
                for (std::size_t c = 0; c < columns; ++c) {
                    double sum = 0;
                    for (std::size_t n = 0; n < length; ++n)
                        sum += static_cast<double>(vectors[v][n]) * table[n * columns + c];
                    EXPECT_NEAR(out[v * columns + c], sum, 1e-5);
                    EXPECT_EQ(out[v * columns + c], alone[c]);
                }
            }
        }
}

TEST_P(loops, a_smooth_table_gives_the_plain_sums)
{
    constexpr std::size_t columns = 8;
    for (const std::size_t samples : {20, 64, 65, 300, 301, 1442, 1443})
        for (const double fastest : {0.01, 0.1, 0.41, 0.6, 3.0}) { // radians a sample
            std::vector<double> weights;
            for (std::size_t i = 0; i < samples * columns; ++i)
                weights.push_back(std::cos(fastest * (i / columns) * (i % columns) / 7 + 1));
            weights[0] /= 2;
            const gr::pmu::kernel::smooth_table table(weights, columns);
            const auto x = noise(samples);
            std::vector<float> copy = x, scratch(table.room(), NAN), out(columns);
            copy.resize(table.room(), NAN);
            float* vector = copy.data();
            table.apply(&vector, 1, scratch.data(), out.data());
            for (std::size_t c = 0; c < columns; ++c) {
                double sum = 0;
                for (std::size_t n = 0; n < samples; ++n)
                    sum += x[n] * weights[n * columns + c];
                EXPECT_NEAR(out[c], sum, 5e-7 * std::sqrt(samples)) << samples << ", " << fastest;
            }
        }
}

TEST_P(loops, median)
{
    for (std::size_t count = 1; count <= 50; ++count) {
        auto x = noise(count);
        x[count / 3] = x[0];
        const float found = simd::median(x.data(), count);
        std::sort(x.begin(), x.end());
        EXPECT_EQ(found, x[count / 2]);
    }
}

TEST_P(loops, high_pass_peak)
{
    const double poles[] = {-1.3, 0.45, -1.5, 0.7, -1.1, 0.5};
    const auto x = noise(3000);
    std::vector<double> y(x.begin(), x.end());
    for (int pass = 0; pass < 6; ++pass)
        std::adjacent_difference(y.begin(), y.end(), y.begin());
    for (const double* a = poles; a != std::end(poles); a += 2) {
        y.insert(y.begin(), 2, 0);
        for (std::size_t n = 2; n < y.size(); ++n)
            y[n] -= a[0] * y[n - 1] + a[1] * y[n - 2];
    }
    double state[12] = {};
    std::size_t first = 0;
    for (const std::size_t count : sizes) {
        double most = 0;
        for (std::size_t n = first; n < first + count; ++n)
            most = std::max(most, std::abs(y[n]));
        EXPECT_NEAR(simd::high_pass_peak(poles, state, &x[first], count), most, 1e-9);
        first += count;
    }
}

TEST_P(loops, fold)
{
    for (const std::size_t half : sizes) {
        const auto x = noise(2 * half + 1);
        std::vector<float> sum(half + 1), difference(half + 1);
        simd::fold(&x[half], half + 1, sum.data(), difference.data());
        for (std::size_t i = 0; i <= half; ++i) {
            EXPECT_EQ(sum[i], x[half + i] + x[half - i]);
            EXPECT_EQ(difference[i], x[half + i] - x[half - i]);
        }
    }
}

TEST_P(loops, dot_pair)
{
    for (const std::size_t count : sizes) {
        const auto a = noise<double>(count), b = noise<double>(count);
        const auto x = noise(count);
        double out[2];
        simd::dot_pair(a.data(), b.data(), x.data(), count, out);
        EXPECT_NEAR(out[0], dot(a.data(), x.data(), count), 1e-12);
        EXPECT_NEAR(out[1], dot(b.data(), x.data(), count), 1e-12);
    }
}

TEST_P(loops, peak_and_all_finite_see_every_place)
{
    for (const std::size_t count : sizes) {
        auto x = noise(count);
        EXPECT_TRUE(simd::all_finite(x.data(), count));
        for (std::size_t n = 0; n < count; n += 1 + count / 50) {
            x[n] = -3;
            EXPECT_EQ(simd::peak(x.data(), count), 3);
            x[n] = n % 2 ? NAN : INFINITY;
            EXPECT_FALSE(simd::all_finite(x.data(), count));
            x[n] = 0;
        }
    }
}

TEST_P(loops, allpass)
{
    constexpr std::size_t pairs = 300;
    for (std::size_t sections = 1; sections <= 16; ++sections) {
        const auto x = noise(2 * pairs);
        std::vector<double> a = noise<double>(4 * sections), state(a.size());
        std::vector<double> expected[2] = {{x.begin(), x.end()}, {x.begin(), x.end()}};
        for (std::size_t i = 0; i < a.size(); ++i) {
            a[i] = 0.51 + 0.489 * a[i];
            double in = 0, out = 0;
            for (std::size_t n = i % 2; n < x.size(); n += 2) {
                out = a[i] * (expected[i / 2 % 2][n] + out) - in;
                in = std::exchange(expected[i / 2 % 2][n], out);
            }
        }
        std::vector<float> upper(x.size()), lower(x.size());
        simd::allpass(a.data(), state.data(), sections, &x[0], 3, &upper[0], &lower[0]);
        simd::allpass(a.data(), state.data(), sections, &x[6], pairs - 3, &upper[6], &lower[6]);
        for (std::size_t n = 0; n < x.size(); ++n) {
            EXPECT_NEAR(upper[n], expected[0][n], 3e-7);
            EXPECT_NEAR(lower[n], expected[1][n], 3e-7);
        }
    }
}

TEST_P(loops, block_means)
{
    for (const std::size_t size : {1, 2, 5, 8, 19, 64}) {
        const auto x = noise(11 * size);
        std::vector<double> out(11);
        simd::block_means(x.data(), size, out.size(), out.data());
        for (std::size_t k = 0; k < out.size(); ++k) {
            const float* block = &x[k * size];
            EXPECT_NEAR(out[k], std::accumulate(block, block + size, 0.0) / size, 1e-6);
        }
    }
}

TEST_P(loops, turn_on)
{
    for (const std::size_t count : {8, 16, 200}) {
        std::vector<double> cosine(count), sine(count);
        for (std::size_t n = 0; n < simd::padding; ++n) {
            cosine[n] = std::cos(0.3 * n + 1);
            sine[n] = std::sin(0.3 * n + 1);
        }
        const double turn = 0.3 * simd::padding;
        simd::turn_on(cosine.data(), sine.data(), count, std::cos(turn), std::sin(turn));
        for (std::size_t n = 0; n < count; ++n) {
            EXPECT_NEAR(cosine[n], std::cos(0.3 * n + 1), 1e-13);
            EXPECT_NEAR(sine[n], std::sin(0.3 * n + 1), 1e-13);
        }
    }
}

TEST_P(loops, weighted_means)
{
    for (const std::size_t size : {1, 3, 5, 16, 19, 249})
        for (const std::size_t count : {1, 2, 7}) {
            const auto x = noise(size + 3 * count), weights = noise(size);
            std::vector<float> out(count);
            simd::weighted_means(x.data(), weights.data(), size, 3, count, out.data());
            for (std::size_t k = 0; k < count; ++k)
                EXPECT_NEAR(out[k],
                            std::inner_product(weights.begin(), weights.end(), &x[3 * k], 0.0),
                            1e-4);
        }
}

TEST_P(loops, solve_toeplitz)
{
    // A first-order process: its predictor is known, and the solutions can be multiplied back.
    constexpr std::size_t size = 24;
    std::vector<double> covariance;
    for (std::size_t lag = 0; lag <= size; ++lag)
        covariance.push_back(std::pow(0.9, lag));
    const auto given = noise<double>(2 * size);
    const auto found = simd::solve_toeplitz(covariance.data(), size, &given[0], &given[size], 8);
    for (std::size_t row = 0; row < 2 * size; ++row) {
        double sum = 0;
        for (std::size_t n = 0; n < size; ++n)
            sum += std::pow(0.9, std::abs(1.0 * (row % size) - n)) *
                   (row < size ? found.first : found.second)[n];
        EXPECT_NEAR(sum, given[row], 1e-12);
    }
    for (std::size_t n = 0; n < 8; ++n)
        EXPECT_NEAR(found.whitener[n], n == 7 ? 1 : n == 6 ? -0.9 : 0, 1e-12);
    EXPECT_NEAR(found.innovation, 1 - 0.81, 1e-12);
}

TEST_P(loops, largest_bend_sees_every_place)
{
    for (const std::size_t count : sizes)
        for (std::size_t place = 1; place + 1 < count; ++place) {
            std::vector<float> x(count);
            std::iota(x.begin(), x.end(), 0.0f);
            x[place] += 3;
            const float found = simd::largest_bend(x.data(), count);
            EXPECT_TRUE(found == 6 || (count < 32 && std::isinf(found))) << count << ", " << place;
        }
}

TEST_P(loops, transpose)
{
    for (const std::size_t channels : {1, 3, 16, 37})
        for (const std::size_t count : {1, 16, 50}) {
            const std::size_t stride = channels + 2;
            const auto rows = noise((count - 1) * stride + channels);
            std::vector<std::vector<float>> lanes(channels, std::vector<float>(count));
            std::vector<float*> pointers;
            for (auto& lane : lanes)
                pointers.push_back(lane.data());
            simd::transpose(rows.data(), stride, channels, count, pointers.data());
            for (std::size_t c = 0; c < channels; ++c)
                for (std::size_t n = 0; n < count; ++n)
                    EXPECT_EQ(lanes[c][n], rows[n * stride + c]);
        }
}

} // namespace
