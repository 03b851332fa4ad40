// Feeds dated samples to a stream.
#pragma once

#include "kernel/marks/marks.h"

#include <gnuradio/pmu/estimator_block.h>

namespace gr::pmu {

class sample_feed {
public:
    //! \throws std::invalid_argument
    sample_feed(estimator_block::designer design, const kernel::stream_settings& settings);

    const kernel::stream& stream() const { return d_stream; }
    const kernel::method& method() const { return *d_method; }
    const kernel::stream_settings& settings() const { return d_settings; }

    //! States what holds from the next sample on.
    //! \throws std::invalid_argument if the method cannot serve that
    void describe(kernel::stamp now, const kernel::channel_label& label);

    void take(const std::vector<const float*>& channels, std::size_t count,
              kernel::report_rows& out);

    void reconfigure(estimator_block::designer design, const kernel::stream_settings& settings);

private:
    estimator_block::designer d_design;
    kernel::stream_settings d_settings;
    kernel::method_ptr d_method;
    double d_designed_rate;
    kernel::stream d_stream;
    bool d_has_begun = false;

    // Of complex inputs: the filter that made them, and their real and imaginary parts.
    std::optional<kernel::quadrature_design> d_filter;
    std::vector<std::vector<float>> d_parts;
};

} // namespace gr::pmu
