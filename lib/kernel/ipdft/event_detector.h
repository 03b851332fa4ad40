// Notices a sudden change in a waveform, for HT-IpDFT.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace gr::pmu::kernel {

//! The discrepancy between a signal and its copy through a 3 kHz third-order Butterworth
//! low-pass: Frigo, Derviskadic and Paolone, section III. A causal low-pass would delay the
//! fundamental by more than the paper's threshold, so the low-pass is the zero-phase one, and the
//! discrepancy has the magnitude of the matching high-pass applied twice.
class discrepancy_meter {
public:
    explicit discrepancy_meter(double sample_rate);

    //! The largest discrepancy in the next samples; 0 below 10 kHz, where there is no such band.
    //! \param past samples before them that may be read
    //! \param negligible a discrepancy that is sure to be under this may be given as 0
    double peak(const float* x, std::size_t count, std::size_t past, double negligible);

private:
    double d_gain = 0;
    double d_most_gain = 0;    // from the largest second difference to the discrepancy
    std::size_t d_memory = 0;  // samples
    bool d_has_rested = false; // whether the state is out of date
    std::array<double, 6> d_poles{};
    std::array<double, 12> d_state{};
};

//! Tells a quantity that has just risen from one that is always high, as in a noisy recording.
class onset_detector {
public:
    //! \param rise how many times its recent peak the quantity must reach
    explicit onset_detector(double rise);

    //! \param cycle the number of the nominal cycle that the value belongs to
    bool rises(double value, double threshold, std::int64_t cycle);

private:
    double d_rise;
    std::int64_t d_cycle = 0;
    std::array<double, 10> d_peaks; // of each cycle, newest first
};

} // namespace gr::pmu::kernel
