#include "kernel/filters/callback.h"
#include "kernel/checks.h"

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

namespace {

std::int32_t fault_of(const window& w)
{
    int bad = 0, varies = 0;
    for (std::size_t i = 0; i < w.size; ++i) {
        bad |= !(std::abs(w.samples[i]) <= std::numeric_limits<float>::max());
        varies |= w.samples[i] != w.samples[0];
    }
    return bad ? status::bad_samples : varies ? 0 : status::no_signal;
}

class callback_estimator : public estimator {
public:
    explicit callback_estimator(std::shared_ptr<const window_function> function)
        : d_function(std::move(function))
    {
    }

    void run(const window* windows, std::size_t count, estimate* out) override
    {
        for (std::size_t i = 0; i < count; ++i) {
            estimate& value = out[i] = estimate{report::flagged(fault_of(windows[i]))};
            if (!value.valid())
                continue;
            (*d_function)(windows[i], value);
            if (!std::isfinite(std::norm(value.phasor) + value.frequency))
                value = estimate{report::flagged(status::no_signal)};
        }
    }

private:
    std::shared_ptr<const window_function> d_function;
};

class callback : public method {
public:
    callback(double nominal, double cycles, window_function function)
        : method(nominal),
          d_reach(cycles / nominal / 2),
          d_function(std::make_shared<window_function>(std::move(function)))
    {
    }

    timing span(const input_format&) const override { return {d_reach, d_reach, 0}; }

    std::unique_ptr<estimator> make(const input_format&, int) const override
    {
        return std::make_unique<callback_estimator>(d_function);
    }

private:
    double d_reach; // s
    std::shared_ptr<const window_function> d_function;
};

} // namespace

method_ptr make_callback(double nominal_frequency, double cycles, window_function function)
{
    require(cycles >= 1 && cycles <= 100, "cycles must be from 1 to 100, not ", cycles);
    return std::make_shared<callback>(nominal_frequency, cycles, std::move(function));
}

} // namespace gr::pmu::kernel
