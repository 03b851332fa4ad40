// The Hann bins of a quadrature filter's output, straight from the moments of its input.
//
// The filter is linear, so each bin is a weighted sum of the input: the Hann weights run backwards
// through the impulse response. That costs the same at any sample rate.
#pragma once

#include "kernel/ipdft/hann.h"

#include <gnuradio/pmu/kernel/quadrature.h>

namespace gr::pmu::kernel {

//! The samples that windows have brought, for a filter that remembers more than the stream keeps.
class sample_store {
public:
    //! Takes a batch, and keeps at least `memory` samples before the end of its first window.
    void take(const window* windows, std::size_t count, std::size_t memory);

    //! Samples are counted from the last break.
    const float* at(std::int64_t index) const { return d_samples.data() + (index - d_first); }
    std::int64_t first() const { return d_first; }

private:
    std::vector<float> d_samples;
    std::int64_t d_first = 0;
};

class filtered_bins {
public:
    //! Below 400 samples a cycle it is quicker to run the filter. In a window of two cycles, the
    //! search for an interferer would magnify the little by which the two ways differ.
    static bool suits(double sample_rate, int nominal_frequency, int cycles)
    {
        return sample_rate >= 400.0 * nominal_frequency && cycles > 2;
    }

    //! The window is centred one group delay late.
    filtered_bins(const quadrature_design& design, int nominal_frequency, int cycles,
                  int grid_rate);

    //! Samples before a window's end that its bins depend on.
    std::size_t memory() const { return d_memory; }

    //! As hann_analyser gives them for the filter's two outputs. They are not finite from a bad
    //! sample on, until the filter has settled.
    void analyse(const window* windows, std::size_t count, const sample_store& past, spectrum* x);

private:
    struct table {
        run_layout layout;
        double start;    //!< of the Hann window, s
        double settling; //!< s
        projection bins;
    };
    static table make_table(const quadrature_design& design, int nominal_frequency, int cycles);
    window reaching_back(const window& w, const sample_store& past) const;

    std::shared_ptr<const table> d_table;
    summary d_summary;
    std::size_t d_memory;
    std::int64_t d_clean = 0;     // the sample after the last bad one
    std::uint32_t d_restarts = 0; // for bad samples
};

} // namespace gr::pmu::kernel
