// The loops that run for every sample. Highway picks the instruction set at run time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace gr::pmu::kernel::simd {

//! Moments taken of each run of samples.
inline constexpr std::size_t order = 8;

//! Lengths that the table loops take are multiples of this.
inline constexpr std::size_t padding = 16;

inline constexpr std::size_t padded(std::size_t size)
{
    return (size + padding - 1) / padding * padding;
}

//! out[p] = sum of x[n] (start + n step)^p, for p < order.
void moments(const float* x, std::size_t count, float start, float step, float* out);

//! out[r] = table row r . x. `rows` is even, and `out` has room for a multiple of 8.
void multiply(const float* table, std::size_t rows, const float* x, std::size_t length, float* out);

//! out[8 (r / 2) + 4 (r % 2) + v] = table row r . vector v, for four vectors. `rows` is even.
void multiply_four(const float* table, std::size_t rows, const float* vectors, std::size_t length,
                   float* out);

//! sum[i], difference[i] = centre[i] +- centre[-i], for i < count.
void fold(const float* centre, std::size_t count, float* sum, float* difference);

//! out[0], out[1] = a . x, b . x, in double precision. Any length.
void dot_pair(const double* a, const double* b, const float* x, std::size_t count, double* out);

//! The largest |x[n]|.
float peak(const float* x, std::size_t count);

//! Whether every x[n] is finite.
bool all_finite(const float* x, std::size_t count);

//! Four independent cascades of y[n] = a (x[n] + y[n-1]) - x[n-1], in place.
//! \param coefficients [section][4]
//! \param state [section][x, y][4]
//! \param data [step][4]
void allpass(const double* coefficients, double* state, std::size_t sections, double* data,
             std::size_t steps);

//! lanes[c][n] = rows[n * stride + c], for c < channels and n < count.
void transpose(const float* rows, std::size_t stride, std::size_t channels, std::size_t count,
               float* const* lanes);

//! The instruction sets that this machine can run, best first.
std::vector<std::string> targets();

//! Forces one of targets(); "" goes back to the best. Not while other threads run kernels.
void use_target(const std::string& name);

} // namespace gr::pmu::kernel::simd
