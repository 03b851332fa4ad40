#include "kernel/joint/wiener.h"
#include "kernel/joint/tuning.h"
#include "kernel/simd/fft.h"
#include "kernel/simd/simd.h"

#include <algorithm>
#include <numeric>

namespace gr::pmu::kernel {

namespace {

using namespace tuning;

// A value and its derivatives from five values a point apart, the latest first.
constexpr int reach = 2;
constexpr double stencils[wiener_filter::outputs][2 * reach + 1] = {
    {0, 0, 1, 0, 0},
    {-1.0 / 12, 8.0 / 12, 0, -8.0 / 12, 1.0 / 12},
    {-1.0 / 12, 16.0 / 12, -30.0 / 12, 16.0 / 12, -1.0 / 12},
    {0.5, -1, 0, 1, -0.5}};

} // namespace

wiener_filter::wiener_filter(double rate, double ahead)
    : ahead(ahead),
      length(simd::padded(std::lround(filter_memory * rate + ahead))),
      order(simd::padded(std::lround(filter_memory / 2 * rate)))
{
}

void wiener_filter::design(const past_spectrum& seen, double frequency)
{
    static thread_local aligned_vector<complex> bins;
    static thread_local aligned_vector<double> covariance, lags[2];
    carrier = frequency;

    // The fundamental's spectrum: what was seen, and an allowance for changes that were not.
    const int low = seen.bin(carrier - 2 * furthest_border),
              high = seen.bin(carrier + 2 * furthest_border);
    const double unseen = std::min(std::pow(agile_band, 6) * seen.noise,
                                   agile_share * std::pow(seen.carrier.magnitude, 2) * seen.width);
    std::vector<double> own(high);
    bins.assign(seen.rest.begin(), seen.rest.end());
    for (int m = low; m < high; ++m) {
        const double offset = m * seen.width - carrier, cube = offset * offset * offset;
        bins[m] += own[m] = seen.own[m] + unseen / (1 + cube * cube);
    }
    fft::backward(bins, covariance);

    // How the phasor, at the last of the stencil's instants, varies with each point before.
    const double step = 2 * pi / seen.size, rate = seen.width * seen.size;
    for (const int part : {0, 1}) {
        std::fill(bins.begin(), bins.end(), 0);
        complex turn = std::polar(std::sqrt(0.5), -step * low * (ahead - reach) - part * pi / 2);
        const complex next = std::polar(1.0, -step * (ahead - reach));
        for (int m = low; m < high; ++m, turn *= next)
            bins[m] = own[m] / seen.gains[m] * turn;
        fft::backward(bins, lags[part]);
    }
    const auto cross = [&](int lag) {
        const int at = lag < 0 ? lag + seen.size : lag;
        return complex(lags[0][at], lags[1][at]);
    };
    simd::toeplitz_solution solved =
        simd::solve_toeplitz(covariance.data(), length, lags[0].data(), lags[1].data(), order);
    whitener.assign(solved.whitener.begin(), solved.whitener.end());
    innovation = solved.innovation;

    // The filter for each earlier instant follows by Simpson's sideways recursion, and the
    // derivatives from the five.
    std::vector<complex> filter(length), sums(outputs * length), crosses(outputs * length);
    for (int n = 0; n < length; ++n)
        filter[n] = {solved.first[n], solved.second[n]};
    const double* backward = solved.predictor.data();
    for (int shift = 0; shift <= 2 * reach; ++shift) {
        const complex back = std::polar(1.0, 2 * pi * carrier / rate * (shift - reach));
        for (int k = 0; k < outputs; ++k) {
            const complex weight = stencils[k][shift] * std::pow(rate, k) * back;
            for (int n = 0; n < length && weight != 0.0; ++n) {
                sums[k * length + n] += weight * filter[n];
                crosses[k * length + n] += weight * cross(n - shift);
            }
        }
        const complex oldest = filter.back();
        complex missed = cross(-shift - 1);
        for (int n = length - 1; n > 0; --n)
            missed -= covariance[n] * (filter[n] = filter[n - 1] - oldest * backward[n - 1]);
        filter[0] = 0;
        for (int n = 0; n < length; ++n)
            filter[n] += missed / solved.error * backward[length - 1 - n];
    }

    // An error's variance is the wanted value's, less what the filter explains of it.
    std::fill_n(variances, 3, 0);
    for (int m = low; m < high; ++m) {
        const complex turn = std::polar(1.0, -2 * pi * (m * seen.width - carrier) / rate);
        double scale = 2 * own[m] / (seen.gains[m] * seen.gains[m]);
        for (int k = 0; k < 3; ++k, scale *= rate * rate) {
            complex response = 0;
            for (int shift = 2 * reach; shift >= 0; --shift)
                response = response * turn + stencils[k][shift];
            variances[k] += scale * std::norm(response);
        }
    }
    for (int k = 0; k < 3; ++k) {
        for (int n = k * length; n < (k + 1) * length; ++n)
            variances[k] -= (sums[n] * std::conj(crosses[n])).real();
        variances[k] = std::abs(variances[k]); // rounding may have taken it below 0
    }

    // In noise a Wiener filter reads a little low. A meter must not.
    const double turn = 2 * pi * seen.carrier.frequency / rate;
    const complex earlier = std::polar(1.0, -turn);
    complex wave = std::polar(std::sqrt(0.5) * seen.gain(seen.carrier.frequency), turn * ahead),
            gain = 0;
    for (int n = 0; n < length; ++n, wave *= earlier)
        gain += sums[n] * wave;
    const double scale = 1 / std::max(gain.real(), 0.5);
    taps.resize(2 * outputs * length);
    for (int k = 0; k < outputs; ++k)
        for (int n = 0; n < length; ++n) {
            taps[(2 * k + 1) * length - 1 - n] =
                static_cast<float>(scale * sums[k * length + n].real());
            taps[(2 * k + 2) * length - 1 - n] =
                static_cast<float>(scale * sums[k * length + n].imag());
        }
}

} // namespace gr::pmu::kernel
