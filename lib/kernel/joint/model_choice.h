// Chooses the model of a window's bins, by F tests. See docs/joint.md.
#pragma once

#include "kernel/joint/joint_fit.h"

namespace gr::pmu::kernel {

//! Whether a fit leaves so little that it is better than a tapered window.
bool is_close(const joint_fit& fit);

class model_chooser {
public:
    //! \param step from one window to the next, in windows
    explicit model_chooser(double step) : d_step(step) {}

    //! Fits the last window's model again. Nothing if that leaves far more than it did, or if it is
    //! time to try the others.
    std::optional<joint_fit> resume(joint_fitter& fitter);

    //! Returns the best of all models; nothing if none converges.
    //! \param bin a first estimate of the fundamental
    std::optional<joint_fit> search(joint_fitter& fitter, double bin);

    //! Notes a window that no model was tried on.
    void skip() { d_last.reset(); }

private:
    double d_step;
    std::optional<joint_fit> d_last;
    double d_residual = 0;                     // that its model left when it was chosen
    double d_interval = 0, d_until_search = 0; // windows
};

} // namespace gr::pmu::kernel
