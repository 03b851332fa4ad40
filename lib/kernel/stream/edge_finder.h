// Finds the instants at which a channel's waveform changes at once. See docs/events.md.
//
// The change from one period to the next is free of the fundamental and of every harmonic. What is
// left of it, such as a decaying offset or an interferer, is predicted from its own past. An edge
// is where the rest rises well above what it was in the cycles before.
#pragma once

#include "kernel/stream/coarse.h"

#include <array>
#include <optional>

namespace gr::pmu::kernel {

//! The latest edges, newest first, each as the first sample after it since the last break.
struct edge_list {
    static constexpr std::int64_t none = std::numeric_limits<std::int64_t>::min() / 2;

    std::int64_t latest() const { return at[0]; }

    void add(std::int64_t edge)
    {
        std::copy_backward(at.begin(), at.end() - 1, at.end());
        at[0] = edge;
    }

    //! The last edge before a place; `none` if there is none.
    std::int64_t before(double place) const
    {
        const auto found =
            std::find_if(at.begin(), at.end(), [&](auto e) { return e - 0.5 <= place; });
        return found == at.end() ? none : *found;
    }

    //! The first edge after a place, or else `otherwise`.
    std::int64_t after(double place, std::int64_t otherwise) const
    {
        const auto found =
            std::find_if(at.rbegin(), at.rend(), [&](auto e) { return e - 0.5 > place; });
        return found == at.rend() ? otherwise : *found;
    }

    std::array<std::int64_t, 4> at{none, none, none, none};

    //! Whether the last cycles repeated each other too closely to hold an edge or a further tone.
    bool quiet = false;

    //! Whether the latest is so fresh that it may yet prove to be a spike.
    bool is_unsure = false;
};

class edge_finder {
public:
    edge_finder(double sample_rate, int nominal_frequency);

    //! The edges known once a window's last sample has come. Windows must come in order, but any
    //! of the last batch may be asked about again.
    const edge_list& up_to(const window& w)
    {
        edge_list& known = d_known[w.number % estimator::max_batch];
        if (w.number > d_number) {
            d_number = w.number;
            known = examine(w);
        }
        return known;
    }

    //! Before `up_to`, for a window that is known to hold no new edge before sample `clear`. The
    //! rest is looked at with the next window that is not passed over.
    void pass_over(const window& w, std::int64_t clear, double frequency);

    //! Before `up_to`, for a window that is known to hold an edge at about this sample. That stands
    //! unless the finder has placed one near it.
    void insist(const window& w, std::int64_t edge);

    //! Samples either side of an edge that may still belong to it.
    std::int64_t blur() const { return d_blur; }

private:
    struct predictor;
    struct rise {
        int point;
        int noticed; //!< where it passed the threshold
        bool sure;   //!< not if too little has followed to tell it from a spike
    };

    edge_list examine(const window& w);
    bool repeats(const float* end);
    bool is_usual(const window& w, std::int64_t to);
    double rms_from(int point) const;
    std::int64_t inspect(const window& w, std::int64_t to);
    void set_period(double samples);
    int take_changes(int from);
    void follow_period(int from, int to);
    std::optional<rise> find_rise(int first, int fresh, double rms);
    std::optional<rise> test(const predictor& guess, int from, int to, double least) const;
    std::optional<int> find_fall(int first, double least) const;
    bool is_lull(int first, int fall) const;

    double d_cycle; // samples in a nominal cycle
    coarse_wave d_wave;
    int d_points; // in a nominal cycle
    int d_lag;    // points in an eighth of that
    std::int64_t d_blur;

    double d_period = 0;           // samples
    std::ptrdiff_t d_whole = 0;    // that, rounded
    double d_twice_cosine = 2;     // of the angle that the fundamental turns in so many samples
    std::array<int, 8> d_probes{}; // samples before the last

    std::int64_t d_start = 0;     // the first sample of the stretch that has been watched
    std::int64_t d_examined = -1; // the sample after its last
    std::vector<double> d_changes;
    mutable std::vector<double> d_misses; // scratch

    edge_list d_edges;
    int d_uninspected = 0, d_unusual = 0; // cycles
    double d_threshold = 0;               // of the last close look
    double d_unrest = 0;                  // the highest threshold of late, as a share of the RMS
    double d_beat = 0;                    // the largest change in the cycles before the last edge
    std::int64_t d_number = -1;
    edge_list d_known[estimator::max_batch];
};

} // namespace gr::pmu::kernel
