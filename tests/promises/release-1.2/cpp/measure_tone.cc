// Measures 230 V at 50.2 Hz with the installed library's kernels: no flowgraph and no Python.
#include <gnuradio/pmu/kernel/methods.h>
#include <gnuradio/pmu/kernel/stream.h>

#include <cmath>
#include <cstdio>
#include <vector>

namespace pmu = gr::pmu::kernel;

int main()
{
    pmu::stream_settings settings;
    settings.sample_rate = 10'000;
    settings.reporting_rate = 10;
    pmu::stream stream(pmu::make_joint(50, {}), settings);

    std::vector<float> samples(5000);
    for (std::size_t n = 0; n < samples.size(); ++n) {
        const double time = n / settings.sample_rate;
        samples[n] = static_cast<float>(230 * std::sqrt(2) * std::cos(2 * pmu::pi * 50.2 * time));
    }

    const float* channel = samples.data();
    pmu::report_rows rows;
    stream.push(&channel, samples.size(), rows);

    for (std::size_t i = 0; i < rows.reports.size(); ++i) {
        const pmu::report& report = rows.reports[i];
        std::printf("%.1f s: %.2f V at %.2f degrees, %.4f Hz\n", rows.instants[i].nanoseconds / 1e9,
                    std::abs(report.phasor), std::arg(report.phasor) * 180 / pmu::pi,
                    report.frequency);
    }
}
