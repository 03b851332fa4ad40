// The power spectrum of a channel's last second, parted into the fundamental and all the rest.
#pragma once

#include "kernel/joint/recent_points.h"
#include "kernel/simd/aligned.h"

namespace gr::pmu::kernel {

struct spectral_line {
    double frequency; //!< Hz
    double magnitude; //!< RMS
};

//! Its bins go from 0 to the Nyquist frequency. With their mirror images they sum to the power.
class past_spectrum {
public:
    //! \param rate points a second
    past_spectrum(const recent_points& points, double rate, int nominal_frequency);

    void learn(const float* points, int count);

    //! Adds the same spectrum as it will be once the fundamental has moved by so many Hz.
    void foresee(double drift);

    int bin(double frequency) const;
    double gain(double frequency) const { return d_points.gain(frequency / (width * size)); }

    const int size;            //!< of the transforms
    const double width;        //!< Hz from one bin to the next
    std::vector<double> gains; //!< the spline's, in each bin

    std::vector<double> own, rest; //!< the fundamental's part of each bin, and the other
    double noise = 0;              //!< in a bin near the fundamental, before the spline
    double power = 0;              //!< of the whole waveform, without DC
    spectral_line carrier{};
    std::vector<spectral_line> tones; //!< the strongest first
    double modulation = 0; //!< the most that the phasor has of one that is too fast to be followed

private:
    void transform(double rounding);
    double level(int m) const { return (d_power[m - 1] + d_power[m] + d_power[m + 1]) / 3; }
    spectral_line line_at(int peak) const;
    int valley(int side) const;
    void divide();
    void find_tones();
    void find_modulation();
    void take_out(spectral_line& line);
    void put_back(const spectral_line& line, std::vector<double>& bins) const;

    const recent_points& d_points;
    int d_nominal_frequency;
    std::shared_ptr<const aligned_vector<double>> d_taper;
    double d_floor = 0;              // the noise in a bin far from the fundamental
    double d_area = 0, d_energy = 0; // the taper's sum, and its sum of squares
    aligned_vector<double> d_tapered;
    std::vector<double> d_power;
};

} // namespace gr::pmu::kernel
