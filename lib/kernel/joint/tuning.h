// The tuned values of the joint estimator. See docs/joint.md.
//
// In brackets stands what needs each: a test, a family of `comply --field`, or a benchmark.
#pragma once

#include <cmath>

namespace gr::pmu::kernel::tuning {

//! The share of nominal beyond which no fundamental is looked for. [test_status.py]
inline constexpr double search_range = 0.2;
//! The least share of a waveform's power that is a fundamental. [test_status.py]
inline constexpr double least_share = 1e-3;
//! Variances of its noise that a phasor must exceed to be a fundamental. [test_status.py]
inline constexpr double least_proof = 50;
//! The bound, as a share of the phasor, from which a report is transient. [close-edges]
inline constexpr double doubtful_phasor = 0.02;
//! Hz from a reference: within the first, a channel's own phasor stands; beyond the second and its
//! noise, the channel is not on that grid. [test_reference.py]
inline constexpr double same_frequency = 0.02, other_frequency = 0.1;

// The spectrum

//! Points a cycle. With fewer, the 11th and 13th harmonics reach the fundamental. [far-from-sine]
inline constexpr double cycle_points = 16;
//! s of the past under the first spectrum, and under a full one. [several-tones, mixture]
inline constexpr double shortest_memory = 0.5, longest_memory = 1;
//! The taper's shape: its sidelobes are 100 dB down. [mixture]
inline constexpr double taper_beta = 13;
//! Hz: the deviation of a line that is put back. A wider one is noisier, and a narrower one slower
//! to follow a change. [test_it_passes_both_classes, swing-onset]
inline constexpr double line_width = 0.52;
//! Hz from the fundamental, between which its band ends. [swing, mixture]
inline constexpr double nearest_border = 7, furthest_border = 13;
//! Times the noise that chance gives a bin; and by which the sidebands of a modulation may differ.
//! [noise, random-modulation]
inline constexpr double chance = 4, lopsided = 10;
//! The least noise, as a share of the power. Under it, rounding spoils Levinson's recursion.
inline constexpr double least_noise = 1e-10;
//! Of an interferer: its least share of the fundamental, and its highest multiple of that one's
//! frequency. [test_events.py]
inline constexpr double least_interferer = 2e-3, highest_interferer = 3.7;

// The filter

//! s of the past under its taps. [mirrored-pair]
inline constexpr double filter_memory = 0.25;
//! Hz from the fundamental at which the allowance for changes falls under the noise; and
//! the most that it is, as a share of the power in each Hz. [ramp-onset, test_real_mains]
inline constexpr double agile_band = 9, agile_share = 3e-5;
//! s between designs: at least on average, and at most. [bench: mains]
inline constexpr double design_period = 1, longest_age = 10;
//! s over which the usual innovation and the frequency's drift are learnt. [mixture]
inline constexpr double usual_memory = 0.3;
//! The innovations' variance over the design's, beyond which the signal has changed. [noise]
inline constexpr double livelier = 1.5, calmer = 0.3;
//! Variances that the bound gains for each that the innovations do; and the frequency's deviation,
//! in Hz, from which that makes a report transient. [swing-onset, tone-onset]
inline constexpr double surprise_gain = 150, jolt = 0.06;
//! Deviations of an innovation that may be a spike; and of one that may be several. [mixture]
inline constexpr double outlier = 6, large_outlier = 30;
//! How far a steady ROCOF leans on its mean of two cycles. [test_it_passes_both_classes]
inline constexpr double rocof_lean = 0.75;
//! Hz: the deviation of a window's fit that a young filter would not better; and of a filter that
//! a fit might.
//! [test_an_interferer_that_pauses_is_still_one_tone, test_chains.py]
inline constexpr double sure_fit = 2e-4, stale_filter = 2 * sure_fit;

// One window

//! The share of the bins' energy, for each degree of freedom, that a fit may leave. [test_joint.py]
inline constexpr double close_fit = 5e-6;
//! The share of the power in harmonics from which they may spoil a fit; and in the second from
//! which the waveform is fitted. [far-from-sine, test_real_inrush_is_measured]
inline constexpr double distortion = 2e-3, inrush = 0.05;
//! Times that an interferer or a modulation must cut the residual; and that a model's may rise
//! before the others are tried. [test_reference.py, bench: mains]
inline constexpr double rich_gain = 30, usual_spread = 3;
//! A window is transient from this second derivative of its phasor, in 1/s^2, or if its tapered
//! tones leave this share of it. The standard's modulation gives 100 and 4e-3. [close-edges]
inline constexpr double fastest_bend = 150, unexplained = 7e-3;
//! Deviations in the bound of a fit, whose noise is little known. [filtered-sag]
inline constexpr double fit_coverage = 3.3;

// One side of an edge. "Real" is test_a_real_fault_does_not_move_the_frequency.

//! s after an edge in which a window that the bins' models miss is fitted as a waveform. [real]
inline constexpr double aftermath = 0.5;
//! Cycles from an edge: within which an instant may lie on its other side; and for which the
//! frequency before it is a prior. [real]
inline constexpr double doubtful_cycles = 0.15, prior_cycles = 6;
//! Hz: the deviation from which a reading is no prior; and the distance from the prior at which a
//! channel is no longer fed by the grid.
//! [test_a_real_line_that_rings_down_is_not_taken_for_the_grid]
inline constexpr double noisy_reading = 0.2, astray = 1;
//! What a grid's frequency and ROCOF do at an edge, as deviations in Hz and Hz/s: as a rule, and at
//! most. [phase-jump, test_a_frequency_that_really_steps_overrules_the_prior]
inline constexpr double usual_frequency_step = 0.01, usual_rocof_step = 0.7;
inline constexpr double any_frequency_step = 5, any_rocof_step = 3;
//! The share of the whole residual that a prior must add for the waveform to overrule it. [real]
inline constexpr double contradiction = 6.25;
//! Cycles: of the shortest side; and that a further term, even harmonics and a change of size need,
//! since in a shorter stretch they stand for each other. [reclosing]
inline constexpr double shortest_side = 0.55, term_cycles = 0.9, even_cycles = 1.2,
                        growth_cycles = 2.2;
//! Of an offset, in 1/s. [fault-current]
inline constexpr double fastest_decay = 400, slowest_decay = 1;
//! An end whose misses have this many times the power of the others' is left out. [real]
inline constexpr double spoilt = 4;
//! A fit that leaves this share of the power may span a second edge. One of so many cycles then
//! takes its place, if it does so many times better. [real]
inline constexpr double poor_fit = 8e-3, brief_cycles = 0.85, brief_gain = 50;

//! Whether `extra` columns have cut a residual by more than chance would: once in 10^4 times for a
//! `proof` of 12, and once in 10^6 for 20.
inline bool is_significant(double before, double after, double freedom, int extra,
                           double proof = 12)
{
    return freedom * std::log(before / after) > proof + 2.5 * extra;
}

} // namespace gr::pmu::kernel::tuning
