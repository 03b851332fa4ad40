#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/pmu/kernel/quadrature.h>
#include <gnuradio/block.h>

namespace gr::pmu {

/*!
 * \brief A Hilbert filter or a SOGI-QSG: real in, complex out.
 *
 * Its output's marks name the filter, from which an IpDFT block learns the gain, phase and delay
 * to remove. A stream of another rate designs the filter anew.
 */
class PMU_API quadrature_block : virtual public gr::block {
public:
    using sptr = std::shared_ptr<quadrature_block>;

    //! \param rate_tags whether a foreign rx_rate tag overrules the design's rate
    //! \throws std::invalid_argument, naming the broken rule.
    static sptr make(const kernel::quadrature_design& design, bool rate_tags = true);

    //! The complex gain from a cosine at this frequency to the output.
    virtual std::complex<double> response(double frequency) const = 0;

    //! Seconds.
    virtual double group_delay(double frequency) const = 0;

    //! Seconds for which the output is not yet right, at the start and after a bad sample.
    virtual double settling() const = 0;

    //! Why the block stopped early; empty if it did not.
    virtual std::string error() const = 0;
};

} // namespace gr::pmu
