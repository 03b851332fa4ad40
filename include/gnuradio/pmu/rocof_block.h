#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/block.h>

namespace gr::pmu {

/*!
 * \brief Frequency in, ROCOF out: the least-squares slope of `span` reports.
 *
 * Output item k belongs with input item k, and is NaN where the span lacks a report. With an odd
 * span it describes the same instant; with an even one, half a report earlier, and the rx_time
 * tags say so.
 */
class PMU_API rocof_block : virtual public gr::block {
public:
    using sptr = std::shared_ptr<rocof_block>;

    //! \param reporting_rate holds until the stream states one
    static sptr make(double reporting_rate, int span, int channels = 1);

    //! Seconds from the instant that a value describes to the newest report that it needs.
    virtual double delay() const = 0;

    //! Why the block stopped early; empty if it did not.
    virtual std::string error() const = 0;
};

} // namespace gr::pmu
