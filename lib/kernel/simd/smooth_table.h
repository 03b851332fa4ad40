// Many weighted sums of one vector, where the weights change slowly along it.
//
// Every other weight then follows from its neighbours. So each odd sample is shared out among the
// even ones, once for all the sums, and the table is half as long. That is repeated while it holds.
#pragma once

#include "kernel/simd/aligned.h"

namespace gr::pmu::kernel {

class smooth_table {
public:
    //! \param weights [sample][column]; the first sample's need not fit in with the rest
    //! \param columns a multiple of simd::padding
    smooth_table(std::vector<double> weights, std::size_t columns);

    //! The floats that each vector, and the scratch, must have room for.
    std::size_t room() const { return d_room; }

    //! out[v][column] for `count` vectors, which are overwritten.
    void apply(float* const* vectors, std::size_t count, float* scratch, float* out) const;

private:
    std::size_t d_columns;
    std::size_t d_samples;
    std::size_t d_room;
    int d_halvings = 0;
    std::size_t d_length; // after those
    aligned_vector<float> d_table;
};

} // namespace gr::pmu::kernel
