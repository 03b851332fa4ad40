// Maps samples to UTC, cuts windows and collects reports: the one place that does.
#pragma once

#include <gnuradio/pmu/api.h>
#include <gnuradio/pmu/kernel/method.h>

#include <memory>
#include <optional>
#include <vector>

namespace gr::pmu::kernel {

//! Channels on one grid, numbered from 0. They are all measured at one frequency.
struct channel_group {
    std::vector<std::size_t> reference; //!< those that set it
    std::vector<std::size_t> followers; //!< the others
};

struct stream_settings {
    double sample_rate = 0;
    int reporting_rate = 0; //!< a second
    std::size_t channels = 1;
    utc_time start_time; //!< of the first sample
    bool is_complex = false;
    double full_scale = 0; //!< a sample of this size or more is clipped; 0 if not known
    bool nrmse = false;
    bool uncertainty = false;
    double rocof_window = 0; //!< s over which ROCOF is the mean; 0 leaves it to the estimator
    std::vector<channel_group> groups = {}; //!< a channel in none is measured alone
    double dead_level = 5; //!< % of its level, under which a line has no frequency of its own
    //! Each channel's level, RMS. With 0, or none, it is what the channel has had so far.
    std::vector<double> declared = {};
};

//! When a row of reports is for.
struct instant {
    std::int64_t nanoseconds; //!< since 1970, UTC
    double time_error;        //!< the clock's bound, in seconds; NaN if it never gave one
    bool after_break;         //!< the first of the stream, or the first after a break
};

//! Rows of reports: one for each channel and harmonic, channel-major.
struct report_rows {
    std::vector<instant> instants;
    std::vector<report> reports;
};

//! The results do not depend on how the samples are divided among calls of push().
class PMU_API stream {
public:
    //! \throws std::invalid_argument, naming the broken rule; so do retime() and set_filter().
    stream(method_ptr algorithm, const stream_settings& settings);
    stream(stream&&) noexcept;
    ~stream();

    //! Takes the next `count` samples and appends the reports that they complete.
    //! \param lanes one for each channel; for a complex input two, real then imaginary
    void push(const float* const* lanes, std::size_t count, report_rows& out);

    //! As push(), with no copy, for a caller that keeps the samples itself and never calls that.
    //! \param lanes begin `past` samples before the next: memory() or more, or all there have been
    void push_kept(const float* const* lanes, std::size_t past, std::size_t count,
                   report_rows& out);

    //! How many samples before the next one a report may still need.
    std::size_t memory() const;

    //! States the next sample's time, the rate from it on, or both. What agrees with the count
    //! of samples steers the clock; anything else is a break. A rate alone marks lost samples.
    void retime(std::optional<utc_time> time, std::optional<double> sample_rate);

    //! States the clock's quality from the next sample on.
    void set_clock(bool synchronised, double time_error);

    //! Names the filter that makes the complex input from the next sample on.
    void set_filter(std::shared_ptr<const quadrature_response> filter);

    //! Goes on with another method or other settings, after a break but with no loss of time.
    //! The channels, the nominal frequency and the reporting rate must stay.
    //! \param sample_rate from the next sample on
    void reconfigure(method_ptr algorithm, const stream_settings& settings, double sample_rate);

    //! 50 or 60 if no channel has given a valid report and one holds that other grid's tone; else
    //! 0.
    int other_grid() const;

    //! Reports in a row.
    std::size_t width() const;

    double sample_rate() const;

    timing span() const;

private:
    class state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::pmu::kernel
