// The quadrature filters behind quadrature_filter::make().
#pragma once

#include <gnuradio/pmu/kernel/quadrature.h>

namespace gr::pmu::kernel {

std::unique_ptr<quadrature_filter> make_hilbert_filter(double sample_rate, bool accurate);

std::unique_ptr<quadrature_filter> make_sogi_filter(double sample_rate, double centre_frequency,
                                                    double settling_time);

//! The continuous SOGI-QSG: Garcia-Veloso, Paolone and Maza-Ortega, (7) and (8).
struct sogi_prototype {
    //! \throws std::invalid_argument
    sogi_prototype(double centre_frequency, double settling_time);

    //! The gain to the alpha output. To beta it is this times centre / (j omega).
    complex alpha(double omega) const
    {
        const complex damping(0, gain * centre * omega);
        return damping / (centre * centre - omega * omega + damping);
    }

    //! The slower pole; the other is centre^2 over it.
    complex pole() const { return centre * (std::sqrt(complex(gain * gain / 4 - 1)) - gain / 2); }

    double centre; //!< rad/s
    double gain;   //!< ks
};

} // namespace gr::pmu::kernel
