#include "kernel/ipdft/separation.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/ipdft/separation.cc"
#include "kernel/simd/simd_target.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pmu::kernel::simd::HWY_NAMESPACE {

// What follows is hann.h and tone_search.h again, with a window in each lane.
using lanes = hn::CappedTag<double, estimator::max_batch>;
using real = hn::Vec<lanes>;
using mask = hn::Mask<lanes>;
constexpr std::size_t lane_count = hn::MaxLanes(lanes());

HWY_INLINE real all(double value) { return hn::Set(lanes(), value); }

HWY_INLINE real minus_one_to(real whole)
{
    const real half = whole * all(0.5);
    return hn::MulAdd(all(4), hn::Floor(half) - half, all(1));
}

struct complexes {
    HWY_INLINE complexes operator+(const complexes& z) const { return {re + z.re, im + z.im}; }
    HWY_INLINE complexes operator-(const complexes& z) const { return {re - z.re, im - z.im}; }
    HWY_INLINE complexes operator*(real x) const { return {re * x, im * x}; }
    HWY_INLINE complexes conjugate() const { return {re, hn::Neg(im)}; }
    HWY_INLINE complexes times_j() const { return {hn::Neg(im), re}; }
    HWY_INLINE real dot(const complexes& z) const { return re * z.re + im * z.im; }

    real re, im;
};

HWY_INLINE complexes choose(mask first, const complexes& a, const complexes& b)
{
    return {hn::IfThenElse(first, a.re, b.re), hn::IfThenElse(first, a.im, b.im)};
}

//! A bin's number, and -1 to that power.
struct bin_number {
    real k, sign;
};

struct lobes {
    static HWY_INLINE lobes at_bin(real bin)
    {
        bin = hn::IfThenElse(hn::Abs(bin) < all(1e5), bin, all(1e5));
        const real whole = hn::Round(bin), away = bin - whole;
        const real rest = hn::IfThenElse(hn::Abs(away) < all(1e-12), all(1e-12), away);
        const real s = all(pi * pi) * rest * rest, s2 = s * s;
        const real low = (all(1) - s * all(1 / 6.0)) + s2 * (all(1 / 120.0) - s * all(1 / 5040.0));
        const real high = (all(1 / 362880.0) - s * all(1 / 39916800.0)) +
                          s2 * (all(1 / 6227020800.0) - s * all(1 / 1307674368000.0));
        return {whole, rest, hn::Neg(minus_one_to(whole) * rest) * (low + s2 * s2 * high)};
    }

    HWY_INLINE real bin() const { return whole + rest; }
    HWY_INLINE real cubic(real m) const
    {
        return (rest + (m - all(1))) * (rest + m) * (rest + (m + all(1)));
    }
    HWY_INLINE real at(const bin_number& b) const { return sine * b.sign / cubic(whole - b.k); }
    HWY_INLINE real mirrored(const bin_number& b) const
    {
        return sine * b.sign / cubic(whole + b.k);
    }

    real whole, rest, sine;
};

//! Of a real signal.
struct tones {
    HWY_INLINE complexes negative(const bin_number& b) const
    {
        return amplitude.conjugate() * shape.mirrored(b);
    }
    HWY_INLINE complexes at(const bin_number& b) const
    {
        return amplitude * shape.at(b) + negative(b);
    }

    lobes shape;
    complexes amplitude;
};

//! Each window's three bins round a peak.
struct neighbourhood {
    // GCC would build an implicit constructor for another target than NEON's.
    static HWY_INLINE neighbourhood nowhere()
    {
        const real o = all(0);
        return {{{o, o}, {o, o}, {o, o}}, {{o, o}, {o, o}, {o, o}}, {o, o, o}};
    }

