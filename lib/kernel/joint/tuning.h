// The tuned values that choose between the joint estimator's regimes, and those of the course and
// the tones. See docs/joint.md. Each was set on the family of `comply --field`, the test or the
// benchmark that is named in brackets.
#pragma once

#include <cmath>

namespace gr::pmu::kernel::tuning {

// Regimes

//! s over which the unrest of the reports is averaged: over a period of a 5 Hz swing. [swing]
inline constexpr double unrest_memory = 0.3;

//! A steady fit's bias, in its deviations, from which the course is the better fit. [swing]
inline constexpr double swinging = 1.2;

//! The same for the magnitude, as a share of it. Real mains stays under this. [bench: mains]
inline constexpr double sagging = 2e-4;

//! Deviations of the frequency's second difference that suggest a tone. Noise gives 2.2. [mixture]
inline constexpr double restless = 4;

//! Shares of the bins' energy, for each degree of freedom, that a fit must leave for there to be a
//! further tone: beside an interferer, and with none. [several-tones, mixture]
inline constexpr double whole_fit = 3e-9, hidden_tone = 1e-7;

//! A course this many times less sure than the bins' fit has met something that they explain, such
//! as an interferer that has just set in. [test_an_interferer_that_sets_in_is_soon_removed]
inline constexpr double confused = 8;

//! Deviations within which the bins agree with the course, and need no help. [bench: estimators]
inline constexpr double agreement = 4;

//! The mean square distance from the course, in its variances, up to which the fundamental counts
//! as steady beside tones. [several-tones]
inline constexpr double steady_apart = 4;

//! A course's misfit over the white noise, in power, from which it does not hold; and the bound, as
//! a share of the phasor, from which such a report is flagged.
//! [test_real_mains_is_seldom_transient]
inline constexpr double rough = 10, doubtful_phasor = 0.02;

// The course

//! Cycles before the window. They make up for the noise that the taper costs. [swing]
inline constexpr double course_reach = 1;

//! Windows over which an order's power is averaged, and the multiple of the noise from which it is
//! worth the noise that it adds. [swing]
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
//! [mixture, random-modulation]
inline constexpr double nearest_line = 6.5, nearest_tone = 10.7, sure_tone = 14;

//! Hz from a harmonic or from 0, within which a load's own changes show as lines. [bench: mains]
inline constexpr double harmonic_width = 4;

//! Hz within which tones are not parted surely, and are judged by their sum. [several-tones]
inline constexpr double close_tones = 2;

//! Shares of the fundamental: of a tone that is worth the lessons, which moves the frequency by up
//! to 25 mHz; of one that is subtracted beside it; and of one that is reported. [mixture]
inline constexpr double strong_tone = 1e-3, least_tone = 1e-4, least_interferer = 2e-3;

//! Shares of the fundamental that a line is expected to have. The belief keeps like lines from
//! growing to cancel each other. [several-tones, mixture]
inline constexpr double usual_tone = 0.05, usual_sideband = 2e-3;

//! Medians of the periodogram that a line must exceed. Noise does once in 5000 lessons. [noise]
inline constexpr double tone_floors = 4.5;

//! As many as `least_squares` has columns for.
inline constexpr unsigned most_tones = 8;

} // namespace gr::pmu::kernel::tuning

namespace gr::pmu::kernel {

//! Whether `extra` columns have cut a residual by more than chance would, about once in 10^4 times.
inline bool is_significant(double before, double after, int freedom, int extra)
{
    return freedom * std::log(before / after) > 12 + 2.5 * extra;
}

} // namespace gr::pmu::kernel
