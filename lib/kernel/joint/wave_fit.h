// A least-squares fit of the waveform itself, over any stretch of it. See docs/events.md.
//
// It serves where the bins of a whole window cannot: on one side of an edge, and where harmonics
// change fast. It is slower, by far, than the fit of the bins.
#pragma once

#include "kernel/simd/least_squares.h"
#include "kernel/stream/coarse.h"

#include <optional>

namespace gr::pmu::kernel {

//! What is known of the frequency at some time, before the stretch is looked at.
struct belief {
    double time = 0; //!< s
    double frequency = 0;
    double rocof = 0;
    double deviation = INFINITY; //!< of the frequency, Hz; 0 if it is not to be measured at all

    //! The same at a later time, by when a ramp may have begun or ended.
    belief at(double later) const;
};

struct wave_result {
    estimate value;          //!< with its bounds
    double deviation = 0;    //!< of the frequency, as a later belief takes it
    bool tells_rocof = true; //!< false if that is more the belief's than the waveform's
};

class wave_fitter {
public:
    explicit wave_fitter(int nominal_frequency) : d_nominal_frequency(nominal_frequency) {}

    //! Fits points [from, to). Nothing if they are too few, or hold no fundamental; where the
    //! frequency is given, that is only flagged.
    //! \param instant in samples since the last break
    //! \param prior with its time counted from the instant
    //! \param tones in Hz, that the stretch may hold beside the harmonics
    std::optional<wave_result> fit(const coarse_wave& wave, int from, int to, double sample_rate,
                                   double instant, const belief& prior,
                                   const std::vector<double>& tones);

    //! The last fit's waveform at any time, in s from the instant.
    double value_at(double time) const;

private:
    enum term { tones, offset, high_harmonics, even_harmonics, growth, terms };
    struct solution {
        complex phasor;
        double frequency, rocof;
        double phasor_variance, frequency_variance, rocof_variance;
        double misfit; //!< in variances of the noise
    };

    //! \param goes_on from the last frequency, and not from the belief
    bool choose_terms(bool goes_on);
    double noise() const;
    double power() const;
    double harmonic_power() const;
    bool is_needed(term candidate);
    double best_decay();
    bool is_linear(double change) const;
    bool converge();
    void linearise();
    void add_waves(term group);
    void add_offset(double decay);
    void add_turning(int power, double weight = 0, double expected = 0);
    void add_growth(int power);
    int spoilt_end(bool first);
    double noise_near_fundamental();
    solution solve(double noise, double frequency_deviation, double rocof_deviation);
    wave_result conclude(double gain);

    int d_nominal_frequency;
    least_squares d_fit;
    const double* d_points = nullptr;
    std::vector<double> d_times; // s from the instant
    double d_step = 0;           // s
    belief d_prior;
    const std::vector<double>* d_tones = nullptr;

    bool d_has[terms] = {};
    double d_frequency = 0; // that the columns are made for
    double d_decay = 0;     // of the offset, 1/s

    struct wave_column {
        double frequency;
        int order; //!< 0 for a tone that is no harmonic
    };
    std::vector<wave_column> d_waves; // wave i has columns 1 + 2 i and 2 + 2 i
    int d_offset_column = 0;
    int d_linear = 0;              // columns before those that turn the phase
    std::vector<double> d_turning; // the waveform's derivative by the fundamental's phase
    std::vector<double> d_fundamental;
    double d_coefficients[least_squares::max_columns] = {};
};

} // namespace gr::pmu::kernel
