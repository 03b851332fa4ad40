// Filters that turn a real signal into one with (almost) no negative frequencies.
#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/pmu/kernel/report.h>

#include <cstddef>
#include <memory>
#include <vector>

namespace gr::pmu::kernel {

//! What an estimator must know to undo a quadrature filter.
class PMU_API quadrature_response {
public:
    virtual ~quadrature_response() = default;

    //! Gain for exp(j 2 pi f t), halved: an ideal filter gives 1 for f > 0 and 0 for f < 0.
    virtual complex response(double frequency) const = 0;

    //! Seconds until the response to the signal's onset no longer matters.
    virtual double settling() const = 0;

    //! Seconds.
    double group_delay(double frequency) const;
};

//! Everything that defines a quadrature filter, small enough to travel in a stream tag.
struct quadrature_design {
    enum class type { hilbert_accurate, hilbert_fast, sogi };

    type kind = type::hilbert_accurate;
    double sample_rate = 0;
    double centre_frequency = 0; //!< Hz; SOGI only
    double settling_time = 0;    //!< s; SOGI only
};

class PMU_API quadrature_filter : public quadrature_response {
public:
    //! \throws std::invalid_argument, naming the broken rule.
    static std::unique_ptr<quadrature_filter> make(const quadrature_design& design);

    //! A sample that is not finite clears the state, and the output is NaN until it has settled.
    void filter(const float* in, std::size_t count, float* in_phase, float* quadrature);

protected:
    explicit quadrature_filter(double sample_rate) : d_sample_rate(sample_rate) {}

    virtual void run(const float* in, std::size_t count, float* in_phase, float* quadrature) = 0;
    virtual void clear() = 0;

    const double d_sample_rate;

private:
    std::size_t d_unsettled = 0;
};

} // namespace gr::pmu::kernel