    HWY_INLINE void move(real wanted, const separation* const* windows,
                         const spectrum* separation::* side)
    {
        const real size = all(windows[0]->x->size);
        wanted = hn::Min(hn::Max(wanted, all(1)), size - all(2));
        if (hn::AllTrue(lanes(), wanted == numbers[1].k))
            return;
        HWY_ALIGN double peaks[lane_count], parts[2][lane_count];
        hn::Store(wanted, lanes(), peaks);
        for (int n = 0; n < 3; ++n) {
            for (std::size_t lane = 0; lane < lane_count; ++lane) {
                const complex value =
                    (windows[lane]->*side)->bins[static_cast<int>(peaks[lane]) + n - 1];
                parts[0][lane] = value.real();
                parts[1][lane] = value.imag();
            }
            const real k = wanted + all(n - 1);
            numbers[n] = {k, minus_one_to(k)};
            bins[n] = {hn::Load(lanes(), parts[0]), hn::Load(lanes(), parts[1])};
            offset_shares[n] = hn::Max(all(1) - k * all(0.5), all(0));
        }
    }

    //! The tone in `values`, which are these bins less what is known.
    HWY_INLINE tones interpolate(const complexes* values) const
    {
        const complexes sum = values[0] + values[1] * all(2) + values[2];
        const real delta = all(2) * (values[2] - values[0]).dot(sum) / sum.dot(sum);
        const lobes shape = lobes::at_bin(numbers[1].k + delta);
        const mask is_near = hn::Abs(delta) <= all(1), is_above = delta > all(0);
        const real k = hn::IfThenElse(is_near, numbers[1].k,
                                      hn::IfThenElse(is_above, numbers[2].k, numbers[0].k));
        const real sign = hn::IfThenElse(is_near, numbers[1].sign, numbers[0].sign);
        const complexes value = choose(is_near, values[1], choose(is_above, values[2], values[0]));
        return {shape, value * (shape.cubic(shape.whole - k) / (shape.sine * sign))};
    }

    bin_number numbers[3];
    complexes bins[3];
    real offset_shares[3];
};

enum field { bin, amplitude_re, amplitude_im, offset_re, offset_im, dc_re, dc_im, peak, fields };

