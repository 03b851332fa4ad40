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
 * The first input's time, rate, clock_quality and quadrature_filter tags are obeyed. The
 * outputs carry rx_time and rx_rate on the first report and after each break, and time_error.
 */
class PMU_API estimator_block : virtual public gr::block {
public:
    using sptr = std::shared_ptr<estimator_block>;

    //! \throws std::invalid_argument, naming the broken rule.
    static sptr make(kernel::method_ptr method, const kernel::stream_settings& settings,
                     bool interferer = false);

    //! Makes the method for a sample rate. It may be called from the block's thread.
    using designer = std::function<kernel::method_ptr(double sample_rate)>;

    //! For a method that holds at one rate only, and is designed anew if the stream has another.
    //! \param rate_tags whether a foreign rx_rate tag overrules the settings
    static sptr make(designer design, const kernel::stream_settings& settings, bool interferer,
                     bool rate_tags);

    //! Changes the method or the settings, but for what sets the ports and the reports' instants.
    //! The reports have a short gap. \throws std::invalid_argument, and then changes nothing.
    virtual void reconfigure(designer design, const kernel::stream_settings& settings) = 0;

    //! Why the block stopped early, such as a tag that it could not obey; empty if it did not.
    virtual std::string error() const = 0;
};

} // namespace gr::pmu
