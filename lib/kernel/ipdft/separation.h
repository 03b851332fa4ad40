// The interference routines of i-IpDFT and SOGI-IpDFT, for a batch of real windows at once.
//
// One window's iteration is a long chain of divisions, which leaves most of a core idle. So each
// window has a lane of the vectors. A lane's result does not depend on those beside it.
#pragma once

#include "kernel/ipdft/tone_search.h"

#include <utility>

namespace gr::pmu::kernel {

struct separation {
    const spectrum* x;               //!< in which the interferer is sought; the SOGI's beta
    const spectrum* alpha = nullptr; //!< the SOGI's, in which the fundamental is then given
    tone_fit fit;                    //!< the start, and then the result, which is not yet measured
};

//! A tone of the SOGI's alpha bins, as it is in its beta bins.
inline tone in_beta(const tone& in_alpha, double centre)
{
    const complex gain(0, -centre / in_alpha.shape.bin());
    return real_signal::complete({in_alpha.shape, in_alpha.amplitude * gain});
}

//! The bin at which the search for the interferer starts.
double first_peak(const separation& window, double centre);

//! Up to a batch, all with `alpha` or none.
//! \param centre the SOGI's centre frequency, in bins
void separate_together(separation* windows, std::size_t count, bool with_offset, int iterations,
                       double centre = 0);

//! remove_interference() for a batch. `fits` are the steady ones, and then the results.
//! `start(index, steady, with_offset)` gives a separation, and `finish(index, fit, with_offset)`
//! measures it.
template <typename Start, typename Finish>
void remove_interference_together(tone_fit* fits, std::size_t count, const ipdft_options& options,
                                  double centre, const Start& start, const Finish& finish)
{
    std::size_t waiting[estimator::max_batch], left = 0;
    for (std::size_t i = 0; i < count; ++i)
        if (interference_test(fits[i], options).is_due)
            waiting[left++] = i;
    if (left == 0)
        return;
    tone_fit steady[estimator::max_batch];
    std::copy_n(fits, count, steady);
    for (const bool with_offset : {false, true}) {
        separation windows[estimator::max_batch];
        for (std::size_t n = 0; n < left; ++n)
            windows[n] = start(waiting[n], steady[waiting[n]], with_offset);
        separate_together(windows, left, with_offset, options.iterations, centre);
        const std::size_t tried = std::exchange(left, 0);
        for (std::size_t n = 0; n < tried; ++n) {
            const std::size_t i = waiting[n];
            finish(i, windows[n].fit, with_offset);
            if (is_better(windows[n].fit, fits[i]))
                fits[i] = windows[n].fit;
            if (interference_test(steady[i], options).needs_offset(fits[i]))
                waiting[left++] = i;
        }
    }
}

} // namespace gr::pmu::kernel
