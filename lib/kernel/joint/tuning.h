// The tuned values of the joint estimator. See docs/joint.md.
//
// In brackets stands what needs each: a test, a family of `comply --field`, or a benchmark. With
// [real], no test fails without it, but readings of the real records move by over 5 mHz.
#pragma once

#include <cmath>

namespace gr::pmu::kernel::tuning {

// Regimes

//! The share of nominal beyond which no model is tried. The monitor voids a report from 0.15.
//! [test_status.py]
inline constexpr double search_range = 0.2;

//! s after an edge in which a window that the bins' models miss is fitted as a waveform.
//! [test_a_real_fault_does_not_move_the_frequency]
inline constexpr double aftermath = 0.5;

//! That ends once this many in a row have held no fundamental. [bench: mains]
inline constexpr int most_void_sides = 2;

//! Hz of deviation, from which a reading is mostly noise, and the next edge does not start from it.
//! [real]
inline constexpr double believable = 0.2;

//! s over which the unrest of the reports is averaged: over a period of a 5 Hz swing. [swing]
inline constexpr double unrest_memory = 0.3;

//! A steady fit's bias, in its deviations, from which the course is the better fit.
//! [test_a_swing_is_read_as_well_as_by_i_ipdft_and_within_the_bounds]
inline constexpr double swinging = 1.2;

//! The same for the magnitude, as a share of it. Real mains stays under this. [bench: mains]
inline constexpr double sagging = 2e-4;

//! Deviations of the frequency's second difference that suggest a tone. Noise gives 2.2. [mixture]
inline constexpr double restless = 4;

//! Shares of the bins' energy, for each degree of freedom, that a fit must leave for there to be a
//! further tone: beside an interferer, and with none. [several-tones, mixture]
inline constexpr double whole_fit = 3e-9, hidden_tone = 1e-7;

//! The same, under which a fit with one interferer leaves nothing for the course to find.
//! [test_an_interferer_that_pauses_is_still_one_tone]
inline constexpr double exact_fit = 3e-10;

//! A course this many times less sure than the bins' fit has met something that they explain, such
//! as an interferer that has just set in. [test_an_interferer_that_pauses_is_still_one_tone]
inline constexpr double confused = 8;

//! The course must be as many times surer than the taper, or this many beside a large spike.
//! [mixture]
inline constexpr double spiked = 3;

//! Hz by which tones may pull the bins' frequency, while the course keeps its last carrier. [real]
inline constexpr double largest_pull = 2;

//! Deviations within which the bins agree with the course, and need no help. [bench: estimators]
inline constexpr double agreement = 4;

//! The mean square distance from the course, in its variances, up to which the fundamental counts
//! as steady beside tones. [mixture]
inline constexpr double steady_apart = 4;

//! The same for a single window; the windows in that mean; and the steady fit's deviation over the
//! course's, from which it is no use. [mixture]
inline constexpr double far_apart = 30, apart_memory = 32, noisier = 2;

//! A course's misfit over the white noise, in power, from which it does not hold; and the bound, as
//! a share of the phasor, from which such a report is flagged.
//! [test_real_mains_is_seldom_transient]
inline constexpr double rough = 10, doubtful_phasor = 0.02;

// Following a reference

//! Hz from the common frequency. Within the first, a channel's own phasor is as good as one fitted
//! at that frequency. Beyond the second and its noise, the channel is not on that grid.
//! [test_a_phase_that_rings_down_is_flagged_and_does_not_pull]
inline constexpr double same_frequency = 0.02, other_frequency = 0.1;

//! Variances of its noise that a phasor must exceed for there to be a fundamental.
//! [test_a_dead_phase_reads_zero_and_leaves_the_sequences]
inline constexpr double least_significance = 16;

// The bins' models

//! Residuals, as shares of the bins' energy: small enough to pass for noise without proof; and less
//! than a step of 3 % leaves. [noise]
inline constexpr double slight = 3e-7, unremarkable = 1e-5;

//! The same for each degree of freedom, from which a plain or a richer fit is no better than the
//! taper. [test_steps_too_close_to_be_found_are_flagged_or_within_their_bound, several-tones]
inline constexpr double close_plain_fit = 5e-6, close_rich_fit = 5e-7;

//! A residual above the noise is accepted under this share of a steady tone's. Modulation that the
//! cluster almost follows leaves less, and a step far more. [real]
inline constexpr double remnant = 1e-3;

//! Times that these models must cut the residual, since they would pass real noise on.
//! [test_a_distorted_noisy_current_is_measured_beside_its_voltage]
inline constexpr double modulation_gain = 100, interferer_gain = 20;

//! Degrees of freedom behind the noise level, and the share of it at which it is learnt anew.
//! [real]
inline constexpr double most_evidence = 200, fallen = 0.02;

//! Times the limit of noise, that is still learnt as noise.
//! [test_a_swing_does_not_hide_the_harmonics_in_the_noise]
inline constexpr double outlier_slack = 2.5;

//! Windows: by when a step has left; and at most between two searches of every model.
//! [test_a_distorted_noisy_current_is_measured_beside_its_voltage]
inline constexpr double patience = 2.5, longest_review = 200;

//! The habit of trying only the plain models. It ends with a residual of this many times its mean;
//! and a fit that leaves this share of the energy is not worth a drift. [bench: mains]
inline constexpr double usual_spread = 5, hopeless_fit = 1e-3;

// One side of an edge

//! Cycles from an edge: within which an instant may lie on its other side; and for which the
//! frequency before it is believed. [test_a_real_fault_does_not_move_the_frequency]
inline constexpr double doubtful_cycles = 0.15, believed_cycles = 6;

//! Hz from that belief, at which a channel is then no longer fed by the grid.
//! [test_a_real_line_that_rings_down_is_not_taken_for_the_grid]
inline constexpr double astray = 1;

//! s over which the belief's slope is taken, and for which it lasts. [real]
inline constexpr double slope_span = 0.04, ramp_life = 0.1;

//! What a grid's frequency and ROCOF do at an edge, as deviations in Hz and Hz/s: as a rule, and at
//! most. [phase-jump, test_a_frequency_that_really_steps_overrules_the_belief]
inline constexpr double usual_frequency_step = 0.01, usual_rocof_step = 0.7;
inline constexpr double any_frequency_step = 5, any_rocof_step = 3;

//! The waveform overrules the belief if that costs it this many variances of the noise. What a real
//! fault leaves is slow, so the residual is taken for no more than a few independent parts.
//! [test_a_real_fault_does_not_move_the_frequency]
inline constexpr double contradiction = 25, independent_parts = 4;

//! Deviations in a bound, the noise being little known. [filtered-sag]
inline constexpr double side_coverage = 3.3;

//! Cycles: of the shortest side; and that a further term, even harmonics and a change of size need,
//! since in a shorter stretch they stand for each other. [reclosing]
inline constexpr double shortest_side = 0.55, term_cycles = 0.9, even_cycles = 1.2,
                        growth_cycles = 2.2;

//! The last harmonic that every fit has, and the last that one may take. [pulsed-current]
inline constexpr int last_usual_harmonic = 13, last_harmonic = 25;

//! Of an offset, in 1/s. [fault-current]
inline constexpr double fastest_decay = 400, usual_decay = 30, slowest_decay = 1;

//! An offset in a fit that leaves more than this share of the power may stand for something else.
//! [mirrored-pair]
inline constexpr double close_fit = 3e-5;

//! An end whose misses have this many times the power of the others' is left out.
//! [test_a_real_fault_does_not_move_the_frequency]
inline constexpr double spoilt = 4;

//! A fit that leaves this share of the power may span a second edge. One of so many cycles then
//! takes its place, if it does so many times better.
//! [test_a_real_fault_does_not_move_the_frequency]
inline constexpr double poor_fit = 8e-3, brief_cycles = 0.85, brief_gain = 50;

//! A first fit whose fundamental has less than this share of the noise's power is given up. [bench:
//! mains]
inline constexpr double hopeless = 0.4;

// The course

//! Cycles before the window. They make up for the noise that the taper costs. [swing]
inline constexpr double course_reach = 1;

//! Windows over which an order's power is averaged, and the multiple of the noise from which it is
//! worth the noise that it adds. [test_a_swing_is_read_as_well_as_by_i_ipdft_and_within_the_bounds]
inline constexpr double order_memory = 6, order_gain = 2.5;

//! Deviations in a bound: over 2.58, since the noise is little known. [swing]
inline constexpr double course_coverage = 2.8;

//! The last harmonic that gets a slope. The taper stops what the higher ones leave. [mixture]
inline constexpr int moving_harmonics = 7;

//! Medians of the kinks, or six deviations, beyond which a kink may be a spike. [mixture]
inline constexpr double spike_medians = 9;

//! A kink, as a share of the waveform's range, that spoils the taper. Real mains has smaller ones
//! that are no spikes. [test_it_is_no_noisier_than_i_ipdft_on_real_recordings]
inline constexpr double large_spike = 0.015;

// The tones

//! s of the past. The first lesson must come by 0.7 s; later ones part close tones. [several-tones]
inline constexpr double shortest_memory = 0.58, longest_memory = 0.95;

//! s between lessons: while there are tones, and at most while there are none. [bench: mains]
inline constexpr double lesson = 0.18, longest_wait = 16;

//! Shares of recent windows in doubt: that call for a lesson, and that let the tones go. [mixture]
inline constexpr double usual_doubt = 0.4, rare_doubt = 0.1;

//! Hz each way for the fundamental: a 5 Hz swing, and one that is nearly steady. [mixture]
inline constexpr double wide_band = 5.5, narrow_band = 1;

//! Hz from the fundamental: of the nearest line that the band cannot stand for; of the nearest that
//! is no second sideband of a swing; and of the nearest that is believed at first sight.
//! [random-modulation]
inline constexpr double nearest_line = 6.5, nearest_tone = 10.7, sure_tone = 14;

//! Hz from a harmonic or from 0, within which a load's own changes show as lines. [bench: mains]
inline constexpr double harmonic_width = 4;

//! Hz within which tones are not parted surely, and are judged by their sum. [mirrored-pair]
inline constexpr double close_tones = 2;

//! Hz within which no third line is taken: they would grow to cancel. [several-tones]
inline constexpr double crowded = 0.6;

//! The share by which tones should keep the waveform from repeating. If it does repeat, they have
//! ended. [close-edges]
inline constexpr double plain_beat = 0.02;

//! Shares of the fundamental: of a tone that is worth the lessons, which moves the frequency by up
//! to 25 mHz; of one that is subtracted beside it; and of one that is reported. [mixture]
inline constexpr double strong_tone = 1e-3, least_tone = 1e-4, least_interferer = 2e-3;

//! Shares of the fundamental that a line is expected to have. The belief keeps like lines from
//! growing to cancel each other. [random-modulation]
inline constexpr double usual_tone = 0.05, usual_sideband = 2e-3;

//! Medians of the periodogram that a line must exceed. Noise does once in 5000 lessons. [noise]
inline constexpr double tone_floors = 4.5;

//! As many as `least_squares` has columns for.
inline constexpr unsigned most_tones = 8;

// Significance

//! What the likelihood ratio of a richer fit must pass: this much, and more for each new column.
struct proof {
    double base, each;
};

//! For a waveform's fit: chance passes it about once in 10^4 times.
inline constexpr proof any_term{12, 2.5};

//! For the bins of a pure tone, once in 10^6 times; an interferer has been searched for.
inline constexpr proof first_term{20, 3}, first_interferer{26, 3};

//! A signal that is known to be distorted is likely to hold more.
inline constexpr proof more_harmonics{2, 2}, other_kind{10, 2};

} // namespace gr::pmu::kernel::tuning

namespace gr::pmu::kernel {

//! Whether `extra` columns have cut a residual by more than chance would.
inline bool is_significant(double before, double after, double freedom, int extra,
                           tuning::proof needed = tuning::any_term)
{
    return freedom * std::log(before / after) > needed.base + needed.each * extra;
}

} // namespace gr::pmu::kernel
