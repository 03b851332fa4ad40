// The loops that run for every sample. Highway picks the instruction set at run time.
#pragma once

#include "kernel/simd/aligned.h"

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <string>
#include <vector>

namespace gr::pmu::kernel::simd {

//! Moments taken of each run of samples.
inline constexpr std::size_t order = 8;

//! How many samples ahead the loops ask memory for.
inline constexpr std::size_t look_ahead = 1024;

//! Added to a recursive filter's input, so that silence never decays into slow denormal numbers.
inline constexpr double bias = 1e-60;

//! Both sides of a matrix are multiples of this.
inline constexpr std::size_t padding = 8;

inline constexpr std::size_t padded(std::size_t size)
{
    return (size + padding - 1) / padding * padding;
}

//! The powers of the distance from the middle, for runs of `count` samples `step` apart.
struct moment_weights {
    moment_weights(std::size_t count = 0, float step = 0);

    std::size_t count;
    float step;
    std::size_t pitch;
    aligned_vector<float> powers; //!< [0, 1, 2, 4, 6][pitch], of the first half; then zeros

    // Kept by moments(), since most runs start alike.
    float start = INFINITY;
    alignas(32) float shift[order][order]; //!< [moment about the middle][moment from that start]
};

//! out[p] = the sum of x[n] (start + n step)^p, for p < order.
void moments(const float* x, moment_weights& run, float start, float* out);

//! out[v columns + c] = the sum of x[v][n] table[n columns + c] over n < length, for v < count.
//! A vector's result does not depend on those beside it.
void multiply(const float* table, std::size_t length, std::size_t columns, const float* const* x,
              std::size_t count, float* out);

//! sum[i], difference[i] = centre[i] +- centre[-i], for i < count.
void fold(const float* centre, std::size_t count, float* sum, float* difference);

//! What lies midway between two samples is the sum of these times the pairs of samples round it,
//! nearest first: within 1e-7 for a tone of up to 0.84 radians a sample.
inline constexpr double midpoint_weights[] = {0.6085403274, -0.1405483634, 0.0390602113,
                                              -0.007848115102, 0.0007959856494};
inline constexpr std::size_t halving_edge = std::size(midpoint_weights);
inline constexpr std::size_t halving_slack = 96;

//! Shares each odd sample out among the even ones by those weights. The odd samples within
//! 2 `halving_edge` of an end are set aside instead. x then holds those, and after them the even
//! ones. Returns how many were set aside.
//! \param x, scratch have room for `count` + `halving_slack`; `count` is 32 or more
std::size_t halve(float* x, std::size_t count, float* scratch);

//! out[0], out[1] = a . x, b . x, in double precision. Any length.
void dot_pair(const double* a, const double* b, const float* x, std::size_t count, double* out);

//! out[k] = the mean of the k-th `size` samples, for k < count.
void block_means(const float* x, std::size_t size, std::size_t count, double* out);

//! out[k] = the `size` weights . the samples from k `stride` on, for k < count.
void weighted_means(const float* x, const float* weights, std::size_t size, std::size_t stride,
                    std::size_t count, float* out);

inline constexpr std::size_t most_lags = 4;

//! out[i] = the sum of x[n] x[n - i lag] over n < count, for i <= most_lags.
void lagged_products(const double* x, std::size_t count, std::size_t lag, double* out);

struct miss_sizes {
    double squares, peak;
};

//! out[n] = x[n] less the sum of weights[i] earlier[n - i lag] over i < most_lags, for n < count.
miss_sizes misses(const double* x, std::size_t count, const double* earlier, std::size_t lag,
                  const double* weights, double* out);

//! The largest |x[n]|, or 0.
double largest(const double* x, std::size_t count);

//! out[c] = v . (columns + c pitch), for c < count. The pitch is their length, and is padded().
void dots(const double* columns, std::size_t pitch, std::size_t count, const double* v,
          double* out);

//! The same for v and for v + pitch, into out[2 c] and out[2 c + 1].
void double_dots(const double* columns, std::size_t pitch, std::size_t count, const double* v,
                 double* out);

//! out = the sum of weights[c] (columns + c pitch), for c < count.
void combine(const double* columns, std::size_t pitch, std::size_t count, const double* weights,
             double* out);

//! Fills a wave from its first `padding` points, turning each by x + j y. `count` is padded().
void turn_on(double* cosine, double* sine, std::size_t count, double x, double y);

struct toeplitz_solution {
    aligned_vector<double> first, second;
    //! Prediction error filters, whose last tap is 1: of the whole size, and a shorter one.
    aligned_vector<double> predictor, whitener;
    double error, innovation; //!< the variances that they leave
};

//! Solves symmetric, positive Toeplitz equations for two right-hand sides, by Levinson's recursion.
//! \param covariance at lags 0 to `size`, which is padded()
//! \param order the whitener's size
toeplitz_solution solve_toeplitz(const double* covariance, std::size_t size, const double* first,
                                 const double* second, std::size_t order);

//! The largest |y[n]|, where y is the sixth difference of x through three sections of
//! y[n] = x[n-2] - a1 y[n-1] - a2 y[n-2].
//! \param poles [section][a1, a2]
//! \param state the last six of x, oldest first; then [section][y1, y2]
double high_pass_peak(const double* poles, double* state, const float* x, std::size_t count);

//! The largest second difference, by size. It may pass over NaN; of too few samples it is infinite.
float largest_bend(const float* x, std::size_t count);

//! The middle one of a few values, or the higher of the middle two. NaN counts as highest.
float median(const float* x, std::size_t count);

//! The largest |x[n]|.
float peak(const float* x, std::size_t count);

//! Whether every x[n] is finite.
bool all_finite(const float* x, std::size_t count);

//! 2 `pairs` samples through two cascades of (a - z^-2) / (1 - a z^-2), with no a near 0.
//! \param coefficients, state [section][upper, lower][even sample, odd sample]
void allpass(const double* coefficients, double* state, std::size_t sections, const float* x,
             std::size_t pairs, float* upper, float* lower);

//! lanes[c][n] = rows[n * stride + c], for c < channels and n < count.
void transpose(const float* rows, std::size_t stride, std::size_t channels, std::size_t count,
               float* const* lanes);

//! The instruction sets that this machine can run, best first.
std::vector<std::string> targets();

//! Forces one of targets(); "" goes back to the best. Not while other threads run kernels.
void use_target(const std::string& name);

} // namespace gr::pmu::kernel::simd
