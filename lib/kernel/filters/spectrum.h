// The Fourier transform of real samples at any frequencies: an FFT, and a Kaiser-Bessel kernel
// between its bins whose own transform was divided out of the samples first. It is flat up to the
// Nyquist frequency, which resampling is not.
#pragma once

#include <gnuradio/pmu/kernel/report.h>

#include <vector>

namespace gr::pmu::kernel {

class fine_spectrum {
public:
    //! \param reach the most samples either side of the centre
    explicit fine_spectrum(std::size_t reach);

    //! \param centre, reach x[n] is centre[n], for |n| <= reach
    void load(const float* centre, std::size_t reach);

    //! The sum of x[n] exp(-2 pi i n turns), for `turns` from 0 to a half.
    complex at(double turns) const;

private:
    void transform();

    std::size_t d_size;
    const float* d_kernel;
    std::vector<float> d_gains;
    std::vector<float> d_cosines, d_sines; // of a turn in d_size steps
    std::vector<float> d_real, d_imaginary, d_spare_real, d_spare_imaginary;
    std::vector<std::complex<float>> d_bins; // with mirrored ones past both ends
};

} // namespace gr::pmu::kernel
