#include <gnuradio/pmu/sequence_block.h>

#include "kernel/checks.h"
#include "report_ports.h"

#include <gnuradio/pmu/kernel/sequence.h>

namespace gr::pmu {

namespace {

class sequence_block_impl : public sequence_block {
public:
    explicit sequence_block_impl(int sets)
        : gr::sync_block("pmu_sequence", report_signature(port::count, 3 * sets),
                         report_signature(port::count, 3 * sets)),
          d_sets(sets)
    {
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        for (int i = 0; i < 3 * d_sets * count; i += 3) {
            const auto components = kernel::symmetrical_components(
                {read_report(in, i), read_report(in, i + 1), read_report(in, i + 2)});
            for (int c = 0; c < 3; ++c)
                write_report(out, i + c, components[c]);
        }
        return count;
    }

private:
    const int d_sets;
};

} // namespace

sequence_block::sptr sequence_block::make() { return make(1); }

sequence_block::sptr sequence_block::make(int sets)
{
    kernel::require(sets >= 1, "at least one set of phases is needed, not ", sets);
    return gnuradio::make_block_sptr<sequence_block_impl>(sets);
}

} // namespace gr::pmu
