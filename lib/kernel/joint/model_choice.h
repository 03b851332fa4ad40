// Chooses what a window holds, against a noise level learnt from the signal. See docs/joint.md.
#pragma once

#include "kernel/joint/joint_fit.h"

namespace gr::pmu::kernel {

//! The residual, for each degree of freedom, that recent windows have left.
class noise_tracker {
public:
    //! Whether a residual is within `slack` times what noise may leave. False while nothing is
    //! known.
    bool explains(const joint_fit& fit, double slack = 1) const;

    //! Whether `richer` is better than `simpler` by more than chance allows.
    bool favours(const joint_fit& richer, const joint_fit& simpler) const;

    //! \param share of a window that is new since the last one
    void learn(const joint_fit& fit, double share);

    void forget() { d_evidence = 0; }
    bool is_known() const { return d_evidence > 0; }
    double level() const { return d_level; }

private:
    double d_level = 0;
    double d_evidence = 0; // degrees of freedom behind the level
};

class model_chooser {
public:
    //! \param step from one window to the next, in windows
    explicit model_chooser(double step) : d_step(step) {}

    //! The last window's model again, or a plain one like it, if that leaves what it did before.
    std::optional<joint_fit> resume(joint_fitter& fitter);

    //! The best of all models; nothing if none accounts for the window, as with a step in it.
    //! \param bin a first estimate of the fundamental
    std::optional<joint_fit> search(joint_fitter& fitter, double bin);

    //! The best fit of the last search, even if that refused it; nothing if none converged.
    const std::optional<joint_fit>& best() const { return d_best; }

    //! Whether a model accounted for the last window.
    bool has_model() const { return d_last.has_value(); }

    //! Notes a window that no model was tried on.
    void skip()
    {
        d_last.reset();
        d_best.reset();
    }

private:
    //! What the plain models, steady and drifting, have been leaving. The others must do many
    //! times better, so they are not worth trying until those leave far more.
    struct habit {
        int harmonics, last_harmonics; // the fewer of two full searches', and the latest
        double level, searched_level;  // of the residual: of late, and at the last full search
        double interval, until_search; // windows
    };

    bool try_plain(joint_fitter& fitter, double bin, const std::optional<joint_fit>& known);
    void try_all(joint_fitter& fitter, double bin, bool review);
    void learn_habit(double level, bool has_no_rival);
    std::optional<joint_fit> accept(bool review);
    void schedule_review(const joint_fit& chosen);

    double d_step;
    noise_tracker d_noise;
    std::optional<joint_fit> d_last, d_best;
    double d_steady_residual = 0; // of the steady model with the best one's harmonics
    std::optional<habit> d_habit;
    bool d_is_decided = false; // whether resume() has left nothing for search() to do

    // All in windows.
    double d_unexplained = 0; // for how long noise has not explained the best residual
    double d_interval = 0;    // between searches that try every model
    double d_until_review = 0;
    double d_reviewed_level = 0;
};

} // namespace gr::pmu::kernel
