// The estimation methods. Each factory throws std::invalid_argument, naming the broken rule.
#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/pmu/kernel/method.h>

#include <functional>
#include <utility>
#include <vector>

namespace gr::pmu::kernel {

//! Defaults: Table I of Garcia-Veloso, Paolone and Maza-Ortega.
struct ipdft_options {
    int cycles = 3;
    int image_passes = 1;      //!< P0; 0 gives the plain IpDFT
    int iterations = 71;       //!< Q; 0 leaves interferers in, which gives e-IpDFT
    double threshold = 3.3e-3; //!< lambda: the residual's share of the energy that starts them
};

//! IpDFT, e-IpDFT and i-IpDFT, on a real input or a quadrature filter's output.
PMU_API method_ptr make_ipdft(double nominal_frequency, const ipdft_options& options);

//! SOGI-IpDFT; or, if `enhanced`, eSOGI-IpDFT. \param settling_time of the SOGI, in seconds
PMU_API method_ptr make_sogi_ipdft(double nominal_frequency, const ipdft_options& options,
                                   double settling_time, bool enhanced);

//! HT-IpDFT. \param event_threshold of the event detector, as a share of the signal's peak
PMU_API method_ptr make_ht_ipdft(double nominal_frequency, const ipdft_options& options,
                                 double event_threshold);

//! Least-squares fit of the fundamental together with whatever else the window holds.
//! \param options its cycles, and the i-IpDFT that stands in while a step is in the window
PMU_API method_ptr make_joint(double nominal_frequency, const ipdft_options& options);

struct fir_options {
    std::vector<double> taps;    //!< real low-pass of odd length, centred; any gain
    double sample_rate = 0;      //!< that the taps were designed for
    int frequency_step = 1;      //!< frequency is from the phase this many samples either side
    int rocof_step = 2;          //!< likewise ROCOF
    double droop_correction = 0; //!< 1.625 for the standard's P model, else 0
};

//! Demodulate, low-pass, decimate.
PMU_API method_ptr make_fir(double nominal_frequency, const fir_options& options);

//! A bank of filters for harmonic phasors.
//! \param rows [harmonic][derivative 0..2][length]: weights that give the RMS phasor and its
//!        time derivatives at the centre sample; conjugate symmetric, or antisymmetric for the
//!        first derivative
//! \param order the highest derivative that the model measures; rows above it only probe the noise
PMU_API method_ptr make_harmonic_bank(double nominal_frequency, const std::vector<complex>& rows,
                                      std::size_t harmonics, double sample_rate, int order = 2);

//! Gives `make_harmonic_bank`'s rows for a fundamental of this frequency, and how many harmonics
//! they are for: fewer, where some would be too near the Nyquist frequency.
using bank_designer = std::function<std::pair<std::vector<complex>, std::size_t>(double frequency)>;

//! A bank whose filters follow the frequency that `joint` finds. None may be longer than its
//! window.
PMU_API method_ptr make_tracking_bank(method_ptr joint, bank_designer design, std::size_t harmonics,
                                      double sample_rate, int order);

//! IEC 61000-4-7, over 10 or 12 cycles of the frequency that `joint` finds, whose window must hold
//! them. Each phasor is a plain RMS: the harmonic subgroups from order 0 to `harmonics`, the
//! centred interharmonic subgroups above each of those, and the window's own.
PMU_API method_ptr make_subgroups(method_ptr joint, std::size_t harmonics);

//! Two estimates: the fundamental's phasor over one cycle, and as a phasor's size the RMS of the
//! cycle between two of its zero crossings. Twice a cycle, that is IEC 61000-4-30's Urms(1/2).
PMU_API method_ptr make_cycle_rms(double nominal_frequency);

} // namespace gr::pmu::kernel
