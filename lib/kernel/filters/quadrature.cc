#include "kernel/checks.h"
#include "kernel/filters/quadrature_filters.h"
#include "kernel/simd/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

double quadrature_response::group_delay(double frequency) const
{
    constexpr double step = 1e-3;
    return std::arg(response(frequency - step) / response(frequency + step)) / (4 * pi * step);
}

std::unique_ptr<quadrature_filter> quadrature_filter::make(const quadrature_design& design)
{
    using type = quadrature_design::type;
    if (design.kind == type::sogi)
        return make_sogi_filter(design.sample_rate, design.centre_frequency, design.settling_time);
    return make_hilbert_filter(design.sample_rate, design.kind == type::hilbert_accurate);
}

void quadrature_filter::filter(const float* in, std::size_t count, float* in_phase,
                               float* quadrature)
{
    const auto is_bad = [](float x) { return !std::isfinite(x); };
    const bool all_good = simd::all_finite(in, count);
    for (std::size_t n = 0; n < count;) {
        const std::size_t good =
            all_good ? count : std::find_if(in + n, in + count, is_bad) - in - n;
        run(in + n, good, in_phase + n, quadrature + n);
        const std::size_t spoiled = std::min(good, d_unsettled);
        std::fill_n(in_phase + n, spoiled, static_cast<float>(unknown));
        std::fill_n(quadrature + n, spoiled, static_cast<float>(unknown));
        d_unsettled -= spoiled;
        n += good;
        if (n == count)
            break;
        clear();
        d_unsettled = static_cast<std::size_t>(settling() * d_sample_rate);
        for (; n < count && is_bad(in[n]); ++n)
            in_phase[n] = quadrature[n] = static_cast<float>(unknown);
    }
}

} // namespace gr::pmu::kernel