template <bool IsSogi>
void separate_lanes(separation* some, std::size_t count, bool with_offset, int iterations,
                    double centre)
{
    const separation* windows[lane_count]; // spare lanes repeat the first
    HWY_ALIGN double given[fields][lane_count] = {};
    for (std::size_t lane = 0; lane < lane_count; ++lane) {
        const separation& w = *(windows[lane] = &some[lane < count ? lane : 0]);
        const tone& main = w.fit.fundamental;
        const double values[] = {
            main.shape.bin(),      main.amplitude.real(),
            main.amplitude.imag(), w.fit.offset.real(),
            w.fit.offset.imag(),   w.x->bins[0].real(),
            w.x->bins[0].imag(),   lane < count ? first_peak(w, centre) : given[peak][0]};
        for (int f = 0; f < fields; ++f)
            given[f][lane] = values[f];
    }
    real loaded[fields];
    for (int f = 0; f < fields; ++f)
        loaded[f] = hn::Load(lanes(), given[f]);
    tones main{lobes::at_bin(loaded[bin]), {loaded[amplitude_re], loaded[amplitude_im]}};
    tones other{lobes::at_bin(loaded[peak]), {all(0), all(0)}};
    complexes offset{loaded[offset_re], loaded[offset_im]};
    const complexes dc{loaded[dc_re], loaded[dc_im]};
    auto far = neighbourhood::nowhere(), near = neighbourhood::nowhere(),
         near_alpha = neighbourhood::nowhere();

    unsigned pending = (1u << count) - 1;
    for (int q = 0; pending; ++q) {
        const real own = main.shape.bin(), last = other.shape.bin();
        tones seen = main; // the fundamental, as it is beside the interferer
        if constexpr (IsSogi)
            seen.amplitude = main.amplitude.times_j() * (all(-centre) / own);

        complexes around[3]{}, values[3]{};
        far.move(other.shape.whole, windows, &separation::x);
        for (int n = 0; n < 3; ++n)
            around[n] = far.bins[n] - seen.at(far.numbers[n]) - offset * far.offset_shares[n];
        for (int pass = 0; pass < interferer_passes; ++pass) {
            for (int n = 0; n < 3; ++n)
                values[n] = around[n] - other.negative(far.numbers[n]);
            other = far.interpolate(values);
        }
        if (const bin_number zero{all(0), all(1)}; with_offset)
            offset = dc - seen.at(zero) - other.at(zero);

        near.move(main.shape.whole, windows, &separation::x);
        if constexpr (IsSogi)
            near_alpha.move(main.shape.whole, windows, &separation::alpha);
        for (int n = 0; n < 3; ++n) {
            const bin_number& b = near.numbers[n];
            const complexes value = near.bins[n] - offset * near.offset_shares[n];
            if constexpr (IsSogi) { // scaled by frequency, beta cancels alpha's negative image
                const complexes leak =
                    other.amplitude * ((other.shape.bin() + own) * other.shape.at(b)) +
                    other.negative(b) * (own - other.shape.bin());
                values[n] =
                    (near_alpha.bins[n] + (value * own - leak).times_j() * all(1 / centre)) *
                    all(0.5);
            }
            else
                values[n] = value - other.at(b) - main.negative(b);
        }
        main = near.interpolate(values);

        const mask has_converged =
            hn::And(hn::Abs(main.shape.bin() - own) < all(least_move),
                    hn::Abs(other.shape.bin() - last) < all(least_interferer_move));
        std::uint8_t bits[8] = {};
        hn::StoreMaskBits(lanes(), has_converged, bits);
        const unsigned done = pending & (q + 1 >= iterations ? ~0u : q > 0 ? bits[0] : 0);
        if (!done)
            continue;
        pending &= ~done;
        const real results[] = {main.shape.bin(),  main.amplitude.re,  main.amplitude.im,
                                other.shape.bin(), other.amplitude.re, other.amplitude.im,
                                offset.re,         offset.im};
        for (int f = 0; f < 8; ++f)
            hn::Store(results[f], lanes(), given[f]);
        for (std::size_t lane = 0; lane < count; ++lane)
            if (done >> lane & 1) {
                const auto at = [&](int f) { return complex(given[f][lane], given[f + 1][lane]); };
                some[lane].fit.fundamental = real_signal::complete({lobe(given[0][lane]), at(1)});
                some[lane].fit.interferer = real_signal::complete({lobe(given[3][lane]), at(4)});
                some[lane].fit.offset = at(6);
            }
    }
}

void separate_all(separation* windows, std::size_t count, bool with_offset, int iterations,
                  double centre)
{
    for (std::size_t first = 0; first < count; first += lane_count)
        (windows->alpha ? separate_lanes<true>
                        : separate_lanes<false>)(windows + first,
                                                 std::min(count - first, lane_count), with_offset,
                                                 iterations, centre);
}

} // namespace gr::pmu::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pmu::kernel {

namespace simd {
HWY_EXPORT(separate_all);

static void dispatch(separation* windows, std::size_t count, bool with_offset, int iterations,
                     double centre)
{
    HWY_DYNAMIC_DISPATCH(separate_all)(windows, count, with_offset, iterations, centre);
}
} // namespace simd

double first_peak(const separation& w, double centre)
{
    const tone main = w.alpha ? in_beta(w.fit.fundamental, centre) : w.fit.fundamental;
    const auto left = [&](int k) { return w.x->bins[k] - main.at(k) - offset_at(w.fit.offset, k); };
    return strongest(left, 0, w.x->size);
}

void separate_together(separation* windows, std::size_t count, bool with_offset, int iterations,
                       double centre)
{
    simd::dispatch(windows, count, with_offset, iterations, centre);
}

} // namespace gr::pmu::kernel
#endif
