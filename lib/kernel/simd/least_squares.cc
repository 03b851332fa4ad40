#include "kernel/simd/least_squares.h"
#include "kernel/simd/short_vectors.h"
#include "kernel/simd/simd.h"

#include <algorithm>

namespace gr::pmu::kernel {

void least_squares::start(const double* data, int points)
{
    d_points = points;
    d_size = 0;
    d_waves.clear();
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
    d_waves.resize(std::min(d_waves.size(), static_cast<std::size_t>(d_size / 2)));
    take(weight, expected);
}

void least_squares::add_two(double first_weight, double second_weight)
{
    d_waves.resize(std::min(d_waves.size(), static_cast<std::size_t>(d_size / 2)));
    take_two(0, first_weight, second_weight);
}

void least_squares::take(double weight, double expected)
{
    double *values = next(), *own = row(d_size), overlap;
    std::fill(values + d_points, values + d_pitch, 0);
    simd::dots(column(0), d_pitch, d_size + 1, values, own);
    simd::dots(d_data.data(), d_pitch, 1, values, &overlap);
    const double energy = own[d_size] + weight;
    double rest = energy;
    overlap += weight * expected;
    for (int c = 0; c < d_size; ++c) {
        const double* earlier = row(c);
        double_pair sums{own[c], 0};
        int i = 0;
        for (; i + 2 < c; i += 2)
            sums -= double_pair{earlier[i], earlier[i + 1]} * double_pair{own[i], own[i + 1]};
        double sum = total(sums);
        for (; i < c; ++i)
            sum -= earlier[i] * own[i];
        own[c] = sum * earlier[c];
        rest -= own[c] * own[c];
        overlap -= own[c] * d_shares[c];
    }
    close_row(energy, rest, overlap, weight * expected * expected);
}

// The same in one pass over the earlier columns. The overlaps with the first `known` of those are
// already in the next two rows.
void least_squares::take_two(int known, double first_weight, double second_weight)
{
    const int size = d_size;
    double *first = row(size), *second = row(size + 1), overlaps[2];
    for (const int ahead : {0, 1})
        std::fill(next(ahead) + d_points, next(ahead) + d_pitch, 0);
    double_pair parts[max_columns];
    simd::double_dots(column(known), d_pitch, size + 2 - known, next(),
                      reinterpret_cast<double*>(parts + known));
    simd::dots(next(), d_pitch, 2, d_data.data(), overlaps);
    for (int c = 0; c < known; ++c)
        parts[c] = double_pair{first[c], second[c]};

    const double_pair energy{parts[size][0] + first_weight, parts[size + 1][1] + second_weight};
    double_pair rest = energy, overlap{overlaps[0], overlaps[1]};
    double between = parts[size][1];
    for (int c = 0; c < size; ++c) {
        const double* earlier = row(c);
        double_pair even = parts[c], odd{};
        int i = 0;
        for (; i + 2 < c; i += 2) {
            even -= earlier[i] * parts[i];
            odd -= earlier[i + 1] * parts[i + 1];
        }
        for (even += odd; i < c; ++i)
            even -= earlier[i] * parts[i];
        const double_pair own = parts[c] = even * earlier[c];
        first[c] = own[0];
        second[c] = own[1];
        rest -= own * own;
        overlap -= own * d_shares[c];
        between -= own[0] * own[1];
    }
    close_row(energy[0], rest[0], overlap[0], 0);
    const double last = second[size] = between * first[size];
    close_row(energy[1], rest[1] - last * last, overlap[1] - last * d_shares[size], 0);
}

// `rest` and `overlap` are what the earlier columns leave of its energy and of its overlap with the
// data.
void least_squares::close_row(double energy, double rest, double overlap, double believed)
{
    const double inverse = row(d_size)[d_size] =
        energy > 0 ? 1 / std::sqrt(std::max(rest, 1e-11 * energy)) : 0;
    const double share = d_shares[d_size] = overlap * inverse;
    d_left[d_size + 1] = d_left[d_size] + believed - share * share;
    ++d_size;
}

void least_squares::add_wave(double phase, double step)
{
    double *cosine = next(), *sine = next(1);
    const wave_form own{std::polar(1.0, step / 2), std::polar(1.0, step * d_points / 2),
                        std::polar(1.0, phase)};
    const complex turn = own.half_step * own.half_step;
    complex wave = own.start, leap = 1;
    for (int n = 0; n < static_cast<int>(simd::padding); ++n, wave *= turn, leap *= turn) {
        cosine[n] = wave.real();
        sine[n] = wave.imag();
    }
    simd::turn_on(cosine, sine, d_pitch, leap.real(), leap.imag());

    std::fill(cosine + d_points, cosine + d_pitch, 0);
    std::fill(sine + d_points, sine + d_pitch, 0);

    // The overlap of two waves is a geometric series, unless their steps are too much alike.
    d_waves.resize(std::min(d_waves.size(), static_cast<std::size_t>(d_size / 2)));
    double *with_cosine = row(d_size), *with_sine = row(d_size + 1);
    int known = 0;
    if (!d_waves.empty()) { // they follow one other column
        simd::dots(cosine, d_pitch, 1, column(0), with_cosine);
        simd::dots(sine, d_pitch, 1, column(0), with_sine);
        known = 1;
    }
    for (const wave_form& other : d_waves) {
        complex sum, difference;
        if (!own.times(other).series(sum) || !own.times(other.reversed()).series(difference))
            break;
        with_cosine[known] = (sum + difference).real() / 2;
        with_sine[known++] = (sum + difference).imag() / 2;
        with_cosine[known] = (sum - difference).imag() / 2;
        with_sine[known++] = (difference - sum).real() / 2;
    }
    if (d_size == 1 + 2 * static_cast<int>(d_waves.size()))
        d_waves.push_back(own);
    take_two(known, 0, 0);
}

least_squares::wave_form least_squares::wave_form::times(const wave_form& other) const
{
    return {half_step * other.half_step, half_span * other.half_span, start * other.start};
}

least_squares::wave_form least_squares::wave_form::reversed() const
{
    return {std::conj(half_step), std::conj(half_span), std::conj(start)};
}

bool least_squares::wave_form::series(complex& sum) const
{
    sum = start * half_span * std::conj(half_step) * (half_span.imag() / half_step.imag());
    return std::abs(half_step.imag()) > 0.01;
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
    const auto first = static_cast<int>(
        std::find_if(weights, weights + d_size, [](double v) { return v != 0; }) - weights);
    for (int c = first; c < d_size; ++c) {
        const double* own = row(c);
        double part = weights[c];
        for (int i = first; i < c; ++i)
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
