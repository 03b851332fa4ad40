#include "kernel/simd/least_squares.h"
#include "kernel/simd/simd.h"

#include <algorithm>

namespace gr::pmu::kernel {

void least_squares::start(const double* data, int points)
{
    d_points = points;
    d_size = 0;
    d_pitch = simd::padded(points);
    d_data.assign(data, data + points);
    d_data.resize(d_pitch);
    d_scratch.resize(d_pitch);
    d_columns.resize(std::max(d_columns.size(), max_columns * d_pitch));
    d_factor.resize(max_columns * (max_columns + 1) / 2);
    d_shares.resize(max_columns);
    d_left.resize(max_columns + 1);
    simd::dots(d_data.data(), d_pitch, 1, d_data.data(), d_left.data());
    d_rounding = 1e-13 * d_left[0]; // the samples were float32
}

void least_squares::add(double weight, double expected)
{
    double *values = next(), *own = row(d_size), overlap;
    std::fill(values + d_points, values + d_pitch, 0);
    simd::dots(d_columns.data(), d_pitch, d_size + 1, values, own);
    simd::dots(d_data.data(), d_pitch, 1, values, &overlap);
    const double energy = own[d_size] + weight;
    double rest = energy;
    overlap += weight * expected;
    for (int c = 0; c < d_size; ++c) {
        const double* earlier = row(c);
        double sum = own[c];
        for (int i = 0; i < c; ++i)
            sum -= earlier[i] * own[i];
        own[c] = sum * earlier[c];
        rest -= own[c] * own[c];
        overlap -= own[c] * d_shares[c];
    }
    own[d_size] = energy > 0 ? 1 / std::sqrt(std::max(rest, 1e-11 * energy)) : 0;
    const double share = d_shares[d_size] = overlap * own[d_size];
    d_left[d_size + 1] = d_left[d_size] + weight * expected * expected - share * share;
    ++d_size;
}

void least_squares::add_wave(double phase, double step)
{
    constexpr int stride = 8; // points that turn side by side
    double *cosine = next(), *sine = next(1);
    const complex turn = std::polar(1.0, step);
    complex wave = std::polar(1.0, phase), leap = 1;
    for (int n = 0; n < stride; ++n, wave *= turn, leap *= turn) {
        cosine[n] = wave.real();
        sine[n] = wave.imag();
    }
    for (int n = stride; n < d_points; ++n) {
        const double c = cosine[n - stride], s = sine[n - stride];
        cosine[n] = c * leap.real() - s * leap.imag();
        sine[n] = s * leap.real() + c * leap.imag();
    }
    add();
    add();
}

void least_squares::add_product(int index, const double* factor)
{
    std::transform(factor, factor + d_points, column(index), next(), std::multiplies<>());
    add();
}

void least_squares::solve(double* coefficients) const
{
    std::copy_n(d_shares.begin(), d_size, coefficients);
    for (int c = d_size; c-- > 0;) {
        const double* own = row(c);
        const double value = coefficients[c] *= own[c];
        for (int i = 0; i < c; ++i)
            coefficients[i] -= own[i] * value;
    }
}

double least_squares::variance(const double* weights) const
{
    double parts[max_columns], sum = 0;
    for (int c = 0; c < d_size; ++c) {
        const double* own = row(c);
        double part = weights[c];
        for (int i = 0; i < c; ++i)
            part -= own[i] * parts[i];
        parts[c] = part * own[c];
        sum += parts[c] * parts[c];
    }
    return sum;
}

double least_squares::variance(int index) const
{
    double weights[max_columns] = {};
    weights[index] = 1;
    return variance(weights);
}

const double* least_squares::combination(const double* weights, int count)
{
    simd::combine(d_columns.data(), d_pitch, count, weights, d_scratch.data());
    return d_scratch.data();
}

const double* least_squares::residuals()
{
    double coefficients[max_columns];
    solve(coefficients);
    combination(coefficients, d_size);
    for (int n = 0; n < d_points; ++n)
        d_scratch[n] = d_data[n] - d_scratch[n];
    return d_scratch.data();
}

} // namespace gr::pmu::kernel
