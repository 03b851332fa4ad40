// The harmonic and interharmonic subgroups of IEC 61000-4-7.
#include "kernel/checks.h"
#include "kernel/filters/spectrum.h"
#include "kernel/filters/tracking.h"

namespace gr::pmu::kernel {

namespace {

// The window's ends fall between samples, so each is a smooth step over a few of them. That keeps
// the rectangle's zero at every other bin.
constexpr double edge_share = 0.004, shortest_edge = 4, longest_edge = 8;

// The integral of a Hann kernel that reaches from -1 to 1.
double step(double u) { return u >= 1 ? 1 : u <= -1 ? 0 : (1 + u + std::sin(pi * u) / pi) / 2; }

class subgroups : public after_joint {
public:
    subgroups(method_ptr joint, std::size_t last)
        : after_joint(std::move(joint)), d_orders(last + 1)
    {
    }

    std::size_t harmonics() const override { return 2 * d_orders + 1; }
    bool differentiates() const override { return false; }

    std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const override
    {
        return std::make_unique<grouper>(*this, input, grid_rate);
    }

private:
    class grouper : public first_pass {
    public:
        grouper(const subgroups& owner, const input_format& input, int grid_rate)
            : first_pass(owner, input, grid_rate),
              d_orders(owner.d_orders),
              d_cycles(owner.nominal_frequency() / 5),
              d_reach(static_cast<std::size_t>(owner.span(input).after * input.sample_rate)),
              d_spectrum(d_reach),
              d_weighted(2 * d_reach + 1)
        {
        }

        void finish(const window* windows, std::size_t count, estimate* out) override
        {
            for (std::size_t i = 0; i < count; ++i, out += 2 * d_orders + 1)
                if (out->valid())
                    measure(windows[i], out);
        }

    private:
        void measure(const window& w, estimate* out)
        {
            const double length = d_cycles * w.sample_rate / frequency_of(*out);
            const long middle = std::lround(w.centre);
            const long room = std::min(
                {middle, static_cast<long>(w.size) - 1 - middle, static_cast<long>(d_reach)});
            const double edge =
                std::min(std::clamp(edge_share * length, shortest_edge, longest_edge),
                         std::max(room + 1 - length / 2, 1.0));
            const long reach = std::min(room, static_cast<long>(length / 2 + edge));
            float* weighted = &d_weighted[d_reach];
            double squares = 0;
            for (long n = -reach; n <= reach; ++n) {
                const double value = w.samples[middle + n], inside = length / 2 - std::abs(n);
                const double share = inside >= edge ? value : value * step(inside / edge);
                weighted[n] = static_cast<float>(share);
                squares += share * value;
            }
            d_spectrum.load(weighted, reach);

            const estimate fundamental = *out;
            const auto group = [&](long first, long last) {
                estimate result = fundamental;
                if (2 * last >= length)
                    return estimate{report::flagged(status::out_of_range)};
                double power = 0;
                for (long k = std::max(first, 0L); k <= last; ++k)
                    power += (k ? 2 : 1) * std::norm(d_spectrum.at(k / length));
                result.phasor = std::sqrt(power) / length;
                return result;
            };
            for (std::size_t h = 0; h < d_orders; ++h) {
                const long bin = static_cast<long>(h) * d_cycles;
                out[h] = group(bin - 1, bin + 1);
                out[d_orders + h] = group(bin + 2, bin + d_cycles - 2);
            }
            out[2 * d_orders] = fundamental;
            out[2 * d_orders].phasor = std::sqrt(squares / length);
        }

        std::size_t d_orders;
        long d_cycles;
        std::size_t d_reach;
        fine_spectrum d_spectrum;
        std::vector<float> d_weighted;
    };

    std::size_t d_orders;
};

} // namespace

method_ptr make_subgroups(method_ptr joint, std::size_t harmonics)
{
    require(harmonics >= 1 && harmonics <= 1000, "give from 1 to 1000 harmonics, not ", harmonics);
    return std::make_shared<subgroups>(std::move(joint), harmonics);
}

} // namespace gr::pmu::kernel
