#include "kernel/stream/edge_finder.h"

#include <numeric>

namespace gr::pmu::kernel {

namespace {

// A change under the first share of the waveform's RMS is no edge, however clean the signal. Real
// mains, which is never that clean, makes steps of up to the second every few seconds.
constexpr double least_edge = 5e-3, usual_step = 0.014;
constexpr double clean_margin = 25; // deviations of the noise by which a smaller edge stands out

// Probes that repeat within this share of it prove that there is none.
constexpr double quiet_share = 1.5e-3;

// In cycles before the last sample. They are dense at first, so that a fresh edge cannot hide.
constexpr double probe_places[] = {0, 0.03, 0.09, 0.2, 0.35, 0.5, 0.67, 0.84};

constexpr double view_cycles = 4.6;    // a fresh one, the period before, and what is learnt from
constexpr double least_learning = 0.5; // cycles of changes
constexpr double deviations = 6;       // of the noise, that an edge must exceed
constexpr double peak_margin = 2.2;    // likewise over its peak, for noise that comes in bursts
constexpr double predictable = 0.5;    // share of the changes' peak that a prediction may miss by
constexpr double unseen_beat = 0.2;  // share of the RMS that changes may have had before the start
constexpr double unrest_cycles = 25; // for which a threshold is remembered
constexpr double usual_share = 0.9;  // of that threshold, under which changes need no closer look
constexpr double usual_noise = 0.6;  // likewise, of the last threshold that noise alone set
constexpr int most_unusual = 4; // in a row, after which that shortcut is only tried now and then
constexpr int most_uninspected = 8; // cycles in a row, so that the period is followed
constexpr double plain_edge = 0.45; // share of the RMS beyond which only noise excuses a miss
constexpr double lull_miss = 0.03;  // of the changes' peak; across an edge a prediction misses more
constexpr double closest_edges = 0.75; // cycles

double largest(const double* from, const double* to) { return simd::largest(from, to - from); }

double dot(const double* a, const double* b, int count)
{
    return std::transform_reduce(a, a + count, b, 0.0);
}

} // namespace

// Each change from up to four earlier ones, `lag` apart: enough for an offset and a tone, or two.
struct edge_finder::predictor {
    static constexpr int max_order = simd::most_lags;

    //! \param scratch has room for `to` values
    predictor(const double* changes, int from, int to, int lag, int order, double* scratch)
        : x(changes), lag(lag), order(order)
    {
        from += order * lag;
        const int count = to - from;
        double sums[max_order][max_order + 1];
        if (order == max_order) {
            // A lag earlier on both sides, the products are the same but for the ends.
            double products[max_order + 1];
            simd::lagged_products(x + from, count, lag, products);
            for (int i = 0; i < order; ++i)
                sums[i][order] = products[i + 1];
            for (int i = 0; i < order; ++i) {
                const double* a = x - (i + 1) * lag + from;
                for (int j = i; j < order; ++j) {
                    const double* b = x - (j + 1) * lag + from;
                    double ends = 0;
                    for (int k = 0; k < lag; ++k)
                        ends += a[k] * b[k] - a[count + k] * b[count + k];
                    sums[i][j] = products[j - i] += ends;
                }
            }
        }
        else
            for (int i = 0; i < order; ++i)
                for (int j = i; j <= order; ++j)
                    sums[i][j] = dot(x - (i + 1) * lag + from,
                                     x - (j < order ? (j + 1) * lag : 0) + from, count);
        for (int i = 0; i < order; ++i)
            sums[i][i] = sums[i][i] * (1 + 1e-6) + 1e-300;
        for (int i = 0; i < order; ++i)
            for (int row = i + 1; row < order; ++row)
                for (int j = row; j <= order; ++j)
                    sums[row][j] -= sums[i][row] / sums[i][i] * sums[i][j];
        for (int i = order; i-- > 0;) {
            weights[i] = sums[i][order];
            for (int j = i + 1; j < order; ++j)
                weights[i] -= sums[i][j] * weights[j];
            weights[i] /= sums[i][i];
        }

        const auto [squares, peak] = misses(from, to, scratch);
        const double freedom = std::max(to - from - order, 1);
        noise = std::sqrt(squares / freedom);
        // A prediction that is rough where it was made is far rougher beyond.
        const double beat = largest(x + std::max(from, to - 8 * lag), x + to);
        threshold = std::max(deviations * (1 + 6 / freedom) * noise, peak_margin * peak);
        caution = predictable * beat + std::min(beat, 20 * noise);
    }

