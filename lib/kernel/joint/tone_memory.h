// Learns tones from the last second, in which the fundamental may be anything within a narrow band.
// See docs/joint.md.
#pragma once

#include "kernel/joint/orthonormal.h"
#include "kernel/joint/recent_wave.h"
#include "kernel/joint/tuning.h"
#include "kernel/simd/least_squares.h"

#include <memory>
#include <optional>

namespace gr::pmu::kernel {

//! As it is in the coarse points. Times are in s since the last break.
struct learnt_tone {
    double frequency = 0; //!< Hz
    double time = 0;
    complex size = 0, slope = 0; //!< the peak at `time`, and its change each second
    double variance = 0;         //!< of what it foretells, until the next lesson
    bool is_trusted = false;     //!< else it may be the fundamental's own, and is left in

    complex at(double when) const;
    void subtract(double* points, int count, double first, double step) const;
};

class tone_memory {
public:
    tone_memory(int block, double sample_rate, int nominal_frequency);

    //! Empty unless one of them is strong.
    const std::vector<learnt_tone>& tones() const { return d_tones; }

    //! By how much they would keep the waveform from repeating, as a share of the fundamental.
    double beat(double now, double fundamental) const;

    //! Notes whether a window's bins were in `doubt`, or held an interferer. True if the past must
    //! now be gathered.
    bool wants_past(double now, bool doubt, bool interferer);

    //! Learns the tones if that is due, and lets them go once the bins do as well.
    //! \param fundamental Hz, roughly
    //! \param has_failed whether no model fits this window's bins
    void learn(recent_wave& wave, double now, double fundamental, bool has_failed);

    //! The past has ended. The tones are kept until there is a new one.
    void restart() { d_due = d_wait = 0; }

    void forget() { d_tones.clear(); }

private:
    void decimate(const recent_wave& wave, int count);
    double passed(double frequency) const;
    void search(std::vector<learnt_tone>& found);
    void keep(std::vector<learnt_tone> found, double now);
    bool holds_steps(const std::vector<learnt_tone>& lines) const;
    void fit_fundamental(double band);
    void follow_fundamental();
    void refine(std::vector<learnt_tone>& found);
    bool can_be_kept(double frequency, double from_harmonic = tuning::harmonic_width) const;
    std::pair<double, double> strongest_left(bool to_keep);

    int d_nominal_frequency;
    double d_sample_rate, d_rate; // samples and points a second
    int d_decimation;
    std::vector<double> d_taps, d_factors; // of the decimator, and of the periodogram

    std::vector<learnt_tone> d_tones;
    double d_doubt = 0, d_interfered = 0; // shares of recent windows
    double d_last = 0, d_due = 0;         // s: of the last lesson, and of the next
    double d_wait = 0;                    // s from one that finds nothing to the next

    // Of one lesson.
    std::vector<double> d_slow, d_times; // the past decimated; s from its middle
    double d_middle = 0, d_carrier = 0, d_peak = 0, d_floor = 0;
    std::shared_ptr<const orthonormal> d_band;
    std::vector<complex> d_fundamental; // over its mean size; empty until it has been fitted
    least_squares d_fit;
    int d_known = 0; // columns before the tones'
};

} // namespace gr::pmu::kernel
