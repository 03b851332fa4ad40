"""What cannot be measured is flagged, and spoils no more than it touches."""

import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu import Status
from waveforms import ACCURATE, noise, seconds, tone, tve

RATE = 10e3


def assert_void_is_nan(reports):
    void = ~reports.valid
    assert np.isnan(reports.phasor[void]).all()
    assert np.isnan(reports.frequency[void]).all()
    assert np.isnan(reports.rocof[void]).all()


@pytest.mark.parametrize("rate", [400, RATE])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("estimator", ACCURATE)
def test_a_bad_sample_voids_only_its_reports(estimator, bad, rate):
    x = tone(50.3, rate, 6)
    x[round(3.003 * rate)] = bad
    reports = pmu.estimate(x, rate, estimator=estimator)
    timing = pmu.estimator_timing(rate, estimator=estimator)
    since = seconds(reports) - 3.003
    touched = (since > -timing.after - 0.003) & (since < timing.before + timing.settling + 0.003)
    assert (reports.status[np.abs(since) < 0.02] & Status.BAD_SAMPLES).all()
    assert reports.valid[~touched].all()
    assert tve(reports, 50.3)[reports.valid].max() < 0.05
    assert_void_is_nan(reports)


@pytest.mark.parametrize("level", [0, 3.3])
@pytest.mark.parametrize("estimator", ACCURATE)
def test_silence_is_no_signal_and_the_reports_after_it_are_right(estimator, level):
    x = tone(50.3, RATE, 6)
    x[20000:30000] = level
    reports = pmu.estimate(x, RATE, estimator=estimator)
    t = seconds(reports)
    assert (reports.status[(t > 2.2) & (t < 2.8)] & Status.NO_SIGNAL).all()
    assert not reports.status[t > 4.5].any()
    assert tve(reports, 50.3)[t > 4.5].max() < 0.05
    assert_void_is_nan(reports)


@pytest.mark.parametrize("rate", [400, 1600, RATE])
@pytest.mark.parametrize("estimator", ACCURATE)
def test_noise_alone_is_never_a_measurement(estimator, rate):
    reports = pmu.estimate(noise(round(20 * rate), 0), rate, estimator=estimator)
    assert not reports.valid.any()


@pytest.mark.parametrize("frequency", [16.7, 30, 41, 60, 80, 100, 150, 400, 1000])
@pytest.mark.parametrize("estimator", ACCURATE)
@pytest.mark.filterwarnings("ignore:.*the signal is near")
def test_a_tone_far_from_nominal_is_void(estimator, frequency):
    assert not pmu.estimate(tone(frequency, RATE, 2), RATE, estimator=estimator).valid.any()


@pytest.mark.parametrize("full_scale", [None, 1.2])
@pytest.mark.parametrize("estimator", ["i-ipdft", "joint", "fir"])
def test_clipping_is_flagged_while_it_lasts(estimator, full_scale):
    x = tone(50.3, RATE, 3, 0.7)
    x[10000:20000] = np.clip(1.5 * x[10000:20000], -1.2, 1.2)
    reports = pmu.estimate(x, RATE, estimator=estimator, full_scale=full_scale)
    t, clipped = seconds(reports), (reports.status & Status.CLIPPING) != 0
    assert clipped[(t > 1.05) & (t < 1.95)].all()
    assert not clipped[(t < 0.8) | (t > 2.2)].any()


@pytest.mark.parametrize("bits", [6, 8, 12])
def test_a_coarse_converter_is_not_clipping(bits):
    x = np.round(tone(50.3, 48e3, 1) * 2 ** (bits - 2))
    assert not (pmu.estimate(x, 48e3).status & Status.CLIPPING).any()


def test_a_dead_channel_leaves_a_live_one_alone():
    x = tone(50.3, RATE, 1)
    both = pmu.estimate(np.stack([x * np.nan, x, 0 * x], axis=1), RATE)
    np.testing.assert_array_equal(both.phasor[:, 1], pmu.estimate(x, RATE).phasor)
    assert not both.valid[:, [0, 2]].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sample_rate": 300}, "at least 400"),
        ({"sample_rate": np.nan}, "sample rate"),
        ({"sample_rate": 5e6}, "sample rate"),
        ({"estimator": "fft"}, "choose from"),
        ({"cycles": 1}, "cycles must be"),
        ({"cycles": 2.5}, "whole number"),
        ({"taps": [1, 2, 1]}, "no option 'taps'"),
        ({"nominal_frequency": 55}, "50 or 60"),
        ({"reporting_rate": 0}, "reporting rate"),
        ({"reporting_rate": 20000}, "one report a sample"),
        ({"start_time": "yesterday"}, "ISO 8601"),
        ({"samples": np.zeros(900, complex)}, "real"),
        ({"samples": np.zeros((3, 900))}, "transpose"),
        ({"estimator": "fir", "taps": [1, 1]}, "odd"),
    ],
)
def test_a_bad_setting_is_refused_with_the_reason(settings, message):
    with pytest.raises(pmu.PmuError, match=message):
        pmu.estimate(**{"samples": np.zeros(900), "sample_rate": RATE, **settings})


@pytest.mark.parametrize("size", [0, 1, 500])
def test_less_than_a_window_gives_no_report(size):
    assert len(pmu.estimate(tone(50, RATE, 1)[:size], RATE)) == 0


@pytest.mark.parametrize("load", [0, 0.1, 0.01])
@pytest.mark.parametrize("estimator", ["joint", "i-ipdft"])
def test_a_short_fault_current_is_measured(estimator, load):
    t = np.arange(2 * 4800) / 4800
    wave = np.cos(2 * np.pi * 50 * t)
    fault = wave - np.exp(-np.maximum(t - 1, 0) / 0.04)  # fully offset
    x = np.select([t < 1, t < 1.1], [load * wave, fault], 0) + noise(len(t), 80)
    reports = pmu.estimate(x, 4800, estimator=estimator)
    within = (seconds(reports) > 1.03) & (seconds(reports) < 1.07)
    np.testing.assert_allclose(np.abs(reports.phasor[within]), 0.5**0.5, rtol=0.05)
    assert not reports.valid[seconds(reports) > 1.14].any()


@pytest.mark.parametrize("frequency", np.arange(42.6, 57.5, 0.8))
def test_fir_says_when_its_droop_passes_one_per_cent(frequency):
    reports = pmu.estimate(tone(frequency, 4800, 1), 4800, estimator="fir")
    flagged = (reports.status & Status.OFF_PASSBAND) != 0
    error = tve(reports, frequency)
    assert (error[~flagged] < 1.1).all() and (error[flagged] > 1).all()
