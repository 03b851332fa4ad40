#include <gnuradio/pmu/rocof_block.h>

#include "failure.h"
#include "kernel/checks.h"
#include "tags.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/pmu/kernel/differentiator.h>

#include <atomic>

namespace gr::pmu {

namespace {

class rocof_block_impl : public rocof_block {
public:
    rocof_block_impl(double reporting_rate, int span, std::vector<kernel::differentiator> slopes)
        : gr::block("pmu_rocof", io_signature::make(1, 1, slopes.size() * sizeof(float)),
                    io_signature::make(1, 1, slopes.size() * sizeof(float))),
          d_rate(reporting_rate),
          d_span(span),
          d_slopes(std::move(slopes))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    double delay() const override { return (d_span - 1) / (2 * d_rate); }

    std::string error() const override { return d_failure.cause(); }

    void forecast(int, gr_vector_int& required) override { required[0] = 1; }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const int count = std::min(room, available[0]);
        const auto* frequency = static_cast<const float*>(in[0]);
        auto* rocof = static_cast<float*>(out[0]);
        const std::uint64_t lookahead = (d_span - 1) / 2;

        std::vector<tag_t> all;
        get_tags_in_window(all, 0, 0, count);
        tags::sort(all);
        auto tag = all.begin();
        int made = 0;
        for (std::uint64_t item = nitems_read(0); item < nitems_read(0) + count; ++item) {
            const auto first = tag;
            tag = std::find_if(tag, all.end(), [&](const tag_t& t) { return t.offset > item; });
            if (!d_failure.attempt(*d_logger, [&] { forward(first, tag); }))
                return WORK_DONE;
            for (kernel::differentiator& slope : d_slopes) {
                const double value = slope.push(*frequency++) * d_rate;
                if (item >= lookahead)
                    *rocof++ = static_cast<float>(value);
            }
            made += item >= lookahead;
        }
        consume_each(count);
        return made;
    }

private:
    // Passes on the tags of one item.
    void forward(std::vector<tag_t>::iterator first, std::vector<tag_t>::iterator last)
    {
        for (auto tag = first; tag != last; ++tag)
            if (pmt::eq(tag->key, tags::rx_rate()))
                d_rate = pmt::to_double(tag->value);
        for (auto tag = first; tag != last; ++tag) {
            if (pmt::eq(tag->key, tags::rx_time())) {
                for (kernel::differentiator& slope : d_slopes)
                    slope.restart();
                kernel::utc_time time = tags::to_time(tag->value);
                time.fraction -= d_span % 2 ? 0 : 0.5 / d_rate;
                tag->value = tags::from_time(time);
            }
            add_item_tag(0, *tag);
        }
    }

    std::atomic<double> d_rate;
    failure d_failure;
    const int d_span;
    std::vector<kernel::differentiator> d_slopes;
};

} // namespace

rocof_block::sptr rocof_block::make(double reporting_rate, int span, int channels)
{
    kernel::require(reporting_rate > 0, "reporting rate must be positive, not ", reporting_rate);
    kernel::require(channels >= 1, "at least one channel is needed");
    return gnuradio::make_block_sptr<rocof_block_impl>(
        reporting_rate, span, std::vector(channels, kernel::differentiator(span)));
}

} // namespace gr::pmu
