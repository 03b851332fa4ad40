#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/sync_block.h>

namespace gr::pmu {

/*!
 * \brief Reports of phases A, B, C in; positive, negative and zero sequence out.
 *
 * Both sides have the four report ports, with vectors of three for each set of phases.
 */
class PMU_API sequence_block : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<sequence_block>;

    static sptr make();
    static sptr make(int sets);
};

} // namespace gr::pmu
