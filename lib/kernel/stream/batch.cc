#include <gnuradio/pmu/kernel/batch.h>

#include "kernel/simd/aligned.h"
#include "kernel/simd/simd.h"

#include <algorithm>
#include <atomic>
#include <future>

namespace gr::pmu::kernel {

namespace {

constexpr std::size_t line = 16; // samples in a cache line

// Interleaved channels are copied apart in pieces that stay in the cache.
constexpr std::size_t group_channels = 16, interleaved_samples = 8192;

// Other channels go in pieces of this many windows' length, so that the reports stay there.
constexpr double piece_windows = 250, fewest_windows = 16; // a bank's reports are wider

//! Channels whose samples are not next to each other, copied apart.
class lane_copies {
public:
    lane_copies(std::size_t channels, std::size_t memory, std::size_t piece)
        : d_memory((memory + line - 1) / line * line),
          d_room(d_memory + (d_memory / piece + 1) * piece),
          d_pitch(d_room | line), // off the cache's own stride
          d_samples(channels * d_pitch),
          d_ends(channels)
    {
    }

    //! Copies `count` samples from sample `first` on, and returns how many are kept before them.
    //! \param starts each channel's sample 0; replaced by its oldest copy
    std::size_t take(const sample_array& array, std::size_t first, std::size_t count,
                     std::vector<const float*>& starts)
    {
        const std::size_t past = d_held + count > d_room ? d_memory : d_held;
        for (std::size_t c = 0; c < d_ends.size(); ++c) {
            float* lane = &d_samples[c * d_pitch];
            if (past < d_held)
                std::copy(lane + d_held - past, lane + d_held, lane);
            d_ends[c] = lane + past;
        }
        const std::size_t together = array.channel_stride == 1 ? d_ends.size() : 1;
        for (std::size_t c = 0; c < d_ends.size(); c += together)
            simd::transpose(starts[c] + static_cast<std::ptrdiff_t>(first) * array.sample_stride,
                            array.sample_stride, together, count, &d_ends[c]);
        for (std::size_t c = 0; c < d_ends.size(); ++c)
            starts[c] = d_ends[c] - past;
        d_held = past + count;
        return past;
    }

private:
    std::size_t d_memory, d_room, d_pitch, d_held = 0;
    aligned_vector<float> d_samples;
    std::vector<float*> d_ends;
};

stream_settings part_of(stream_settings settings, std::size_t first, std::size_t channels)
{
    if (auto& levels = settings.declared; levels.size() == settings.channels)
        levels = std::vector(levels.begin() + first, levels.begin() + first + channels);
    settings.channels = channels;
    return settings;
}

std::size_t run_group(const method_ptr& algorithm, const stream_settings& settings,
                      const sample_array& array, std::size_t first, std::size_t channels,
                      const report_columns& out)
{
    const std::size_t harmonics = algorithm->harmonics(), pitch = settings.channels * harmonics;
    stream group(algorithm, part_of(settings, first, channels));
    const std::size_t width = group.width();

    const bool in_place = array.sample_stride == 1;
    const double window = (group.span().before + group.span().after) * settings.sample_rate;
    const double windows = std::max(piece_windows / harmonics, fewest_windows);
    const std::size_t piece =
        in_place ? static_cast<std::size_t>(windows * window) : interleaved_samples;
    lane_copies copies(in_place ? 0 : channels, group.memory(), piece);
    std::vector<const float*> starts(channels);

    report_rows rows;
    std::size_t done = 0;
    for (std::size_t n = 0; n < array.count; n += piece) {
        const std::size_t count = std::min(piece, array.count - n);
        for (std::size_t c = 0; c < channels; ++c)
            starts[c] =
                array.samples + static_cast<std::ptrdiff_t>(first + c) * array.channel_stride;
        const std::size_t past = in_place ? n : copies.take(array, n, count, starts);
        rows.instants.clear();
        rows.reports.clear();
        group.push_kept(starts.data(), past, count, rows);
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
        settings = part_of(settings, 0, std::min<std::size_t>(settings.channels, 1));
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

    // Groups begin on cache lines, so that memory need not serve any line twice.
    const std::size_t shift =
        interleaved && size == group_channels && size < channels && array.sample_stride % line == 0
            ? reinterpret_cast<std::uintptr_t>(array.samples) / sizeof(float) % line
            : 0;

    std::atomic<std::size_t> next = 0, rows = 0;
    const auto work = [&] {
        for (std::size_t place; (place = next.fetch_add(size)) < channels + shift;) {
            const std::size_t first = std::max(place, shift) - shift;
            const std::size_t end = std::min(place + size - shift, channels);
            rows = run_group(algorithm, settings, array, first, end - first, out);
        }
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
