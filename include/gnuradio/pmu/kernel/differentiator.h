// ROCOF from a run of frequencies.
#pragma once

#include <gnuradio/pmu/api.h>

#include <cstddef>
#include <deque>

namespace gr::pmu::kernel {

//! The least-squares slope of the last `span` values. Two make that the backward difference, and
//! three the central one.
class PMU_API differentiator {
public:
    //! \throws std::invalid_argument
    explicit differentiator(int span);

    //! The slope for each step, (span - 1) / 2 steps ago; NaN until `span` values have come.
    double push(double value);

    //! Forgets the values so far.
    void restart() { d_values.clear(); }

private:
    std::size_t d_span;
    std::deque<double> d_values;
};

} // namespace gr::pmu::kernel
