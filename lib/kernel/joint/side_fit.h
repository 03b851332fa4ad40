// Reports on the side of an edge where the instant lies. See docs/events.md.
#pragma once

#include "kernel/joint/wave_fit.h"
#include "kernel/stream/edge_finder.h"

namespace gr::pmu::kernel {

class side_fitter {
public:
    side_fitter(double sample_rate, int nominal_frequency);

    //! Notes a frequency that was measured with no edge near, as the belief for the next edge.
    void believe(const window& w, double frequency, double deviation);

    //! As long a stretch as the window, or what lies between two edges, with the instant in it.
    estimate measure(const window& w, const std::vector<double>& tones);

    //! The same stretch, at a frequency that is given. Nothing if it is too short.
    std::optional<estimate> follow(const window& w, const belief& given,
                                   const std::vector<double>& tones);

private:
    std::optional<wave_result> choose_side(const window& w, const std::vector<double>& tones,
                                           const belief* given, std::int64_t& start);
    //! \param place any on the side that is meant, in samples since the last break
    std::optional<wave_result> fit(wave_fitter& fitter, const window& w, double place,
                                   const std::vector<double>& tones, const belief* given);
    double place_again(const window& w, std::int64_t edge, const wave_fitter& early,
                       const wave_fitter& late) const;
    belief prior(const window& w, std::int64_t edge) const;

    double d_cycle; // samples
    coarse_wave d_wave;
    wave_fitter d_fitters[2];
    double d_found;           // the last report's frequency
    bool d_is_astray = false; // whether that has left the belief for good

    // Their times count from the last break.
    belief d_latest;      // from any report
    belief d_before_edge; // the latest from before `d_edge`
    std::int64_t d_edge = edge_list::none;
};

} // namespace gr::pmu::kernel
