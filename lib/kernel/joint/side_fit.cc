#include "kernel/joint/side_fit.h"
#include "kernel/joint/tuning.h"

namespace gr::pmu::kernel {

namespace {

using namespace tuning;

double instant_of(const window& w) { return static_cast<double>(w.first) + w.centre; }

} // namespace

side_fitter::side_fitter(double sample_rate, int nominal_frequency)
    : d_cycle(sample_rate / nominal_frequency),
      d_wave(sample_rate, nominal_frequency),
      d_fitters{wave_fitter(nominal_frequency), wave_fitter(nominal_frequency)}
{
    d_found = d_latest.frequency = d_before_edge.frequency = nominal_frequency;
}

void side_fitter::believe(const window& w, double frequency, double deviation)
{
    d_found = frequency;
    d_is_astray = false;
    d_latest = {instant_of(w) / w.sample_rate, frequency, 0, deviation};
    d_edge = edge_list::none;
}

belief side_fitter::prior(const window& w, std::int64_t edge) const
{
    const double instant = instant_of(w) / w.sample_rate;
    belief known = edge == d_edge && edge != edge_list::none ? d_before_edge : d_latest;
    if (edge != edge_list::none && edge / w.sample_rate > known.time)
        known = known.at(edge / w.sample_rate);
    if (edge != edge_list::none && instant_of(w) - edge > prior_cycles * d_cycle)
        known = {instant, d_found, 0, INFINITY};
    known.time -= instant;
    return known;
}

std::optional<wave_result> side_fitter::fit(wave_fitter& fitter, const window& w, double place,
                                            const std::vector<double>& tones, const belief* given)
{
    const edge_list& edges = w.edges->up_to(w);
    const auto size = static_cast<std::int64_t>(w.size);
    const std::int64_t blur = w.edges->blur(), start = edges.before(place);
    const std::int64_t end = edges.after(place, w.first + size + blur) - blur;
    return fitter.fit(d_wave, d_wave.point_from(std::max(start + blur, end - size)),
                      d_wave.point_from(end), w.sample_rate, instant_of(w),
                      given ? *given : prior(w, start), tones);
}

// The fit of the instant's side, and the edge at which that side starts.
std::optional<wave_result> side_fitter::choose_side(const window& w,
                                                    const std::vector<double>& tones,
                                                    const belief* given, std::int64_t& start)
{
    const edge_list& edges = w.edges->up_to(w);
    const auto size = static_cast<std::int64_t>(w.size);
    const double instant = instant_of(w);
    d_wave.load(w, w.first - size, w.first + size);

    const std::int64_t before = edges.before(instant),
                       after = edges.after(instant, -edge_list::none);
    const std::int64_t nearest = instant - before < after - instant ? before : after;
    start = before;
    std::optional<wave_result> found = fit(d_fitters[0], w, instant, tones, given);
    if (const bool is_late = nearest == before;
        found && std::abs(instant - nearest) < doubtful_cycles * d_cycle) {
        auto other = fit(d_fitters[1], w, static_cast<double>(nearest - is_late), tones, given);
        const double edge = other ? place_again(w, nearest, d_fitters[is_late], d_fitters[!is_late])
                                  : nearest - 0.5;
        if (other && (instant >= edge) != is_late) {
            std::swap(found, other);
            start = edges.before(static_cast<double>(nearest - is_late));
        }
        if (std::abs(instant - edge) < 1.5 * w.edges->blur())
            found->value.phasor_uncertainty += static_cast<float>(
                std::abs(found->value.phasor - (other ? other->value.phasor : 0)));
    }

    return found;
}

std::optional<estimate> side_fitter::follow(const window& w, const belief& given,
                                            const std::vector<double>& tones)
{
    std::int64_t start;
    const auto found = choose_side(w, tones, &given, start);
    return found ? std::optional(found->value) : std::nullopt;
}

estimate side_fitter::measure(const window& w, const std::vector<double>& tones)
{
    const double instant = instant_of(w);
    std::int64_t start;
    auto found = choose_side(w, tones, nullptr, start);
    // The belief alone does not bring such a channel back: the waveform must show it too.
    if (found && d_is_astray && instant - start <= prior_cycles * d_cycle &&
        2 * found->value.frequency_uncertainty > std::abs(found->value.frequency - d_found)) {
        const belief own{0, d_found};
        found = choose_side(w, tones, &own, start);
    }
    estimate result = found ? found->value : estimate{report::flagged(status::no_signal)};
    result.one_sided = result.is_judged = true;
    if (!found) {
        d_is_astray = false;
        return result;
    }
    d_found = result.frequency;
    const double cycles = (instant - start) / d_cycle;
    // A ROCOF that the fit cannot tell is left to a difference of two frequencies, once neither is
    // the belief's.
    if (cycles <= prior_cycles + !found->tells_rocof)
        result.status |= status::transient;
    else if (!found->tells_rocof)
        result.rocof_cycles = 1;
    const double time = instant / w.sample_rate;
    if (start != d_edge || start == edge_list::none) {
        d_before_edge = prior(w, start);
        d_before_edge.time += time;
        d_edge = start;
    }
    d_is_astray = (d_is_astray || cycles > prior_cycles) &&
                  std::abs(d_found - d_before_edge.frequency) > astray;
    if (d_is_astray || result.phasor_uncertainty > doubtful_phasor * std::abs(result.phasor))
        result.status |= status::transient;
    // A wild reading does not displace a belief that is still better.
    d_latest = found->deviation < 2 * d_before_edge.at(time).deviation + 0.02
                   ? belief{time, result.frequency, result.rocof, found->deviation}
                   : d_before_edge;
    return result;
}

// Where the two sides' fits together miss the waveform least, in samples since the last break.
double side_fitter::place_again(const window& w, std::int64_t edge, const wave_fitter& early,
                                const wave_fitter& late) const
{
    const auto reach = static_cast<std::int64_t>(doubtful_cycles * d_cycle) + d_wave.block;
    const int from = d_wave.point_from(edge - reach), to = d_wave.point_from(edge + reach);
    int best = from;
    double cost = 0, least = 0;
    for (int k = from; k < to; ++k) {
        const double time =
            (d_wave.start_of(k) + (d_wave.block - 1) / 2.0 - instant_of(w)) / w.sample_rate;
        cost += std::pow(d_wave.points[k] - early.value_at(time), 2) -
                std::pow(d_wave.points[k] - late.value_at(time), 2);
        if (cost < least) {
            least = cost;
            best = k + 1;
        }
    }
    return d_wave.start_of(best) - 0.5;
}

} // namespace gr::pmu::kernel
