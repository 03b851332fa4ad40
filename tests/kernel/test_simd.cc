// Each fast loop against a plain one. Buffers have their exact size, so a sanitizer sees overruns.
#include "every_target.h"

#include <cmath>
#include <numeric>
#include <random>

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
        simd::moments(x.data(), count, start, step, out.data());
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
    for (const std::size_t length : {16, 96, 304})
        for (std::size_t rows = 2; rows <= 22; rows += 2) {
            const auto table = noise(rows * length), x = noise(length);
            std::vector<float> out((rows + 7) / 8 * 8);
            simd::multiply(table.data(), rows, x.data(), length, out.data());
            for (std::size_t r = 0; r < rows; ++r)
                EXPECT_NEAR(out[r], dot(&table[r * length], x.data(), length), 2e-5);
        }
}

TEST_P(loops, multiply_four)
{
    for (const std::size_t length : {16, 304})
        for (const std::size_t rows : {2, 4, 6, 10, 40}) {
            const auto table = noise(rows * length), x = noise(4 * length);
            std::vector<float> out(4 * rows);
            simd::multiply_four(table.data(), rows, x.data(), length, out.data());
            for (std::size_t i = 0; i < out.size(); ++i)
                EXPECT_NEAR(out[i], dot(&table[i / 4 * length], &x[i % 4 * length], length), 2e-5);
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
    constexpr std::size_t steps = 101;
    for (std::size_t sections = 1; sections <= 16; ++sections) {
        const auto a = noise<double>(4 * sections);
        auto data = noise<double>(4 * steps), expected = data;
        for (std::size_t i = 0; i < a.size(); ++i) {
            double x = 0, y = 0;
            for (std::size_t n = i % 4; n < expected.size(); n += 4) {
                y = a[i] * (expected[n] + y) - x;
                x = std::exchange(expected[n], y);
            }
        }
        std::vector<double> state(8 * sections);
        simd::allpass(a.data(), state.data(), sections, data.data(), 3);
        simd::allpass(a.data(), state.data(), sections, data.data() + 4 * 3, steps - 3);
        for (std::size_t n = 0; n < data.size(); ++n)
            EXPECT_NEAR(data[n], expected[n], 1e-12);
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
