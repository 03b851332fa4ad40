// The clock's quality along the stream.
#pragma once

#include <gnuradio/pmu/kernel/report.h>

#include <cmath>
#include <deque>

namespace gr::pmu::kernel {

struct clock_quality {
    bool synchronised = true;
    double time_error = unknown;
};

class clock_history {
public:
    clock_quality latest() const { return d_changes.back().quality; }

    //! `quality` holds from sample `index` on.
    void record(std::int64_t index, clock_quality quality)
    {
        if (d_changes.back().index == index)
            d_changes.pop_back();
        d_changes.push_back({index, quality});
    }

    //! Samples are counted from 0 again.
    void restart() { d_changes = {{0, latest()}}; }

    //! The worst over samples [from, to). Forgets what lies before them.
    clock_quality worst(std::int64_t from, std::int64_t to)
    {
        while (d_changes.size() > 1 && d_changes[1].index <= from)
            d_changes.pop_front();
        clock_quality result = d_changes.front().quality;
        for (std::size_t i = 1; i < d_changes.size() && d_changes[i].index < to; ++i) {
            result.synchronised &= d_changes[i].quality.synchronised;
            result.time_error = std::fmax(result.time_error, d_changes[i].quality.time_error);
        }
        return result;
    }

private:
    struct change {
        std::int64_t index;
        clock_quality quality;
    };
    std::deque<change> d_changes{{0, {}}};
};

} // namespace gr::pmu::kernel
