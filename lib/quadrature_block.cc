#include <gnuradio/pmu/quadrature_block.h>

#include "kernel/checks.h"
#include "tags.h"

#include <gnuradio/io_signature.h>

#include <mutex>
#include <utility>

namespace gr::pmu {

namespace {

class quadrature_block_impl : public quadrature_block {
public:
    quadrature_block_impl(const kernel::quadrature_design& design,
                          std::unique_ptr<kernel::quadrature_filter> filter)
        : gr::sync_block("pmu_quadrature", io_signature::make(1, 1, sizeof(float)),
                         io_signature::make(1, 1, sizeof(gr_complex))),
          d_design(design),
          d_filter(std::move(filter))
    {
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

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::lock_guard lock(d_mutex);
        try {
            count = follow_rate(count);
        }
        catch (const std::exception& problem) { // thrown on, it would hang the flowgraph
            d_logger->error("{:s}", problem.what());
            return WORK_DONE;
        }
        if (!std::exchange(d_announced, true))
            add_item_tag(0, nitems_written(0), tags::quadrature_filter(),
                         tags::from_design(d_design));

        d_real.resize(count);
        d_imaginary.resize(count);
        d_filter->filter(static_cast<const float*>(in[0]), count, d_real.data(),
                         d_imaginary.data());
        for (int n = 0; n < count; ++n)
            static_cast<gr_complex*>(out[0])[n] = {d_real[n], d_imaginary[n]};
        return count;
    }

private:
    // Obeys a new rate on the first sample, and says how many samples come before the next one.
    int follow_rate(int count)
    {
        std::vector<tag_t> rates;
        get_tags_in_window(rates, 0, 0, count, tags::rx_rate());
        tags::sort(rates);
        for (const tag_t& tag : rates) {
            const double rate = pmt::to_double(tag.value);
            if (tag.offset > nitems_read(0))
                return static_cast<int>(tag.offset - nitems_read(0));
            const double allowed = tag.offset == 0 ? 0 : kernel::rate_tolerance;
            if (!(std::abs(rate / d_design.sample_rate - 1) <= allowed)) {
                d_design.sample_rate = rate;
                d_filter = kernel::quadrature_filter::make(d_design);
                d_announced = false;
            }
        }
        return count;
    }

    mutable std::mutex d_mutex;
    kernel::quadrature_design d_design;
    std::unique_ptr<kernel::quadrature_filter> d_filter;
    bool d_announced = false;
    std::vector<float> d_real, d_imaginary;
};

} // namespace

quadrature_block::sptr quadrature_block::make(const kernel::quadrature_design& design)
{
    return gnuradio::make_block_sptr<quadrature_block_impl>(
        design, kernel::quadrature_filter::make(design));
}

} // namespace gr::pmu
