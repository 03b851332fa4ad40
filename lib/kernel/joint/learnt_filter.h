// Runs the Wiener filter, and has it designed anew when the signal has changed. See docs/joint.md.
#pragma once

#include "kernel/joint/innovations.h"
#include "kernel/joint/tuning.h"

#include <optional>

namespace gr::pmu::kernel {

class learnt_filter {
public:
    //! \param latency s from an instant to its window's end
    learnt_filter(const input_format& input, int nominal_frequency, double latency);

    //! Takes the samples up to the window's end, and tells its edge finder what they have shown.
    void take(const window& w);

    //! Notes that the waveform before this sample says nothing of that after it.
    void forget_before(std::int64_t sample);

    //! Measures the last window that was taken. Nothing if there is too little past.
    std::optional<estimate> measure(const window& w);

    //! Whether the past is shorter than a full memory.
    bool is_young() const { return d_points.size() < tuning::longest_memory * d_rate - 1; }

    //! How far the innovations' variance is over what chance explains, as a multiple of the
    //! design's.
    double surprise() const
    {
        return std::max(d_innovations.now / d_filter.innovation - tuning::livelier, 0.0);
    }

    const std::vector<spectral_line>& tones() const { return d_spectrum.tones; }

private:
    bool is_fit() const;
    bool is_due() const;
    void design(const window& w);
    void bound(estimate& value);

    input_format d_input;
    recent_points d_points;
    double d_rate; // points a second
    int d_cycle;   // points
    past_spectrum d_spectrum;
    wiener_filter d_filter;
    innovations d_innovations;

    int d_learnt = 0;             // points that it was designed from; 0 if they have been dropped
    double d_step = 0, d_age = 0; // s since the last window, and since that design
    double d_life = 0;            // s until the next, if nothing changes
    double d_credit;              // designs that may still be paid for
    double d_aliases = 0;         // the variance that they may add to the phasor
    double d_frequency = unknown; // the mean of the last readings
    double d_rocof = unknown;     // likewise
    double d_rocof_scatter = 0;   // their mean square distance from that
};

} // namespace gr::pmu::kernel
