#include <gnuradio/pmu/quadrature_block.h>

#include "failure.h"
#include "kernel/checks.h"
#include "ports/sample_input.h"
#include "ports/sample_output.h"

#include <gnuradio/io_signature.h>

#include <mutex>
#include <utility>

namespace gr::pmu {

namespace {

class quadrature_block_impl : public quadrature_block {
public:
    quadrature_block_impl(const kernel::quadrature_design& design,
                          std::unique_ptr<kernel::quadrature_filter> filter, bool rate_tags)
        : gr::block("pmu_quadrature", io_signature::make(1, 1, sizeof(float)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          d_input(*this, 1, {design.sample_rate, rate_tags, 0, false, true}),
          d_output(*this, 0, 1, true),
          d_design(design),
          d_filter(std::move(filter))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    std::complex<double> response(double frequency) const override
    {
        const std::lock_guard lock(d_mutex);
        return d_filter->response(frequency);
    }

    double group_delay(double frequency) const override
    {
        const std::lock_guard lock(d_mutex);
        return d_filter->group_delay(frequency);
    }

    double settling() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_filter->settling();
    }

    std::string error() const override { return d_failure.cause(); }

    // lock() and unlock() call it too. Either way the buffers have been emptied.
    bool start() override
    {
        d_input.restart();
        d_output.restart();
        return true;
    }

    void forecast(int, gr_vector_int& required) override { d_input.forecast(required, 1); }

    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& out) override
    {
        return d_failure.attempt(*d_logger, [&]() -> int {
            d_input.read();
            auto next = d_input.next(room);
            if (!next)
                return d_input.is_over() ? WORK_DONE : 0;
            const std::lock_guard lock(d_mutex);
            if (next->change)
                describe(*next->change, next->labels[0]);
            d_real.resize(next->count);
            d_imaginary.resize(next->count);
            d_filter->filter(next->channels[0], next->count, d_real.data(), d_imaginary.data());
            for (std::size_t n = 0; n < next->count; ++n)
                static_cast<gr_complex*>(out[0])[n] = {d_real[n], d_imaginary[n]};
            d_output.wrote(0, next->count);
            for (const tag_t& tag : next->others)
                add_item_tag(0, nitems_written(0) + tag.offset, tag.key, tag.value, tag.srcid);
            return static_cast<int>(next->count);
        });
    }

private:
    void describe(const kernel::stamp& now, kernel::channel_label label)
    {
        kernel::require(!label.filter, "the samples have been through a quadrature filter before");
        // A clock's steering is too small to be worth a new filter, and the break that it brings.
        const double allowed = std::exchange(d_has_begun, true) ? kernel::rate_tolerance : 0;
        if (std::abs(now.rate / d_design.sample_rate - 1) > allowed) {
            d_design.sample_rate = now.rate;
            d_input.naming_the_rate(now,
                                    [&] { d_filter = kernel::quadrature_filter::make(d_design); });
        }
        label.filter = d_design;
        d_output.describe(now, {label});
    }

    failure d_failure;
    sample_input d_input;
    sample_output d_output;
    mutable std::mutex d_mutex;
    kernel::quadrature_design d_design;
    std::unique_ptr<kernel::quadrature_filter> d_filter;
    bool d_has_begun = false;
    std::vector<float> d_real, d_imaginary;
};

} // namespace

quadrature_block::sptr quadrature_block::make(const kernel::quadrature_design& design,
                                              bool rate_tags)
{
    return gnuradio::make_block_sptr<quadrature_block_impl>(
        design, kernel::quadrature_filter::make(design), rate_tags);
}

} // namespace gr::pmu
