// Learns the frequencies of steady tones from half a second of the past, where they lie far
// enough apart to be told from each other. See docs/events.md.
#pragma once

#include "kernel/simd/least_squares.h"
#include "kernel/stream/coarse.h"

namespace gr::pmu::kernel {

class tone_memory {
public:
    //! \param separation Hz from the fundamental within which a tone is its modulation
    tone_memory(double sample_rate, int nominal_frequency, double separation);

    //! Hz. Empty unless there are several: the fit of a window's bins finds one by itself.
    const std::vector<double>& tones() const { return d_tones; }

    //! Gathers the past while there is a `doubt` or there are tones, and learns when it is due.
    //! \param edge the latest, before which the past is of no use
    //! \param fundamental Hz, roughly
    void watch(const window& w, std::int64_t edge, bool doubt, double fundamental)
    {
        d_fundamental = fundamental;
        d_doubt = d_doubt < 1e-3 && !doubt ? 0 : d_doubt + (doubt - d_doubt) / 16;
        if (doubt || !d_past.empty() || !d_tones.empty())
            gather(w, edge);
    }

    //! Asks for the tones to be learnt again as soon as can be.
    void distrust() { d_due = 0; }

    void forget();

    //! How many times they have been learnt.
    int lessons() const { return d_lessons; }

private:
    struct tone {
        double frequency;  //!< Hz
        double seen;       //!< the peak that it was found by
        double seen_at;    //!< Hz
        double size = 0;   //!< as fitted; two that are close may be large, and cancel
        double growth = 0; //!< of that, each second
    };

    void gather(const window& w, std::int64_t edge);
    void decimate();
    void learn();
    bool may_hold_tones();
    void refine(std::vector<tone>& found, int passes = 12);
    tone strongest_left(double& floor, bool glance = false);

    int d_nominal_frequency;
    double d_separation;
    coarse_wave d_wave;
    double d_rate; // points a second
    int d_decimation;

    std::vector<double> d_past;
    std::int64_t d_edge = 0;
    std::int64_t d_due = 0; // the sample at which to learn next
    double d_wait = 0;      // s until the time after that
    int d_lessons = 0;
    double d_doubt = 0;       // the share of recent windows that had one
    double d_fundamental = 0; // Hz

    std::vector<double> d_slow, d_times;   // the past decimated; s from its middle
    std::vector<double> d_taps, d_factors; // of the decimator, and of the periodogram
    least_squares d_fit;
    std::vector<double> d_tones;
};

} // namespace gr::pmu::kernel
