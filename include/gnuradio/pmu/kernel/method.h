// The contract between the stream, which cuts windows, and whatever turns them into reports.
#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/pmu/kernel/quadrature.h>
#include <gnuradio/pmu/kernel/report.h>

#include <cstddef>
#include <memory>

namespace gr::pmu::kernel {

//! What a stream feeds its estimators.
struct input_format {
    double sample_rate = 0;
    bool is_complex = false;
    //! The filter that made a complex input; with none, it is taken as an ideal analytic signal.
    std::shared_ptr<const quadrature_response> filter;
    bool uncertainty = false; //!< whether estimates are to carry their bounds
};

//! The signal that a report needs, in seconds.
struct timing {
    double before = 0;   //!< before its instant
    double after = 0;    //!< after its instant: the algorithmic latency
    double settling = 0; //!< before that again, at the start and after a break
};

class edge_finder;

//! The samples of one channel from `timing::before` an instant to `timing::after` it.
struct window {
    const float* samples;
    const float* quadrature; //!< the imaginary part of a complex input
    std::size_t size;
    double centre; //!< the instant, in samples from samples[0]
    double sample_rate;
    std::int64_t first;           //!< index of samples[0] since the last break
    std::int64_t number;          //!< the instant, in steps of the stream's grid
    std::uint32_t epoch;          //!< changes whenever samples are mapped to time anew
    std::size_t history = 0;      //!< samples before samples[0] that may be read too
    edge_finder* edges = nullptr; //!< the channel's
};

//! A report whose angle is still against a cosine that peaks at the report's own instant.
struct estimate : report {
    //! When not 0, the stream takes ROCOF from the change of frequency over this many cycles.
    int rocof_cycles = 0;
    //! Made from the instant's side of an edge alone, where the estimator has found a signal or
    //! has said that there is none.
    bool one_sided = false;
    //! The frequency's standard deviation in Hz, from an estimator that can follow a reference.
    float deviation = static_cast<float>(unknown);
    //! The estimator knows the noise, and has itself said whether there is a fundamental in it.
    bool is_judged = false;
};

//! Serves one channel from one break to the next. Windows come in order.
class PMU_API estimator {
public:
    //! The most windows that one call brings.
    static constexpr std::size_t max_batch = 8;

    virtual ~estimator() = default;

    //! Writes `method::harmonics()` estimates for each window.
    virtual void run(const window* windows, std::size_t count, estimate* out) = 0;

    //! Measures a window of the last batch again, at a frequency that other channels have given.
    //! The last argument is the window's own estimate, which gets the new phasor and flags.
    virtual void follow(const window&, std::size_t /* index in the batch */,
                        const estimate& /* common */, estimate&)
    {
    }

    //! For a method with a second pass: completes the estimates of the last batch, whose first of
    //! each window has been judged, and may have followed. Void ones are to be left alone.
    virtual void finish(const window*, std::size_t /* count */, estimate*) {}
};

//! An algorithm with its settings. Immutable, so channels and threads share its tables.
class PMU_API method : public std::enable_shared_from_this<method> {
public:
    //! \throws std::invalid_argument unless the nominal frequency is 50 or 60 Hz.
    explicit method(double nominal_frequency);
    virtual ~method() = default;

    int nominal_frequency() const { return d_nominal_frequency; }

    //! Estimates for each window: 1, or one for each harmonic, fundamental first.
    virtual std::size_t harmonics() const { return 1; }

    //! Whether ROCOF comes from earlier windows, which must then be at most a cycle apart.
    virtual bool differentiates() const { return true; }

    virtual bool accepts_complex() const { return false; }

    virtual bool gives_uncertainty() const { return false; }

    virtual bool follows_reference() const { return false; }

    virtual bool has_second_pass() const { return false; }

    //! Whether the stream is to look for edges, and to void a channel that holds no fundamental.
    virtual bool is_judged() const { return true; }

    //! \throws std::invalid_argument if the method cannot serve this input.
    virtual timing span(const input_format& input) const = 0;

    //! \param grid_rate windows a second
    virtual std::unique_ptr<estimator> make(const input_format& input, int grid_rate) const = 0;

private:
    int d_nominal_frequency;
};

using method_ptr = std::shared_ptr<const method>;

} // namespace gr::pmu::kernel
