// What a stream's tags say of its time and rate. See docs/blocks.md.
//
// A stock block that changes the rate passes rx_rate on unchanged, but scales each tag's position.
// So our sources also send marks that hold their own sample number, and two of them give the ratio.
#pragma once

#include <gnuradio/pmu/kernel/report.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace gr::pmu::kernel {

struct sample_mark {
    enum class clock { none, elapsed, utc };

    std::int64_t number; //!< of the sample, at its source
    std::int64_t serial; //!< changes with the time or the rate; a repeat keeps it
    double rate;         //!< at the source
    double nominal_rate; //!< that, before any clock corrected it
    clock kind;          //!< `elapsed` counts from the source's first sample
    utc_time time;
};

//! What holds from a sample on. With no time, samples have been lost.
struct retiming {
    std::int64_t position;
    std::optional<utc_time> time;
    bool is_elapsed;
    std::optional<double> rate;
};

class tag_reader {
public:
    //! \param obeys whether a foreign rx_rate overrules the block's own rate
    tag_reader(double own_rate, bool obeys) : d_own_rate(own_rate), d_obeys(obeys) {}

    void set_own_rate(double rate) { d_own_rate = rate; }

    //! Whether the rate now in force came from a tag.
    bool rules() const { return d_rules; }

    //! A sample's rx_time and rx_rate, where it has no mark.
    retiming foreign(std::int64_t position, std::optional<utc_time> time,
                     std::optional<double> rate);

    //! What follows from a mark: perhaps nothing yet, or what an earlier one was waiting to say.
    std::vector<retiming> mark(std::int64_t position, const sample_mark& m);

    //! Whether the rate of the samples since the first mark is still unknown.
    bool is_waiting() const { return !d_waiting.empty(); }

    //! Stops waiting if the samples up to `end` have brought no further mark for too long.
    std::vector<retiming> give_up(std::int64_t end);

    //! Positions count from 0 again, after a loss.
    void restart();

    //! What the user should be told; empty if nothing. Each thing is said once.
    std::string take_news();

    //! Runs `design` for a rate that came by a tag. A refusal then says so, since the block's own
    //! setting is not at fault.
    void adopt(const std::function<void()>& design);

private:
    struct placed {
        std::int64_t position;
        sample_mark mark;
    };

    std::optional<double> first_ratio(const placed& now) const;
    bool follow(const placed& now);
    std::vector<retiming> release(double ratio);
    retiming describe(const placed& at);

    double d_own_rate;
    bool d_obeys;
    bool d_rules = false;
    bool d_told = false;
    std::string d_news;

    std::vector<placed> d_waiting;
    std::optional<placed> d_anchor; // a mark whose position is taken as exact
    double d_ratio = 1;             // samples here for each at the source
    bool d_is_proven = false;       // by marks that lie far apart
    std::int64_t d_serial = -1;
};

} // namespace gr::pmu::kernel
