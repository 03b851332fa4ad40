// A linear least-squares fit that grows and shrinks a column at a time, so that trying a further
// term costs only that term. It keeps the Cholesky factor of the normal equations.
#pragma once

#include "kernel/simd/aligned.h"

#include <gnuradio/pmu/kernel/report.h>

namespace gr::pmu::kernel {

class least_squares {
public:
    static constexpr int max_columns = 96;

    //! Takes the data, and has no column yet.
    void start(const double* data, int points);

    //! Where to write a column before add(): the next one, or the one `ahead` of that.
    double* next(int ahead = 0) { return column(d_size + ahead); }

    double* column(int index) { return &d_columns[index * d_pitch]; }

    //! Takes in the next column. One that repeats earlier ones gets a vast variance.
    //! \param weight, expected a belief about the coefficient: the noise's variance over its own
    void add(double weight = 0, double expected = 0);

    //! Takes in the next two, each with a belief that it is 0. That is quicker than one by one.
    void add_two(double first_weight = 0, double second_weight = 0);

    //! Adds the cosine and the sine of `phase` + n `step`.
    void add_wave(double phase, double step);

    //! Adds a column times `factor`, point by point.
    void add_product(int index, const double* factor);

    //! Drops all but the first `size` columns. Their values stay until others are written.
    void keep(int size) { d_size = size; }

    int size() const { return d_size; }
    int points() const { return d_points; }
    int freedom() const { return d_points - d_size; }

    //! The sum of the squares that the fit leaves, with those of the beliefs.
    double residual() const { return std::max(d_left[d_size], d_rounding); }

    //! Writes a coefficient for each column.
    void solve(double* coefficients) const;

    //! The variance of the sum of weights[c] times coefficient c, in noise of variance 1.
    double variance(const double* weights) const;
    double variance(int index) const;

    //! The sum of weights[c] times column c, for c < count. Good until the next call.
    const double* combination(const double* weights, int count);

    //! The data less the fit. Good until the next call.
    const double* residuals();

private:
    //! exp(j (phase + n step)), as unit numbers.
    struct wave_form {
        wave_form times(const wave_form& other) const;
        wave_form reversed() const;
        bool series(complex& sum) const; //!< over the points; false if rounding spoils it

        complex half_step, half_span, start;
    };

    void take(double weight, double expected);
    void take_two(int known, double first_weight, double second_weight);
    void close_row(double energy, double rest, double overlap, double believed);
    double* row(int index) { return &d_factor[index * (index + 1) / 2]; }
    const double* row(int index) const { return &d_factor[index * (index + 1) / 2]; }

    int d_points = 0;
    int d_size = 0;
    std::size_t d_pitch = 0;
    double d_rounding = 0;
    aligned_vector<double> d_data, d_columns, d_scratch;
    std::vector<wave_form> d_waves; // those in columns 1 and 2, 3 and 4, and so on
    std::vector<double> d_factor;   // the lower triangle by rows, with the diagonal inverted
    std::vector<double> d_shares;   // of the data along each column made orthonormal
    std::vector<double> d_left;     // the residual with that many columns
};

} // namespace gr::pmu::kernel
