// The waveform's own phase, taken at its source and again behind stock blocks.
#pragma once

#include <gnuradio/pmu/kernel/report.h>

#include <deque>
#include <vector>

namespace gr::pmu::kernel {

//! A DFT bin at 55 Hz, which serves both grids. It is the same integral at any sample rate.
class witness_window {
public:
    //! Seconds from its centre to its mark. It ends before the mark, however that is rounded.
    static constexpr double lead = 0.036;

    explicit witness_window(double sample_rate = 0);

    //! Samples on either side of the centre.
    std::int64_t reach() const { return static_cast<std::int64_t>(d_cosine.size() / 2); }

    //! Of the samples round `centre`, which has `stride` floats a sample. With `adds_parts` each
    //! is the sum of its real and imaginary part, so that neither can change unseen.
    complex at(const float* centre, std::size_t stride, bool adds_parts);

private:
    std::vector<float> d_cosine, d_sine, d_gathered;
};

//! Compares the witnesses that a source sent with those of the samples that came.
class shift_watch {
public:
    enum class verdict { undecided, unshifted, shifted };

    //! Judges by this pair, against what the earlier ones show of noise added on the way.
    void add(complex seen, complex sent, double frequency);

    //! For samples that are known to be the source's own.
    void vouch() { add(1, 1, 50); }

    //! Judges anew, by the pair that agrees best with the one before it.
    void judge_by_steadiest();

    verdict state() const { return d_state; }

    //! Of the last steady pair: its delay in seconds, within half a cycle; that cycle; its gain.
    double delay() const { return d_delay; }
    double cycle() const { return d_cycle; }
    double gain() const { return d_gain; }

private:
    struct pair {
        complex ratio;
        double size, frequency;
        double change; // of the seen witness, from what the last ratio would have given
        double miss;   // likewise, from what the last two would have: a steady drift is no noise
    };
    void judge(const pair& by);

    std::deque<pair> d_pairs;
    verdict d_state = verdict::undecided;
    double d_delay = unknown, d_cycle = unknown, d_gain = 1;
};

} // namespace gr::pmu::kernel
