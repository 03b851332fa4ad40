"""The signals, limits and step measures, against formulas and the standard's tables."""

import math
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.pmu import PmuError
from gnuradio.pmu.compliance import Plan, Signal, Tone
from gnuradio.pmu.compliance.cases import cases
from gnuradio.pmu.compliance.step import StepResponse
from gnuradio.pmu.design.limits import limits_for


@pytest.mark.parametrize(
    "signal",
    [
        Signal(51.3, magnitude=0.4, phase=1.0),
        Signal(50, modulation_frequency=3, amplitude_modulation=0.1, phase_modulation=0.1),
        Signal(48, ramp_rate=1, ramp_duration=4),
    ],
)
def test_the_truth_is_that_of_the_waveform(signal):
    time, step = np.linspace(-0.93, 5.07, 41), 1e-4
    truth = signal.truth(time, 50)
    carrier = np.exp(2j * np.pi * 50 * time)
    for phase, shift in enumerate((0, -120, 120)):
        expected = math.sqrt(2) * (truth.phasor * carrier * np.exp(1j * math.radians(shift))).real
        assert signal.waveform(time, phase) == pytest.approx(expected, abs=1e-9)
    before, after = (signal.truth(time + lag, 50) for lag in (-step, step))
    turned = np.angle(after.phasor / before.phasor) / (4 * np.pi * step)
    assert truth.frequency == pytest.approx(50 + turned, abs=1e-5)
    assert truth.rocof == pytest.approx((after.frequency - before.frequency) / (2 * step), abs=1e-4)


def test_the_noise_has_the_stated_ratio_on_each_phase_alone():
    signal = Signal(50, magnitude=3, tones=(Tone(150, 0.1, order=3),))
    noisy, clean = (
        np.hstack(list(signal.chunks(1e4, 0, 100_000, phases=3, snr=snr))) for snr in (40, None)
    )
    assert np.cov(noisy - clean) == pytest.approx(0.03**2 * np.eye(3), abs=2e-5)


@pytest.mark.parametrize(
    ("nominal", "rate", "p_modulation", "m_modulation", "reach", "response"),
    [
        (50, 10, (0.03, 0.6), (0.12, 2.3), 2, 0.7),
        (60, 12, (0.04, 0.8), (0.14, 3.3), 2.4, 0.5833),
        (60, 15, (0.05, 1.3), (0.18, 5.1), 3, 0.4667),
        (60, 20, (0.06, 2.3), (0.24, 9.0), 4, 0.35),
        (50, 25, (0.06, 2.3), (0.30, 14), 5, 0.28),
        (50, 100, (0.06, 2.3), (0.30, 14), 5, 0.14),
        (60, 120, (0.06, 2.3), (0.30, 14), 5, 0.1167),
    ],
)
def test_the_limits_of_each_rate(nominal, rate, p_modulation, m_modulation, reach, response):
    p, m = (limits_for(c, nominal, rate) for c in "PM")
    for limits, (fe, rfe) in ((p, p_modulation), (m, m_modulation)):
        assert limits.tests["phase-modulation"] == {"tve": 3, "fe": fe, "rfe": rfe}
    assert m.frequency_range == pytest.approx(reach)
    assert m.tests["phase-step"]["tve_response"] == pytest.approx(response, abs=1e-4)
    assert m.tests["harmonics"]["fe"] == (0.025 if rate > 20 else 0.005)


def test_the_out_of_band_sweep_has_its_edges_and_nothing_between():
    found = cases(Plan(reporting_rate=25), "M", "out-of-band")
    interferers = {case.value for case in found}
    assert {10, 37.5, 62.5, 100} <= interferers
    assert not any(37.5 < f < 62.5 or not 10 <= f <= 100 for f in interferers)
    assert {case.signals[0].frequency for case in found} == {48.75, 50, 51.25}


def test_the_ramp_leaves_out_the_exclusion_intervals_and_their_boundaries():
    up, down = cases(Plan(), "M", "ramp")
    assert 0.14 < up.start < 0.16 and 9.84 < up.stop < 9.86
    ends = [case.signals[0].truth(np.array([0.0, 10.0]), 50).frequency for case in (up, down)]
    assert np.concatenate(ends) == pytest.approx([45, 55, 55, 45])


def response(times, levels):
    time = np.arange(-200, 201) / 1000
    progress = np.interp(time, times, levels)
    error = 10 * np.abs(progress - (time >= 0))
    return StepResponse(time, progress, error, error, error)


def test_response_and_delay_of_a_straight_transition():
    step = response([-0.017, 0.023], [0, 1])
    assert step.delay == pytest.approx(0.003)
    assert step.response_time("tve", 1.0) == pytest.approx(0.8 * 0.04)
    assert step.overshoot == 0
    assert replace(step, tve=step.tve + 2).response_time("tve", 1.0) == math.inf


@pytest.mark.parametrize(
    "levels",
    [(0, 0, 1.08, 1, 1), (0, -0.08, 1, 1, 1), (0, 0, 1.01, 0.92, 1), (0, 0, 0.97, 0.89, 1)],
    ids=["overshoot", "preshoot", "undershoot", "falling back"],
)
def test_every_kind_of_ringing_counts(levels):
    assert response([-0.05, -0.02, 0.02, 0.04, 0.06], levels).overshoot == pytest.approx(8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nominal_frequency": 55}, "50 or 60"),
        ({"sample_rate": 399}, "from 400"),
        ({"reporting_rate": 12.5}, "whole number"),
        ({"classes": "Q"}, "P, M or PM"),
        ({"tests": "ramps"}, "no test 'ramps'"),
        ({"classes": "P", "tests": ["out-of-band"]}, "choose class M"),
        ({"snr": math.nan}, "SNR"),
        ({"seed": -1}, "seed"),
        ({"phases": 2}, "1 or 3"),
    ],
)
def test_a_bad_plan_is_refused(settings, message):
    with pytest.raises(PmuError, match=message):
        Plan(**settings)
