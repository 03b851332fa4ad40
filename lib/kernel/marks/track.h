// One input's samples and tags, resolved into stretches of known time and rate.
//
// A stock block that changes the rate passes rx_rate on unchanged, but scales each tag's position.
// So marks hold their sample's number at the source, and two of them give the ratio. Samples wait
// here until their marks have dated them, or until it is plain that there are none.
#pragma once

#include "kernel/marks/marks.h"
#include "kernel/marks/witness.h"

#include <utility>

namespace gr::pmu::kernel {

//! The tags on one sample.
struct sample_tags {
    std::int64_t position;
    std::vector<sample_mark> marks = {}; //!< several, where a stock block has mixed channels
    std::optional<std::int64_t> nanoseconds = {};
    std::optional<double> rate = {};
    std::optional<std::pair<bool, double>> quality = {};
};

struct track_settings {
    double own_rate;         //!< holds until the stream states one
    bool obeys = true;       //!< whether an rx_rate tag with no mark overrules that
    double delay = 0;        //!< s by which the user says that the waveform has been delayed
    bool is_complex = false; //!< two floats a sample
    bool is_relay = false;   //!< a shift is not flagged, but left in the label for the next block
};

//! What the flowgraph shows of the way that the samples come.
struct upstream {
    bool can_mark = true; //!< false behind a stock source that is known to carry no mark
    bool does_mark = false;
};

class track {
public:
    explicit track(const track_settings& settings);

    //! The flowgraph starts, or starts again after losing samples.
    void restart(const upstream& way);

    //! Takes the next samples. The tags are in order, and their positions count from these.
    //! They may be read in place until `keep`, which must come before the next are taken.
    //! \throws std::invalid_argument for tags that cannot be obeyed
    void take(const float* samples, std::size_t count, std::vector<sample_tags> tags);
    void keep();

    //! No more will come, so all that waits is dated as well as it can be.
    void finish();

    //! For a stream whose tags do not give the rate.
    void set_own_rate(double rate);

    //! How many samples can be read, up to the next change.
    std::size_t ready();

    //! Whether `now` or `label` has changed at the next sample, which must be ready.
    bool has_changed() const { return d_has_changed; }
    stamp now() const;
    const channel_label& label() const { return d_current.label; }

    const float* samples() const { return at(d_read); }
    void advance(std::size_t count);

    //! The positions of the next sample to be read, and of the next to be taken.
    std::int64_t position() const { return d_read; }
    std::int64_t end() const { return d_end; }

    //! What the user should be told, each thing once.
    std::vector<std::string> take_news() { return std::exchange(d_news, {}); }

private:
    enum class state {
        listening, //!< for a first mark
        measuring, //!< the ratio of the rates, and any shift
        marked,
        unmarked
    };
    struct change {
        std::int64_t position;
        std::optional<stamp> said; // none for samples that are left out
        channel_label label;
    };

    const float* at(std::int64_t position) const;
    void reach(std::int64_t position);
    void announce(std::int64_t position, stamp said);
    void listen(bool can_backdate);

    void give_up();
    void obey(const sample_tags& tags);

    void hear(sample_tags tags);
    void measure();
    void release(bool is_verbatim);
    double fitted_ratio();
    void follow(const sample_tags& tags, std::int64_t from);
    void observe(const sample_tags& tags);
    bool relabel(const sample_tags& tags);
    void describe(std::int64_t position);
    void tell_shift();
    const sample_mark* verbatim(const sample_tags& tags) const;
    double position_of(double number) const;
    double slack() const;
    double lag(const sample_tags& tags) const;

    track_settings d_settings;
    upstream d_way;
    state d_state = state::listening;
    std::vector<std::string> d_news;
    bool d_told_of_rate = false, d_told_of_loss = false, d_told_of_gain = false;
    double d_told_delay = unknown;
    bool d_was_unshifted = false; // at any time

    // Positions count all samples taken: d_first <= d_read, d_settled <= d_end.
    std::vector<float> d_samples;  // from d_first on
    const float* d_lent = nullptr; // the caller's own, in their place
    std::int64_t d_first = 0, d_read = 0, d_end = 0;
    std::int64_t d_settled = 0; // the samples before it are dated, and confirmed by any marks
    std::deque<change> d_changes;
    change d_current{0, {}, {}}; // at d_read
    bool d_has_changed = false;

    stamp d_said; // last announced, before the delay was taken off
    std::int64_t d_said_at = 0;
    std::int64_t d_resume = -1; // the first sample after a delaying filter has settled
    channel_label d_label;
    bool d_is_time_lost = false;
    std::pair<bool, double> d_quality{true, unknown}; // by a clock_quality tag

    std::deque<sample_tags> d_waiting;
    bool d_can_backdate = true; // whether no sample is missing between d_settled and the next mark
    std::int64_t d_filler_end = 0; // of the zeros that Delay puts before the first sample
    int d_misfits = 0;             // marks in a row that were not where the earlier ones put them
    std::int64_t d_heard_at = 0;
    sample_mark d_heard{}; // the last mark
    std::shared_ptr<const sample_description> d_about;
    std::pair<double, std::int64_t> d_anchor; // a position, and its number at the source
    double d_ratio = 1;                       // samples here for each at the source
    double d_jitter = 0;                      // samples by which rounding has moved the marks
    bool d_is_verbatim = false;               // whether the samples are the source's own
    witness_window d_window;
    shift_watch d_watch;
};

} // namespace gr::pmu::kernel
