// Tags a block's outputs of samples, so that the stream keeps saying what it is.
#pragma once

#include "kernel/marks/witness.h"
#include "ports/tags.h"

#include <gnuradio/block.h>

namespace gr::pmu {

class sample_output {
public:
    sample_output(gr::block& owner, int first_port, std::size_t channels, bool is_complex = false);

    //! For the block's `start`: the buffers have been emptied, so everything is said again.
    void restart();

    //! What holds from the next sample on. With no labels, the earlier ones stay.
    void describe(const kernel::stamp& first, const std::vector<kernel::channel_label>& labels);

    //! Tags what is due among `count` samples, which this call of `work` has put out after `done`.
    void wrote(std::size_t done, std::size_t count);

private:
    struct channel {
        kernel::channel_label label = {};
        pmt::pmt_t description = {};
        std::vector<float> recent = {}; // the last samples, for a witness that reaches back
    };

    void add_plain_tags(int port, std::uint64_t offset);
    std::int64_t spacing() const;

    gr::block& d_owner;
    const int d_first_port;
    const std::size_t d_stride;
    std::vector<channel> d_channels;
    kernel::sample_description d_about{tags::new_identity(), 0, {}, 0, 0, {}};
    kernel::witness_window d_window;
    bool d_is_throttled = false;
    std::int64_t d_count = 0;     // samples that have gone out
    std::int64_t d_began = 0;     // the first since the flowgraph started
    std::int64_t d_due = 0;       // the next to be marked
    std::int64_t d_plain_due = 0; // the next that may get rx_time and the like
};

} // namespace gr::pmu
