#include <gnuradio/pmu/sequence_block.h>

#include "report_ports.h"

#include <gnuradio/pmu/kernel/sequence.h>

namespace gr::pmu {

namespace {

class sequence_block_impl : public sequence_block {
public:
    sequence_block_impl()
        : gr::sync_block("pmu_sequence", report_signature(port::count, 3),
                         report_signature(port::count, 3))
    {
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        for (int i = 0; i < 3 * count; i += 3) {
            const auto components = kernel::symmetrical_components(
                {read_report(in, i), read_report(in, i + 1), read_report(in, i + 2)});
            for (int c = 0; c < 3; ++c)
                write_report(out, i + c, components[c]);
        }
        return count;
    }
};

} // namespace

sequence_block::sptr sequence_block::make()
{
    return gnuradio::make_block_sptr<sequence_block_impl>();
}

} // namespace gr::pmu
