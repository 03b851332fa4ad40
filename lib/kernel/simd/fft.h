// Fourier transforms in double precision, by FFTW. Their size is a power of two, and none scales.
#pragma once

#include "kernel/simd/aligned.h"

#include <gnuradio/pmu/kernel/report.h>

namespace gr::pmu::kernel::fft {

//! bins[m] = the sum of x[n] exp(-2 pi j m n / size), for m up to half the size.
void forward(aligned_vector<double>& x, aligned_vector<complex>& bins);

//! x[n] = the sum of bins[m] exp(2 pi j m n / size) and of their mirror images. It spoils the bins.
void backward(aligned_vector<complex>& bins, aligned_vector<double>& x);

} // namespace gr::pmu::kernel::fft
