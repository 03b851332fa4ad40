#include "kernel/ipdft/tone_search.h"
#include "kernel/checks.h"

namespace gr::pmu::kernel {

void check(const ipdft_options& options)
{
    require(options.cycles >= 2 && options.cycles <= max_cycles, "cycles must be from 2 to ",
            max_cycles, ", not ", options.cycles);
    require(options.image_passes >= 0 && options.image_passes <= 100,
            "image_passes must be from 0 to 100, not ", options.image_passes);
    require(options.iterations >= 0 && options.iterations <= 10000,
            "iterations must be from 0 to 10000, not ", options.iterations);
    require(options.threshold >= 0 && options.threshold <= 1, "threshold must be from 0 to 1, not ",
            options.threshold);
}

std::int32_t tone_fit::flags() const
{
    constexpr double noise_share = 0.4; // of the energy: more than any mains waveform leaves
    if (!(residual < noise_share * energy))
        return status::no_signal;
    return interferer ? status::interference : 0;
}

bool is_better(const tone_fit& two_tones, const tone_fit& simpler)
{
    const tone &main = two_tones.fundamental, &other = *two_tones.interferer;
    return two_tones.residual < 0.1 * simpler.residual &&
           std::abs(other.shape.bin() - main.shape.bin()) > 0.5 &&
           std::norm(other.amplitude) < std::norm(main.amplitude);
}

} // namespace gr::pmu::kernel
