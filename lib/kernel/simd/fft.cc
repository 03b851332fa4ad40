#include "kernel/simd/fft.h"

#include <fftw3.h>

#include <map>
#include <mutex>

namespace gr::pmu::kernel::fft {

namespace {

struct plans {
    fftw_plan forward, backward;
};

fftw_complex* of(aligned_vector<complex>& bins)
{
    return reinterpret_cast<fftw_complex*>(bins.data());
}

// They are estimated, not timed, so that the same samples always give the same bits.
plans plans_for(aligned_vector<double>& x, aligned_vector<complex>& bins)
{
    static std::mutex mutex;
    static auto& made = *new std::map<int, plans>; // which threads may use until the program ends
    const std::lock_guard lock(mutex);
    const int size = static_cast<int>(x.size());
    plans& own = made[size];
    if (!own.forward)
        own = {fftw_plan_dft_r2c_1d(size, x.data(), of(bins), FFTW_ESTIMATE),
               fftw_plan_dft_c2r_1d(size, of(bins), x.data(), FFTW_ESTIMATE)};
    return own;
}

} // namespace

void forward(aligned_vector<double>& x, aligned_vector<complex>& bins)
{
    bins.resize(x.size() / 2 + 1);
    fftw_execute_dft_r2c(plans_for(x, bins).forward, x.data(), of(bins));
}

void backward(aligned_vector<complex>& bins, aligned_vector<double>& x)
{
    x.resize(2 * (bins.size() - 1));
    fftw_execute_dft_c2r(plans_for(x, bins).backward, of(bins), x.data());
}

} // namespace gr::pmu::kernel::fft
