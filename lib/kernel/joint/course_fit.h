// The phasor's course as a polynomial, under a taper, over the window and the cycle before it.
// See docs/joint.md.
#pragma once

#include "kernel/joint/bounds.h"
#include "kernel/joint/tone_memory.h"

#include <memory>

namespace gr::pmu::kernel {

struct course {
    estimate value;         //!< with its bounds
    double own_deviation;   //!< Hz, without what the tones may have left
    double plain_deviation; //!< Hz: what the same noise would give a steady fit
    double roughness;       //!< the variance that the highest terms find, over the white noise's
};

class course_fitter {
public:
    //! \param step from one window to the next, in windows
    course_fitter(int block, double sample_rate, int nominal_frequency, int cycles, double step);

    //! Nothing if there are too few points, or if harmonics outweigh the fundamental: what they do
    //! would leak into the course.
    //! \param frequency of the fundamental, roughly
    //! \param tones are subtracted first
    std::optional<course> fit(const window& w, const recent_wave& wave, double frequency,
                              const std::vector<learnt_tone>& tones);

private:
    // The two highest orders only measure the noise.
    static constexpr int lowest_order = 2, highest_order = 5, orders = highest_order + 3;
    static constexpr int parts = 2 * orders;

    //! For one carrier. A part is an order's cosine or sine, less all that earlier columns hold.
    struct filters {
        aligned_vector<double> taps;
        double mix[parts][parts];        //!< [column][part]
        double covariance[parts][parts]; //!< of the parts, in white noise of variance 1
    };

    //! \param turn of the carrier, in cycles a point
    filters design(double turn) const;
    int choose_order(const double* found, const filters& bank, double noise, bool goes_on);

    double d_sample_rate;
    int d_points;
    double d_point, d_window; // s
    double d_step;
    int d_key = 0; // the carrier that the filters are for
    std::shared_ptr<const filters> d_filters;
    aligned_vector<double> d_data;

    std::int64_t d_number = -2; // of the last window
    noise_level d_noise;
    double d_lull = 0;            // windows for which it has been far too high
    double d_powers[orders] = {}; // of each order's parts, of late
};

} // namespace gr::pmu::kernel
