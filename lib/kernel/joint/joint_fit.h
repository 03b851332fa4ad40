// Least-squares fit of several tones together to untapered DFT bins. See docs/joint.md.
//
// A tone puts w(k) / (p - s(k)) into bin k, times (-1)^k and a constant. Its pole p and the node
// s(k) are the squares of the tone's and the bin's frequency. The window's even part (the bins'
// real parts) and its odd part differ only in w, so they are fitted side by side, each with its own
// amplitudes, and share the poles. Bin 0 is left out, and DC with it.
#pragma once

#include "kernel/joint/plain_bins.h"

#include <optional>

namespace gr::pmu::kernel {

//! What a window may hold beside the fundamental and DC.
struct joint_model {
    enum class kind { steady, drifting, interfered, modulated };

    kind type = kind::steady;
    int harmonics = 0; //!< how many of `harmonic_orders`
};

//! In the order in which a model takes them on. Those beyond the bins stand for all higher ones.
inline constexpr int harmonic_orders[] = {2, 3, 5, 4};

//! Frequencies are in bins, and time is in windows.
struct joint_fit {
    joint_model model;
    double bin = 0;             //!< of the fundamental's carrier
    double interferer_pole = 0; //!< negative for an offset that decays
    double energy = 0;          //!< of the bins
    double residual = 0;        //!< the energy that the fit leaves
    int freedom = 0;            //!< degrees of freedom left in the residual

    complex phasor;       //!< at the instant
    double frequency = 0; //!< at the instant
    double rocof = 0;     //!< at the instant; 0 for a steady fundamental

    double bend = 0; //!< the size of the phasor's second derivative, over the phasor's

    double interferer_frequency = unknown; //!< NaN for an offset that drifts or decays
    double interferer_magnitude = unknown; //!< RMS

    // In noise of variance 1 for each degree of freedom.
    double frequency_variance = 0;
    double phasor_variance = 0; //!< of its two parts together
    double rocof_variance = 0;
    double near_residual = 0; //!< the energy left in the three bins round the fundamental
};

class joint_fitter {
public:
    //! Takes the next window.
    void load(const plain_spectrum& window);

    //! Whether the bins leave this model enough freedom, and its harmonics lie below Nyquist.
    bool allows(const joint_model& model, double bin) const;

    //! Gauss-Newton steps from these starting values. Nothing if they lead astray.
    std::optional<joint_fit> fit(const joint_model& model, double bin, double interferer_pole = 0);

    //! Where an interferer would explain most of what the last fit, a steady one, left.
    double find_interferer(double bin);

private:
    using pair = double_pair; // even part, odd part
    static constexpr int max_bins = plain_bin_count(max_cycles) - 1;
    static constexpr int max_columns = 5; // beside the background
    static constexpr int max_background = 1 + std::size(harmonic_orders);
    using column = pair[max_bins];

    struct pole {
        double value;
        int anchor; //!< index of the nearest node, where the tone's column is w
    };

    double warp(double bin) const;
    double unwarp(double pole_value) const;
    int anchor_of(double bin) const;
    pole pole_at(double bin) const;
    pole pole_of(double value) const;
    complex phasor(const pair& amplitudes, double bin, int anchor) const;

    pair dot(const pair* a, const pair* b) const;
    void fill(const pole& tone, pair* shape, pair* slope) const;
    void project_out(pair* v, pair* coefficients) const;
    void add_column(const pole& tone, pair* slope = nullptr);
    void start(int harmonics, double bin);
    void take_data(pair* shares, pair* amplitudes);
    void solve(const pair* coefficients, pair* amplitudes) const;

    std::optional<joint_fit> fit_tones(joint_fit fit);
    joint_fit fit_envelope(joint_fit fit);
    int freedom(const joint_model& model) const;
    pair variance(pair* weights) const;
    double near_residual(int anchor) const;

    int d_size = 0;
    double d_samples = -1;
    double d_lead = 0;
    double d_energy = 0;
    double d_nodes[max_bins];
    column d_weights, d_data{}, d_residual{}, d_slopes[2]{};

    // The background, whose amplitudes are not wanted, and then the tones' columns, all made
    // orthogonal by modified Gram-Schmidt.
    int d_background = 0, d_columns = 0;
    column d_basis[max_background + max_columns]{};
    pair d_inverse_norms[max_background + max_columns];
    pair d_mix[max_columns][max_columns]; // [column][earlier column]
};

} // namespace gr::pmu::kernel
