// The base of estimators that have no use for several windows at once.
#pragma once

#include "read_ahead.h"

namespace gr::pmu::kernel {

//! A filter's passband ends where its gain is this far from 1: the standard's limit on TVE.
inline constexpr double passband_droop = 0.01;

inline estimate bad_samples() { return {report::flagged(status::bad_samples)}; }

//! An estimator that takes its windows one at a time, through Derived::measure().
template <typename Derived>
class window_estimator : public estimator {
public:
    void run(const window* windows, std::size_t count, estimate* out) final
    {
        for (std::size_t i = 0; i < count; ++i)
            out[i] = static_cast<Derived*>(this)->measure(windows[i]);
    }
};

} // namespace gr::pmu::kernel
