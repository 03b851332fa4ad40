#include <gnuradio/pmu/quadrature_block.h>

#include "failure.h"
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
                          std::unique_ptr<kernel::quadrature_filter> filter, bool rate_tags)
        : gr::sync_block("pmu_quadrature", io_signature::make(1, 1, sizeof(float)),
                         io_signature::make(1, 1, sizeof(gr_complex))),
          d_reader(design.sample_rate, rate_tags),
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

    std::string error() const override { return d_failure.cause(); }

    // lock() and unlock() call it too. Either way samples have been lost.
    bool start() override
    {
        const std::lock_guard lock(d_mutex);
        d_reader.restart();
        d_filter = kernel::quadrature_filter::make(d_design);
        d_announced = false;
        return true;
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::lock_guard lock(d_mutex);
        if (!d_failure.attempt(*d_logger, [&] { count = follow_rate(count); }))
            return WORK_DONE;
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
    // Obeys the tags on the first sample, and says how many samples come before the next ones.
    int follow_rate(int count)
    {
        const std::uint64_t first = nitems_read(0);
        std::vector<tag_t> all;
        get_tags_in_window(all, 0, 0, count);
        tags::sort(all);
        const auto later = std::find_if(all.begin(), all.end(),
                                        [&](const tag_t& tag) { return tag.offset > first; });
        count = later == all.end() ? count : static_cast<int>(later->offset - first);
        all.erase(later, all.end());

        const bool was_waiting = d_reader.is_waiting();
        for (const auto& said : {tags::read_timing(d_reader, all), d_reader.give_up(first)})
            for (const kernel::retiming& timing : said)
                if (timing.rate)
                    d_reader.adopt([&] {
                        design_for(*timing.rate, timing.position == 0 ? 0 : kernel::rate_tolerance);
                    });
        // Until a second mark tells more, the samples cannot wait. Most often no block has changed
        // their rate, and this block's own was left at a default.
        if (d_reader.is_waiting() && !was_waiting)
            for (const tag_t& tag : all)
                if (pmt::eq(tag.key, tags::sample_mark()) && tags::to_mark(tag.value).rate <= 1e6)
                    d_reader.adopt([&] { design_for(tags::to_mark(tag.value).rate, 0); });
        if (const std::string news = d_reader.take_news(); !news.empty())
            d_logger->warn("{:s}", news);
        return count;
    }

    void design_for(double rate, double allowed)
    {
        if (std::abs(rate / d_design.sample_rate - 1) <= allowed)
            return;
        d_design.sample_rate = rate;
        d_filter = kernel::quadrature_filter::make(d_design);
        d_announced = false;
    }

    failure d_failure;
    kernel::tag_reader d_reader;
    mutable std::mutex d_mutex;
    kernel::quadrature_design d_design;
    std::unique_ptr<kernel::quadrature_filter> d_filter;
    bool d_announced = false;
    std::vector<float> d_real, d_imaginary;
};

} // namespace

quadrature_block::sptr quadrature_block::make(const kernel::quadrature_design& design)
{
    return make(design, true);
}

quadrature_block::sptr quadrature_block::make(const kernel::quadrature_design& design,
                                              bool rate_tags)
{
    return gnuradio::make_block_sptr<quadrature_block_impl>(
        design, kernel::quadrature_filter::make(design), rate_tags);
}

} // namespace gr::pmu
