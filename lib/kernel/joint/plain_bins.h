// The low bins of a window's DFT with no taper, in which white noise stays white.
#pragma once

#include "kernel/ipdft/hann.h"
#include "kernel/simd/table_cache.h"

namespace gr::pmu::kernel {

//! Bins from DC to just past the third harmonic: 11 for three cycles.
inline constexpr int plain_bin_count(int cycles) { return 3 * cycles + 2; }

//! Scaled as the Hann bins are, with the time origin in the middle of the window.
struct plain_spectrum {
    spectrum x;
    double bin_width = 0; //!< Hz
    double samples = 0;   //!< in the window; 0 where they are so many that it counts as continuous
    double lead = 0;      //!< from the window's middle to the instant, in windows
};

//! The bins of one channel.
class plain_analyser {
public:
    plain_analyser(int nominal_frequency, int cycles, double sample_rate, int grid_rate,
                   const table_cache<projection>& tables);

    void analyse(const window& w, plain_spectrum& out);

private:
    int d_bins;
    double d_duration;
    run_layout d_layout;
    std::shared_ptr<const projection> d_table; // null where samples are few
    summary d_summary;
    std::map<std::size_t, std::vector<double>> d_waves; // size -> [bin][cosine, sine][sample]
};

} // namespace gr::pmu::kernel
