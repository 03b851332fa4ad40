// Symmetrical components of three phases.
#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/pmu/kernel/report.h>

#include <array>

namespace gr::pmu::kernel {

//! Phases A, B, C to positive, negative and zero sequence. All three carry the positive
//! sequence's frequency and ROCOF, and every flag of any phase; but no_fundamental only of all.
PMU_API std::array<report, 3> symmetrical_components(const std::array<report, 3>& phases);

} // namespace gr::pmu::kernel
