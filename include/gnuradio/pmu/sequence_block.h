#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/block.h>

namespace gr::pmu {

/*!
 * \brief Reports of phases A, B, C in; positive, negative and zero sequence out.
 *
 * Both sides have the four report ports, with vectors of three for each set of phases. Behind our
 * blocks, only the phasors need be wired.
 */
class PMU_API sequence_block : virtual public gr::block {
public:
    using sptr = std::shared_ptr<sequence_block>;

    static sptr make(int sets = 1);

    //! Why the block stopped early; empty if it did not.
    virtual std::string error() const = 0;
};

} // namespace gr::pmu
