#include "kernel/ipdft/hann.h"

namespace gr::pmu::kernel {

projection hann_bins(const run_layout& layout, double duration, double delay, int count)
{
    return projection(layout, count, [=](double time, complex* out) {
        const double turns = (time - delay) / duration;
        const complex step = std::polar(1.0, -2 * pi * turns);
        complex weight = std::abs(turns) < 0.5 ? std::sqrt(2.0) * (1 + step.real()) / duration : 0;
        for (int k = 0; k < count; ++k, weight *= step)
            out[k] = weight;
    });
}

void remove_aliases(spectrum& x, const tone& source, double samples, double centre)
{
    for (const int m : {-3, -2, -1, 1, 2, 3}) {
        const complex turn = std::polar(1.0, -2 * pi * m * centre);
        const lobe positive(source.shape.bin() - m * samples);
        const lobe negative(-source.shape.bin() - m * samples);
        for (int k = 0; k < x.size; ++k)
            x.bins[k] -= turn * (source.amplitude * positive.at(k) + source.image * negative.at(k));
    }
}

} // namespace gr::pmu::kernel
