#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/block.h>
#include <gnuradio/pmu/kernel/stream.h>

#include <functional>

namespace gr::pmu {

/*!
 * \brief Samples in, reports out, by any estimation method.
 *
 * One input for each channel. The outputs are phasor, frequency, ROCOF and status; then, if asked
 * for, the interferer's frequency and magnitude; then nRMSE; then the uncertainties of
 * phasor, frequency and ROCOF. Each item is one report: a vector
 * with an element for each channel, and for each harmonic of a bank.
 *
 * Each input's tags give its time, rate and quadrature filter. Each output's tags hold the whole
 * report, so the phasor's wire alone serves our other blocks. See docs/blocks.md.
 */
class PMU_API estimator_block : virtual public gr::block {
public:
    using sptr = std::shared_ptr<estimator_block>;

    //! Makes the method for a sample rate. It may be called from the block's thread.
    using designer = std::function<kernel::method_ptr(double sample_rate)>;

    //! \param design is called again if the stream has another rate
    //! \param rate_tags whether a foreign rx_rate tag overrules the settings
    //! \param delay seconds by which blocks before it have delayed the waveform
    //! \throws std::invalid_argument, naming the broken rule.
    static sptr make(designer design, const kernel::stream_settings& settings,
                     bool interferer = false, bool rate_tags = true, double delay = 0);

    //! Changes the method or the settings, but for what sets the ports and the reports' instants.
    //! The reports have a short gap. \throws std::invalid_argument, and then changes nothing.
    virtual void reconfigure(designer design, const kernel::stream_settings& settings) = 0;

    //! Why the block stopped early, such as a tag that it could not obey; empty if it did not.
    virtual std::string error() const = 0;

    //! "sound card" or "SDR" if its samples came from one, and have ended; or else empty.
    virtual std::string lost_device() const = 0;
};

} // namespace gr::pmu
