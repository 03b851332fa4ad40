#include "kernel/filters/spectrum.h"

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

namespace {

constexpr std::size_t taps = 10, phases = 512;
constexpr double oversampling = 1.3; // at least
constexpr double beta = pi * taps * (1 - 0.5 / oversampling);

double bessel_i0(double x)
{
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-17 * sum; ++k)
        sum += term *= x * x / (4 * k * k);
    return sum;
}

// [phase][tap]
const std::vector<float>& kernel_table()
{
    static const auto table = [] {
        const double scale = 1 / bessel_i0(beta);
        std::vector<float> values;
        for (std::size_t phase = 0; phase <= phases; ++phase)
            for (std::size_t tap = 0; tap < taps; ++tap) {
                const double u = (tap + 1 - static_cast<double>(phase) / phases) * 2 / taps - 1;
                values.push_back(static_cast<float>(
                    scale * bessel_i0(beta * std::sqrt(std::max(1 - u * u, 0.0)))));
            }
        return values;
    }();
    return table;
}

std::size_t power_of_two(double least)
{
    std::size_t size = 64;
    while (size < least)
        size *= 2;
    return size;
}

// One pass of Stockham's FFT: `count` butterflies with one twiddle.
void butterflies(const float* __restrict re, const float* __restrict im, std::size_t apart,
                 float* __restrict out_re, float* __restrict out_im, std::size_t count,
                 float cosine, float sine)
{
    for (std::size_t k = 0; k < count; ++k) {
        const float real = re[k] - re[k + apart], imaginary = im[k] - im[k + apart];
        out_re[k] = re[k] + re[k + apart];
        out_im[k] = im[k] + im[k + apart];
        out_re[k + count] = real * cosine + imaginary * sine;
        out_im[k + count] = imaginary * cosine - real * sine;
    }
}

} // namespace

fine_spectrum::fine_spectrum(std::size_t reach)
    : d_size(power_of_two(oversampling * (2 * reach + 1))),
      d_kernel(kernel_table().data()),
      d_real(d_size / 2),
      d_imaginary(d_real),
      d_spare_real(d_real),
      d_spare_imaginary(d_real),
      d_bins(d_size / 2 + 1 + 2 * taps)
{
    const double scale = 1 / bessel_i0(beta);
    for (std::size_t n = 0; n <= reach; ++n) {
        const double root = std::sqrt(beta * beta - std::pow(pi * taps * n / d_size, 2));
        d_gains.push_back(static_cast<float>(root / (scale * taps * std::sinh(root))));
    }
    for (std::size_t k = 0; k <= d_size / 2; ++k) {
        d_cosines.push_back(static_cast<float>(std::cos(2 * pi * k / d_size)));
        d_sines.push_back(static_cast<float>(std::sin(2 * pi * k / d_size)));
    }
}

void fine_spectrum::load(const float* centre, std::size_t reach)
{
    // Even samples are the real parts, and odd ones the imaginary, of a transform half as long.
    const std::size_t half = d_size / 2;
    std::fill(d_real.begin(), d_real.end(), 0.0f);
    std::fill(d_imaginary.begin(), d_imaginary.end(), 0.0f);
    float* parts[2] = {d_real.data(), d_imaginary.data()};
    for (std::size_t n = 0; n <= reach; ++n) {
        parts[n % 2][n / 2] = centre[n] * d_gains[n];
        parts[n % 2][((d_size - n) & (d_size - 1)) / 2] = *(centre - n) * d_gains[n];
    }
    transform();
    std::complex<float>* bins = &d_bins[taps];
    for (std::size_t k = 0; k <= half; ++k) {
        const std::size_t up = k & (half - 1), down = (half - k) & (half - 1);
        const float odd_re = d_imaginary[up] + d_imaginary[down],
                    odd_im = d_real[down] - d_real[up];
        bins[k] = {
            (d_real[up] + d_real[down] + odd_re * d_cosines[k] + odd_im * d_sines[k]) / 2,
            (d_imaginary[up] - d_imaginary[down] + odd_im * d_cosines[k] - odd_re * d_sines[k]) /
                2};
    }
    for (std::size_t k = 1; k <= taps; ++k) {
        *(bins - k) = std::conj(bins[k]);
        bins[half + k] = std::conj(bins[half - k]);
    }
}

void fine_spectrum::transform()
{
    const std::size_t size = d_real.size();
    for (std::size_t run = 1; run < size; run *= 2) {
        for (std::size_t at = 0; at < size / 2; at += run)
            butterflies(&d_real[at], &d_imaginary[at], size / 2, &d_spare_real[2 * at],
                        &d_spare_imaginary[2 * at], run, d_cosines[2 * at], d_sines[2 * at]);
        d_real.swap(d_spare_real);
        d_imaginary.swap(d_spare_imaginary);
    }
}

complex fine_spectrum::at(double turns) const
{
    const double place = turns * d_size * phases;
    const auto whole = static_cast<std::size_t>(place);
    const auto rest = static_cast<float>(place - whole);
    const float* kernel = d_kernel + whole % phases * taps;
    const std::complex<float>* bins = &d_bins[whole / phases + taps / 2 + 1];
    std::complex<float> sum = 0;
    for (std::size_t tap = 0; tap < taps; ++tap)
        sum += bins[tap] * (kernel[tap] + rest * (kernel[tap + taps] - kernel[tap]));
    return sum;
}

} // namespace gr::pmu::kernel
