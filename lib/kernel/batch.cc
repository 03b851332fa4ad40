#include <gnuradio/pmu/kernel/batch.h>

#include "aligned.h"
#include "simd.h"

#include <algorithm>
#include <atomic>
#include <future>

namespace gr::pmu::kernel {

namespace {

// Interleaved channels are copied apart in pieces that stay in the cache: a line of channels
// by this many samples.
constexpr std::size_t group_channels = 16;
constexpr std::size_t piece_samples = 4096;

report_rows run_group(const method_ptr& algorithm, stream_settings settings,
                      const sample_array& array, std::size_t first, std::size_t channels)
{
    settings.channels = channels;
    stream group(algorithm, settings);
    report_rows rows;
    const auto expected =
        static_cast<std::size_t>(array.count / settings.sample_rate * settings.reporting_rate) +
        2 * estimator::max_batch;
    rows.instants.reserve(expected);
    rows.reports.reserve(expected * group.width());

    const float* samples =
        array.samples + static_cast<std::ptrdiff_t>(first) * array.channel_stride;
    if (array.sample_stride == 1) {
        group.push(&samples, array.count, rows);
        return rows;
    }
    constexpr std::size_t pitch = piece_samples + simd::padding; // off the cache's own stride
    aligned_vector<float> piece(channels * pitch);
    std::vector<float*> lanes;
    for (std::size_t c = 0; c < channels; ++c)
        lanes.push_back(&piece[c * pitch]);
    for (std::size_t n = 0; n < array.count; n += piece_samples) {
        const std::size_t count = std::min(piece_samples, array.count - n);
        simd::transpose(samples + static_cast<std::ptrdiff_t>(n) * array.sample_stride,
                        array.sample_stride, channels, count, lanes.data());
        group.push(lanes.data(), count, rows);
    }
    return rows;
}

} // namespace

report_rows estimate_all(const method_ptr& algorithm, const stream_settings& settings,
                         const sample_array& array, unsigned threads)
{
    const std::size_t channels = settings.channels;
    const bool interleaved = array.sample_stride > 1 && array.channel_stride == 1;
    threads = std::max(threads, 1u);
    const std::size_t size =
        interleaved ? std::clamp<std::size_t>(channels / threads, 1, group_channels) : 1;
    if (channels <= size)
        return run_group(algorithm, settings, array, 0, channels);

    std::vector<report_rows> groups((channels + size - 1) / size);
    std::atomic<std::size_t> next = 0;
    const auto work = [&] {
        for (std::size_t g; (g = next++) < groups.size();)
            groups[g] = run_group(algorithm, settings, array, g * size,
                                  std::min(size, channels - g * size));
    };
    std::vector<std::future<void>> helpers;
    while (helpers.size() + 1 < std::min<std::size_t>(threads, groups.size()))
        helpers.push_back(std::async(std::launch::async, work));
    work();
    for (auto& helper : helpers)
        helper.get();

    report_rows all{std::move(groups[0].instants), {}};
    const std::size_t count = all.instants.size();
    all.reports.reserve(count * channels * algorithm->harmonics());
    for (std::size_t row = 0; row < count; ++row)
        for (const report_rows& group : groups) {
            const std::size_t width = group.reports.size() / count;
            const auto start = group.reports.begin() + row * width;
            all.reports.insert(all.reports.end(), start, start + width);
        }
    return all;
}

} // namespace gr::pmu::kernel
