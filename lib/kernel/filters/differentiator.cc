#include <gnuradio/pmu/kernel/differentiator.h>

#include "kernel/checks.h"

#include <gnuradio/pmu/kernel/report.h>

namespace gr::pmu::kernel {

differentiator::differentiator(int span) : d_span(span)
{
    require(span >= 2 && span <= 100000, "span must be from 2 to 100000 reports, not ", span);
}

double differentiator::push(double value)
{
    if (d_values.size() == d_span)
        d_values.pop_front();
    d_values.push_back(value);
    if (d_values.size() < d_span)
        return unknown;
    const auto n = static_cast<double>(d_span);
    double sum = 0, place = (1 - n) / 2;
    for (const double each : d_values)
        sum += place++ * (each - value);
    return 12 * sum / (n * (n * n - 1));
}

} // namespace gr::pmu::kernel
