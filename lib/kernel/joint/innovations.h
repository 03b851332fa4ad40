// Holds each new point against what the filter foresaw of it, and mends spikes. See docs/joint.md.
#pragma once

#include "kernel/joint/wiener.h"
#include "kernel/simd/least_squares.h"

namespace gr::pmu::kernel {

class innovations {
public:
    //! \param cycle, rate points in a cycle, and in a second
    innovations(recent_points& points, const wiener_filter& filter, int cycle, double rate)
        : d_points(points), d_filter(filter), d_cycle(cycle), d_rate(rate)
    {
    }

    //! Puts back the points of a spike that is not yet sure. It must precede any change to them.
    void reopen();

    //! Judges the `fresh` last points, and any that were left open. True if they hold no edge.
    bool check(int fresh);

    //! Judges the `count` last points anew, by a new filter. True if any is an outlier.
    bool restart(int count);

    int open = 0;       //!< the last points, which have not been judged for good
    double usual = 0;   //!< the innovations' mean square of late
    double now = 0;     //!< the same over the last three cycles
    double missing = 0; //!< how many points in those have been mended
    struct {
        int back = 0; //!< points from the end
        double size = 0;
    } jump; //!< the outlier of the last check that was far too large, and no spike

private:
    bool mend(double variance);
    void close(int count);

    recent_points& d_points;
    const wiener_filter& d_filter;
    int d_cycle;
    double d_rate;
    std::vector<float> d_values;   // the open points' innovations
    std::vector<float> d_unmended; // their own values, while they are mended on trial
    double d_outliers = 0;         // of late
    bool d_is_spike = false;       // whether those are taken for one
    least_squares d_fit;
};

} // namespace gr::pmu::kernel
