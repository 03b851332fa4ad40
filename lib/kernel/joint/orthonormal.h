// Columns that are made orthonormal as they come, by Gram-Schmidt done twice.
#pragma once

#include "kernel/simd/aligned.h"
#include "kernel/simd/simd.h"

#include <cmath>

namespace gr::pmu::kernel {

class orthonormal {
public:
    explicit orthonormal(int points) : d_points(points), d_pitch(simd::padded(points)) {}

    //! Takes the column of `value(n)`. Gives its parts along all the columns, its own new one last.
    template <typename Value>
    std::vector<double> add(const Value& value)
    {
        const std::size_t earlier = size();
        d_values.resize(d_values.size() + d_pitch);
        double* own = &d_values[earlier * d_pitch];
        for (int n = 0; n < d_points; ++n)
            own[n] = value(n);
        std::vector<double> parts(earlier + 1), more(earlier + 1);
        aligned_vector<double> known(d_pitch);
        for (int pass = 0; pass < 2 && earlier > 0; ++pass) {
            simd::dots(d_values.data(), d_pitch, earlier, own, more.data());
            simd::combine(d_values.data(), d_pitch, earlier, more.data(), known.data());
            for (int n = 0; n < d_points; ++n)
                own[n] -= known[n];
            for (std::size_t c = 0; c < earlier; ++c)
                parts[c] += more[c];
        }
        simd::dots(own, d_pitch, 1, own, &parts[earlier]);
        parts[earlier] = std::sqrt(parts[earlier]) + 1e-300;
        for (int n = 0; n < d_points; ++n)
            own[n] /= parts[earlier];
        return parts;
    }

    int size() const { return static_cast<int>(d_values.size() / d_pitch); }
    const double* operator[](int column) const { return &d_values[column * d_pitch]; }

private:
    int d_points;
    std::size_t d_pitch;
    aligned_vector<double> d_values;
};

} // namespace gr::pmu::kernel
