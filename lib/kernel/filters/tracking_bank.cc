// Harmonic banks for fundamentals a small step apart, each designed when it is first needed.
#include "kernel/checks.h"
#include "kernel/filters/tracking.h"

#include <list>
#include <mutex>

namespace gr::pmu::kernel {

namespace {

constexpr double last_harmonics_step = 2.5; // Hz from one bank to the next
constexpr double widest_step = 0.2;         // Hz of the fundamental
constexpr double hysteresis = 0.6;          // steps
constexpr std::size_t most_kept = 32;

class tracking_bank : public after_joint {
public:
    tracking_bank(method_ptr joint, bank_designer design, std::size_t harmonics, double sample_rate,
                  int order)
        : after_joint(std::move(joint)),
          d_design(std::move(design)),
          d_harmonics(harmonics),
          d_sample_rate(sample_rate),
          d_order(order),
          d_step(std::min(last_harmonics_step / harmonics, widest_step))
    {
        tuned(0); // so that a design that cannot be had is refused now
    }

    std::size_t harmonics() const override { return d_harmonics; }

    timing span(const input_format& input) const override
    {
        check_design_rate(input.sample_rate, d_sample_rate);
        return after_joint::span(input);
    }

    std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const override
    {
        return std::make_unique<tracker>(*this, input, grid_rate);
    }

private:
    struct tuning {
        long step = 0;
        method_ptr bank;
        std::size_t length = 0;
    };

    tuning tuned(long step) const
    {
        const std::lock_guard lock(d_mutex);
        const auto found =
            std::find_if(d_kept.begin(), d_kept.end(), [&](auto& t) { return t.step == step; });
        if (found != d_kept.end())
            d_kept.splice(d_kept.begin(), d_kept, found);
        else {
            const double frequency = nominal_frequency() + step * d_step;
            const auto [rows, count] = d_design(frequency);
            require(count >= 1 && count <= d_harmonics, "a tuned bank has ", count, " harmonics");
            d_kept.push_front({step,
                               make_tuned_bank(nominal_frequency(), rows, count, d_sample_rate,
                                               d_order, frequency),
                               rows.size() / (3 * count)});
            d_kept.resize(std::min(d_kept.size(), most_kept));
        }
        return d_kept.front();
    }

    class tracker : public first_pass {
    public:
        tracker(const tracking_bank& owner, const input_format& input, int grid_rate)
            : first_pass(owner, input, grid_rate),
              d_owner(owner),
              d_input(input),
              d_found(max_batch * owner.d_harmonics)
        {
        }

        void finish(const window* windows, std::size_t count, estimate* out) override
        {
            for (std::size_t i = 0; i < count; ++i) {
                const window& w = windows[i];
                estimate* own = out + i * d_owner.d_harmonics;
                if (!own->valid())
                    continue;
                const double frequency = frequency_of(*own) * d_owner.d_sample_rate / w.sample_rate;
                const double steps = (frequency - d_owner.nominal_frequency()) / d_owner.d_step;
                if (!d_filter || std::abs(steps - d_tuning.step) > hysteresis) {
                    flush();
                    d_filter.reset();
                    d_tuning = d_owner.tuned(std::lround(steps));
                    d_filter = d_tuning.bank->make(d_input, 0);
                }
                require(d_tuning.length <= w.size, "a tuned bank is longer than its window");
                const auto length = static_cast<long>(d_tuning.length);
                const long skip = std::clamp(std::lround(w.centre) - length / 2, 0L,
                                             static_cast<long>(w.size) - length);
                window& part = d_windows[d_count] = w;
                part.samples += skip;
                part.centre -= skip;
                d_targets[d_count++] = own;
            }
            flush();
        }

    private:
        void flush()
        {
            if (d_count == 0)
                return;
            d_filter->run(d_windows, d_count, d_found.data());
            const std::size_t count = d_tuning.bank->harmonics();
            for (std::size_t i = 0; i < d_count; ++i) {
                estimate* own = d_targets[i];
                const estimate* found = &d_found[i * count];
                own->phasor = found->phasor;
                own->status |= found->status & status::voiding;
                std::copy(found + 1, found + count, own + 1);
                std::fill(own + count, own + d_owner.d_harmonics,
                          estimate{report::flagged(status::out_of_range)});
            }
            d_count = 0;
        }

        const tracking_bank& d_owner;
        input_format d_input;
        tuning d_tuning;
        std::unique_ptr<estimator> d_filter;
        window d_windows[max_batch]; // that wait for this tuning's filters
        estimate* d_targets[max_batch];
        std::size_t d_count = 0;
        std::vector<estimate> d_found;
    };

    bank_designer d_design;
    std::size_t d_harmonics;
    double d_sample_rate;
    int d_order;
    double d_step; // Hz
    mutable std::mutex d_mutex;
    mutable std::list<tuning> d_kept; // the last used first
};

} // namespace

method_ptr make_tracking_bank(method_ptr joint, bank_designer design, std::size_t harmonics,
                              double sample_rate, int order)
{
    check_sample_rate(sample_rate, joint->nominal_frequency());
    require(harmonics >= 1 && harmonics <= 64, "a bank has from 1 to 64 harmonics");
    return std::make_shared<tracking_bank>(std::move(joint), std::move(design), harmonics,
                                           sample_rate, order);
}

} // namespace gr::pmu::kernel
