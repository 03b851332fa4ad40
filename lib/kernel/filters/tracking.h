// What the methods share that measure harmonics at the frequency which `joint` has found.
#pragma once

#include <gnuradio/pmu/kernel/methods.h>

#include <algorithm>
#include <cmath>

namespace gr::pmu::kernel {

//! `make_harmonic_bank`, for rows that were designed for another fundamental, and are not checked.
method_ptr make_tuned_bank(double nominal_frequency, const std::vector<complex>& rows,
                           std::size_t harmonics, double sample_rate, int order, double tuning);

//! The first pass is `joint`'s.
class after_joint : public method {
public:
    explicit after_joint(method_ptr joint)
        : method(joint->nominal_frequency()), d_joint(std::move(joint))
    {
    }

    bool follows_reference() const override { return true; }
    bool has_second_pass() const override { return true; }
    timing span(const input_format& input) const override { return d_joint->span(input); }

protected:
    class first_pass : public estimator {
    public:
        first_pass(const after_joint& owner, const input_format& input, int grid_rate)
            : d_joint(owner.d_joint->make(input, grid_rate)),
              d_stride(owner.harmonics()),
              d_nominal(owner.nominal_frequency())
        {
        }

        void run(const window* windows, std::size_t count, estimate* out) final
        {
            estimate found[max_batch];
            d_joint->run(windows, count, found);
            for (std::size_t i = 0; i < count; ++i) {
                out[i * d_stride] = found[i];
                out[i * d_stride].status &=
                    ~status::interference; // to joint, a high harmonic is one
            }
        }

        void follow(const window& w, std::size_t index, const estimate& common,
                    estimate& value) final
        {
            d_joint->follow(w, index, common, value);
        }

    protected:
        //! Within the range that windows are sized for.
        double frequency_of(const estimate& fundamental) const
        {
            const double found =
                std::isnan(fundamental.frequency) ? d_nominal : fundamental.frequency;
            return std::clamp(found, 0.85 * d_nominal, 1.15 * d_nominal);
        }

    private:
        std::unique_ptr<estimator> d_joint;
        std::size_t d_stride;
        double d_nominal;
    };

private:
    method_ptr d_joint;
};

} // namespace gr::pmu::kernel