    simd::miss_sizes misses(int from, int to, double* out) const
    {
        if (order == max_order)
            return simd::misses(x + from, to - from, x + from - lag, lag, weights, out);
        simd::miss_sizes sizes{};
        for (int k = from; k < to; ++k)
            sizes = {sizes.squares + miss(k) * miss(k), std::max(sizes.peak, std::abs(miss(k)))};
        return sizes;
    }

    double miss(int k) const
    {
        double error = x[k];
        for (int i = 0; i < order; ++i)
            error -= weights[i] * x[k - (i + 1) * lag];
        return error;
    }

    const double* x;
    int lag, order;
    double weights[max_order] = {};
    double noise, threshold, caution;
};

edge_finder::edge_finder(double sample_rate, int nominal_frequency)
    : d_cycle(sample_rate / nominal_frequency),
      d_wave(sample_rate, nominal_frequency),
      d_points(static_cast<int>(std::lround(d_cycle / d_wave.block))),
      d_lag(std::max(1, (d_points + 4) / 8)),
      d_blur(d_wave.block + std::lround(d_cycle / 32))
{
    set_period(d_cycle);
    for (std::size_t i = 0; i < d_probes.size(); ++i)
        d_probes[i] = std::max(static_cast<int>(i), static_cast<int>(probe_places[i] * d_cycle));
}

void edge_finder::set_period(double samples)
{
    d_period = std::clamp(samples, 0.82 * d_cycle, 1.22 * d_cycle);
    d_whole = std::lround(d_period);
}

void edge_finder::pass_over(const window& w, std::int64_t clear, double frequency)
{
    set_period(w.sample_rate / frequency);
    d_examined = std::max(d_examined, clear);
    d_edges.quiet = true;
    d_threshold = d_unrest = 0;
    d_number = w.number;
    d_known[w.number % estimator::max_batch] = d_edges;
}

void edge_finder::insist(const window& w, std::int64_t edge)
{
    up_to(w);
    if (d_edges.latest() < edge - closest_edges * d_cycle) {
        d_edges.add(edge);
        d_known[w.number % estimator::max_batch] = d_edges;
    }
}

edge_list edge_finder::examine(const window& w)
{
    const std::int64_t end = w.first + static_cast<std::int64_t>(w.size);
    const std::int64_t oldest = w.first - static_cast<std::int64_t>(w.history);
    const auto cycle = static_cast<std::int64_t>(d_cycle) + 2;
    if (d_examined < oldest) // the first window, or one that is far from the last
        d_examined = d_start = oldest;

    std::int64_t unsure = edge_list::none;
    while (d_examined < end) {
        const std::int64_t to = std::min(end, std::max(d_examined, d_start + 2 * cycle) + cycle);
        const float* after = w.samples + (to - w.first);
        const bool can_probe = to - oldest > 2 * d_whole + d_probes.back();
        const std::ptrdiff_t whole = d_whole;
        d_edges.quiet = can_probe && repeats(after);
        if (d_edges.quiet) // else the noise of long ago would excuse the next edge
            d_threshold = 0;
        const bool passes = !d_edges.quiet && is_usual(w, to);
        unsure = d_edges.quiet || passes ? edge_list::none : inspect(w, to);
        if (d_whole != whole && to - oldest > 2 * d_whole + d_probes.back())
            repeats(after);
        const double life = (passes ? 4 : 1) * unrest_cycles * d_cycle; // nothing renews it then
        d_unrest *= 1 - (to - d_examined) / (life + (to - d_examined));
        d_examined = to;
    }
    edge_list known = d_edges;
    known.is_unsure = unsure != edge_list::none;
    if (known.is_unsure)
        known.add(unsure);
    return known;
}

// A tone obeys x(t) + x(t - 2T) = 2 cos(wT) x(t - T), and so do its harmonics if T is near a
// period.
bool edge_finder::repeats(const float* end)
{
    double misses = 0, cross = 0, squares = 0, sum = 0;
    for (const int probe : d_probes) {
        const float* x = end - 1 - probe;
        const double middle = x[-d_whole], outer = static_cast<double>(x[0]) + x[-2 * d_whole];
        const double miss = outer - d_twice_cosine * middle;
        misses += miss * miss;
        cross += outer * middle;
        squares += middle * middle;
        sum += middle;
    }
    const double ratio = cross / squares;
    d_twice_cosine = std::abs(ratio) < 2 ? ratio : 2;
    return misses <= quiet_share * quiet_share * (squares - sum * sum / d_probes.size());
}

// Whether the fresh changes stay under the thresholds of late, which takes far less to see.
bool edge_finder::is_usual(const window& w, std::int64_t to)
{
    const std::int64_t view = std::lround(view_cycles * d_cycle);
    if (to - view < std::max(d_start, d_edges.latest() + 2 * d_blur) + 2 * d_cycle ||
        d_unusual > most_unusual || ++d_uninspected > most_uninspected)
        return false;
    const std::int64_t from = d_examined - d_whole - (2 * d_lag + 5) * d_wave.block;
    d_wave.load(w, from, to);
    if (d_wave.start_of(0) >= from + d_wave.block || d_wave.size() < d_points)
        return false;
    const int first = take_changes(0);
    const double least = std::max(least_edge, usual_share * std::min(d_unrest, plain_edge));
    const bool usual = largest(&d_changes[first], d_changes.data() + d_wave.size()) <=
                       std::max(least * rms_from(0), usual_noise * d_threshold);
    d_unusual = usual ? 0 : d_unusual + 1;
    return usual;
}

// Over a cycle, without DC.
double edge_finder::rms_from(int point) const
{
    const double *x = &d_wave.points[point], *end = x + d_points;
    const double mean = std::reduce(x, end) / d_points;
    const double squares = std::transform_reduce(
        x, end, 0.0, std::plus<>(), [mean](double v) { return (v - mean) * (v - mean); });
    return std::sqrt(squares / d_points);
}

// Looks closely at the samples up to `to`. Returns an edge that is too fresh to be sure of.
std::int64_t edge_finder::inspect(const window& w, std::int64_t to)
{
    d_uninspected = 0;
    if (d_unusual > most_unusual)
        d_unusual = d_unusual < 8 * most_unusual ? d_unusual + 1 : most_unusual;
    d_threshold = 0;
    const std::int64_t settled = d_edges.latest() + 2 * d_blur;
    d_wave.load(
        w, std::max<std::int64_t>({d_start, settled, to - std::lround(view_cycles * d_cycle)}), to);
    const int size = d_wave.size();
    if (size < (1 + least_learning) * d_points)
        return edge_list::none;

    const bool is_first = d_examined == d_start;
    const int fresh = d_wave.point_from(d_examined) - 2 * d_lag;
    // At the start the period is taken from the last points, which an early edge has left alone.
    for (int pass = 0; pass < (is_first ? 3 : 1); ++pass)
        follow_period(is_first ? size - 2 * d_points / 5 : fresh - 2 * d_points,
                      is_first ? size : fresh);
    int first = take_changes(0);

    const double rms = rms_from(std::max(0, std::min(fresh, size) - d_points));
    const double least = usual_step * rms;
    const bool has_edge = d_edges.latest() > d_start;

    // An edge that came too soon to be told from a past of its own shows a period later instead.
    if (d_wave.start_of(0) < std::max(d_start, settled) + d_cycle)
        if (const auto fall = find_fall(first, std::max(least, has_edge ? d_beat : 0))) {
            const std::int64_t edge = d_wave.start_of(*fall) - d_whole;
            if (edge - d_edges.latest() > closest_edges * d_cycle) {
                d_edges.add(edge);
                return edge_list::none;
            }
        }
    if (is_first) {
        for (int pass = 0; pass < 2; ++pass)
            follow_period(take_changes(0) + 1, size);
        first = take_changes(0);
    }
    const auto found = find_rise(first, fresh, rms);
    if (found && found->sure) {
        d_edges.add(d_wave.start_of(found->point));
        d_beat = largest(&d_changes[first], &d_changes[std::max(first, found->point)]);
    }
    return found && !found->sure ? d_wave.start_of(found->point) : edge_list::none;
}

// Each point from `from` on, less the waveform a period earlier. Returns the first that has one.
int edge_finder::take_changes(int from)
{
    const double period = d_period / d_wave.block;
    d_changes.resize(d_wave.size());
    d_misses.resize(d_wave.size());
    const int first = std::max(from, static_cast<int>(period) + 2);
    changes_over(period, d_wave.points.data(), first, d_wave.size(), d_changes.data());
    return first;
}

// A wrong period leaves the waveform's slope in the changes. Goes by points [from, to).
void edge_finder::follow_period(int from, int to)
{
    if (from < d_period / d_wave.block + 2)
        return;
    const double* x = d_wave.points.data();
    const int first = take_changes(from), count = std::max(to - 1 - first, 0);
    constexpr double difference[simd::most_lags] = {1, 0, 0, 0};
    double* rises = d_misses.data();
    const double slopes =
        simd::misses(x + first + 1, count, x + first - 1, 1, difference, rises).squares / 4;
    const double along = dot(rises, d_changes.data() + first, count) / 2;
    const double changes = dot(d_changes.data() + first, d_changes.data() + first, count);
    const double step = 2 * pi / d_points, squares = slopes / (step * step);
    // Noise has no period. Its slopes are steep, and so it would hardly move this one.
    if (changes < squares)
        set_period(d_period - d_wave.block * along / slopes * std::sin(step) / step);
}

std::optional<edge_finder::rise> edge_finder::find_rise(int first, int fresh, double rms)
{
    const double beat = d_edges.latest() > d_start ? d_beat : unseen_beat * rms;
    const int size = d_wave.size();
    const int earliest = first + d_lag + static_cast<int>(least_learning * d_points);
    for (int from = std::max(fresh, earliest), to; from < size; from = to) {
        const int known = from - first;
        const int order = known >= std::max(1.5 * d_points, 40.0) ? 4 : known >= d_points ? 2 : 1;
        to = known >= 1.5 * d_points ? size : std::min(size, from + 2 * d_lag);
        // A short past may be no more than a lull in the beat of several tones.
        const double lowest = std::max(
            least_edge * rms, known < 2 * d_points ? std::min(1.5 * beat, plain_edge * rms) : 0);
        if (largest(&d_changes[from], d_changes.data() + to) <= lowest)
            continue;
        const predictor guess(d_changes.data(), first, from, d_lag, order, d_misses.data());
        const bool is_settled = d_wave.start_of(0) > d_edges.latest() + 2 * d_cycle;
        const double caution =
            std::max({lowest, guess.caution, std::min(usual_step * rms, clean_margin * guess.noise),
                      is_settled ? d_unrest * rms : 0});
        if (const auto found = test(guess, from, to, std::min(caution, plain_edge * rms))) {
            if (found->noticed - from <= 3 * d_lag)
                return found;
            to = found->noticed - 2 * d_lag; // it may have crept up: learn from up to there
        }
        d_threshold = guess.threshold;
        if (is_settled)
            d_unrest = std::fmax(
                d_unrest, std::fmin(0.7 * std::max(guess.threshold, guess.caution) / rms, 1));
    }
    return std::nullopt;
}

std::optional<edge_finder::rise> edge_finder::test(const predictor& guess, int from, int to,
                                                   double least) const
{
    const double threshold = std::max(guess.threshold, least);
    if (guess.misses(from, to, d_misses.data()).peak <= threshold)
        return std::nullopt;
    for (int k = from; k < to; ++k) {
        if (!(std::abs(guess.miss(k)) > threshold))
            continue;
        // A spike is over at once, and an edge goes on.
        const int needed = (d_lag + 1) / 2, last = std::min(d_wave.size() - 1, k + 2 * d_lag);
        int lasting = 0;
        for (int later = k + 1; later <= last; ++later)
            lasting += std::abs(guess.miss(later)) > threshold / 2;
        if (lasting < needed && last == k + 2 * d_lag)
            continue;

        // It began where the misses from there on are least likely to be noise.
        const double usual = 4 * std::pow(std::max(guess.noise, threshold / 30), 2);
        int start = k;
        double excess = 0, most = 0;
        for (int earlier = k - 1; earlier >= k - 2 * d_lag; --earlier)
            if ((excess += std::pow(guess.miss(earlier), 2) - usual) > most) {
                most = excess;
                start = earlier;
            }
        return rise{start, k, lasting >= needed};
    }
    return std::nullopt;
}

// Where the changes drop at once by far, as no offset's decay does.
std::optional<int> edge_finder::find_fall(int first, double least) const
{
    const double* x = d_changes.data();
    const int size = d_wave.size(), calm = std::max(3, 2 * d_points / 5);
    const int latest = first + d_points + 3 * d_lag + static_cast<int>(least_learning * d_points);
    const int start = std::min(size - calm - d_lag, latest);
    if (start < first + d_lag)
        return std::nullopt;
    double after = largest(x + start + d_lag, x + size);
    for (int k = start; k >= first + d_lag; --k) {
        after = std::max(after, std::abs(x[k + d_lag]));
        if (!(std::abs(x[k]) > std::max(4 * after, least)))
            continue;
        const double* from = x + std::max(first, k - 2 * d_lag);
        const auto high =
            std::count_if(from, x + k + 1, [&](double v) { return std::abs(v) > 4 * after; });
        if (largest(from, x + k + 1) > 15 * after && high > std::max(d_lag / 2, 1) + 1)
            return is_lull(first, k) ? std::nullopt : std::optional(k + 1);
    }
    return std::nullopt;
}

// The beat of two tones can have a lull that looks like a fall, but it can be predicted throughout.
bool edge_finder::is_lull(int first, int fall) const
{
    constexpr int order = predictor::max_order;
    const double* x = d_changes.data();
    const int from = first + order * d_lag, size = d_wave.size();
    return fall >= from + d_lag && size - from >= 3 * order &&
           predictor(x, first, size, d_lag, order, d_misses.data()).noise <
               lull_miss * largest(x + from, x + fall);
}

} // namespace gr::pmu::kernel
