#include <gnuradio/pmu/kernel/batch.h>

#include "kernel/simd/aligned.h"
#include "kernel/simd/simd.h"

#include <algorithm>
#include <atomic>
#include <future>

namespace gr::pmu::kernel {

namespace {

// Interleaved channels are copied apart in pieces that stay in the cache.
constexpr std::size_t group_channels = 64;
constexpr std::size_t interleaved_samples = 4096;

// Other channels go in pieces of this many windows' length, so that the reports stay there.
constexpr double piece_windows = 250;

std::size_t run_group(const method_ptr& algorithm, stream_settings settings,
                      const sample_array& array, std::size_t first, std::size_t channels,
                      const report_columns& out)
{
    const std::size_t harmonics = algorithm->harmonics(), pitch = settings.channels * harmonics;
    settings.channels = channels;
    stream group(algorithm, settings);
    const std::size_t width = group.width();

    const bool in_place = array.sample_stride == 1;
    const double window = (group.span().before + group.span().after) * settings.sample_rate;
    const std::size_t piece =
        in_place ? static_cast<std::size_t>(piece_windows * window) : interleaved_samples;
    constexpr std::size_t lane_size = interleaved_samples + 16; // off the cache's own stride
    aligned_vector<float> copy(in_place ? 0 : channels * lane_size);
    std::vector<float*> lanes;
    std::vector<const float*> starts(channels);
    for (std::size_t start = 0; start < copy.size(); start += lane_size)
        lanes.push_back(&copy[start]);

    report_rows rows;
    std::size_t done = 0;
    for (std::size_t n = 0; n < array.count; n += piece) {
        const std::size_t count = std::min(piece, array.count - n);
        const float* samples = array.samples +
                               static_cast<std::ptrdiff_t>(first) * array.channel_stride +
                               static_cast<std::ptrdiff_t>(n) * array.sample_stride;
        for (std::size_t c = 0; c < channels; ++c)
            starts[c] = samples + static_cast<std::ptrdiff_t>(c) * array.channel_stride;
        if (!in_place && array.channel_stride == 1)
            simd::transpose(samples, array.sample_stride, channels, count, lanes.data());
        else if (!in_place)
            for (std::size_t c = 0; c < channels; ++c)
                simd::transpose(starts[c], array.sample_stride, 1, count, &lanes[c]);
        rows.instants.clear();
        rows.reports.clear();
        group.push(in_place ? starts.data() : lanes.data(), count, rows);
        if (width == pitch)
            out.write(done * pitch, rows.reports.data(), rows.reports.size());
        for (std::size_t row = 0; row < rows.instants.size(); ++row, ++done) {
            if (first == 0)
                out.nanoseconds[done] = rows.instants[row].nanoseconds;
            if (width != pitch)
                out.write(done * pitch + first * harmonics, &rows.reports[row * width], width);
        }
    }
    if (out.other_grid && group.other_grid())
        *out.other_grid = group.other_grid();
    return done;
}

} // namespace

void report_columns::write(std::size_t index, const report* reports, std::size_t count) const
{
    for (const report* r = reports; r != reports + count; ++r, ++index) {
        phasor[index] = r->phasor;
        frequency[index] = r->frequency;
        rocof[index] = r->rocof;
        status[index] = r->status;
        if (interferer_frequency)
            interferer_frequency[index] = r->interferer_frequency;
        if (interferer_magnitude)
            interferer_magnitude[index] = r->interferer_magnitude;
        if (nrmse)
            nrmse[index] = r->nrmse;
        if (phasor_uncertainty)
            phasor_uncertainty[index] = r->phasor_uncertainty;
        if (frequency_uncertainty)
            frequency_uncertainty[index] = r->frequency_uncertainty;
        if (rocof_uncertainty)
            rocof_uncertainty[index] = r->rocof_uncertainty;
    }
}

std::size_t most_rows(const method_ptr& algorithm, stream_settings settings, std::size_t samples)
{
    if (settings.groups.empty())
        settings.channels = std::min<std::size_t>(settings.channels, 1);
    const stream checked(algorithm, settings);
    return static_cast<std::size_t>(samples / checked.sample_rate() * settings.reporting_rate) + 2;
}

std::size_t estimate_all(const method_ptr& algorithm, const stream_settings& settings,
                         const sample_array& array, const report_columns& out, unsigned threads)
{
    const std::size_t channels = settings.channels;
    const bool interleaved = array.sample_stride > 1 && array.channel_stride == 1;
    threads = std::max(threads, 1u);
    const std::size_t size = !settings.groups.empty() ? channels
                             : interleaved
                                 ? std::clamp<std::size_t>(channels / threads, 1, group_channels)
                                 : 1;

    std::atomic<std::size_t> next = 0, rows = 0;
    const auto work = [&] {
        for (std::size_t first; (first = next.fetch_add(size)) < channels;)
            rows =
                run_group(algorithm, settings, array, first, std::min(size, channels - first), out);
    };
    std::vector<std::future<void>> helpers;
    while (helpers.size() + 1 < std::min<std::size_t>(threads, (channels + size - 1) / size))
        helpers.push_back(std::async(std::launch::async, work));
    work();
    for (auto& helper : helpers)
        helper.get();
    return rows;
}

} // namespace gr::pmu::kernel
