// A method whose arithmetic is somebody else's: a function of one window.
#pragma once

#include <gnuradio/pmu/kernel/method.h>

#include <functional>

namespace gr::pmu::kernel {

//! Sets the phasor and the frequency; and ROCOF, or else `rocof_cycles`.
using window_function = std::function<void(const window&, estimate&)>;

//! The window is `cycles` long, round its instant. The function sees none that holds a bad sample
//! or no signal at all.
method_ptr make_callback(double nominal_frequency, double cycles, window_function function);

} // namespace gr::pmu::kernel
