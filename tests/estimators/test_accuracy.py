"""Steady tones: the truth is the formula that made them."""

import numpy as np
import pytest
from gnuradio import pmu
from waveforms import ACCURATE, WINDOWED, noise, seconds, tone, tve

INTERFERENCE_REMOVERS = ["i-ipdft", "sogi-ipdft", "esogi-ipdft", "ht-ipdft", "joint"]


@pytest.mark.parametrize("frequency", [45, 47.3, 50, 51.1, 55])
def test_i_ipdft_is_at_the_noise_floor(frequency):
    x = tone(frequency, 50e3, 1)
    reports = pmu.estimate(x + noise(x.size, 80), 50e3, estimator="i-ipdft")
    assert tve(reports, frequency).max() <= 0.005
    assert np.abs(reports.frequency - frequency).max() <= 0.2e-3
    assert not reports.status.any()


@pytest.mark.parametrize("other", [10, 13.7, 20, 25, 75, 88.8, 100])
@pytest.mark.parametrize("frequency", [47.5, 50, 52.5])
def test_i_ipdft_removes_an_interferer(frequency, other):
    x = tone(frequency, 50e3, 0.6) + tone(other, 50e3, 0.6, 0.1, 2.0)
    reports = pmu.estimate(x + noise(x.size, 80), 50e3, estimator="i-ipdft")
    assert np.abs(reports.frequency - frequency).max() <= 0.5e-3


@pytest.mark.parametrize("other", [20, 80])
@pytest.mark.parametrize("estimator", INTERFERENCE_REMOVERS)
def test_the_interferer_is_reported(estimator, other):
    x = tone(50.5, 10e3, 2, 230) + tone(other, 10e3, 2, 23, 2.0)
    reports = pmu.estimate(x, 10e3, estimator=estimator)
    assert (reports.status == pmu.Status.INTERFERENCE).all()
    np.testing.assert_allclose(reports.interferer_frequency, other, atol=0.02)
    np.testing.assert_allclose(reports.interferer_magnitude, 23, rtol=2e-3)


@pytest.mark.parametrize("cycles", [2, 3])
@pytest.mark.parametrize("frequency", [48, 50])
@pytest.mark.parametrize("estimator", WINDOWED)
def test_a_dc_offset_does_no_harm(estimator, frequency, cycles):
    x = tone(frequency, 10e3, 2) + 0.05 * np.sqrt(2)
    reports = pmu.estimate(x, 10e3, estimator=estimator, cycles=cycles)
    assert tve(reports, frequency).max() <= 0.05
    assert np.abs(reports.frequency - frequency).max() <= 2e-3


@pytest.mark.parametrize("rate", [400, 480, 1000, 7678.48, 22050, 44100, 1e6])
@pytest.mark.parametrize("estimator", WINDOWED)
def test_any_rate_from_a_start_in_mid_second(estimator, rate):
    for nominal in [n for n in (50, 60) if rate >= 8 * n]:
        for frequency in (nominal - 2, nominal + 0.3, nominal + 2):
            x = tone(frequency, rate, 1.6, start=0.3217)
            reports = pmu.estimate(
                x,
                rate,
                estimator=estimator,
                nominal_frequency=nominal,
                start_time="1970-01-01T00:00:00.3217Z",
            )
            assert tve(reports, frequency, nominal).max() <= 0.05
            assert np.abs(reports.frequency - frequency).max() <= 2e-3


@pytest.mark.parametrize("estimator", ["i-ipdft", "joint"])
def test_the_angle_after_a_day_is_as_good_as_at_first(estimator):
    rate = 400.25  # not a multiple of anything, and whole samples in 4 s
    x = np.tile(tone(50.25, rate, 4).astype(np.float32), 86400 // 4)
    reports = pmu.estimate(x, rate, estimator=estimator, reporting_rate=1)
    errors = tve(reports, 50.25)
    assert len(reports) == 86399
    assert errors[-4:].max() <= errors[:4].max() + 1e-4


@pytest.mark.parametrize(
    ("nominal", "rate"), [(50, 1), (50, 10), (50, 100), (50, 2205), (60, 12), (60, 120), (60, 7)]
)
def test_reports_lie_on_the_grid_of_the_second(nominal, rate):
    reports = pmu.estimate(
        tone(nominal + 1, 2205, 3.2), 2205, nominal_frequency=nominal, reporting_rate=rate
    )
    steps = seconds(reports) * rate
    np.testing.assert_allclose(steps, round(steps[0]) + np.arange(len(steps)), atol=1e-9 * rate)
    assert len(reports) >= 3 * rate
    assert tve(reports, nominal + 1, nominal).max() <= 0.01


@pytest.mark.parametrize("estimator", ACCURATE)
def test_the_scale_of_the_signal_does_not_matter(estimator):
    x = tone(49, 10e3, 2) + tone(22, 10e3, 2, 0.1)
    small, large = (pmu.estimate(x * scale, 10e3, estimator=estimator) for scale in (1e-3, 1e6))
    np.testing.assert_allclose(small.phasor * 1e9, large.phasor, rtol=1e-4)
    np.testing.assert_allclose(small.frequency, large.frequency, atol=2e-4)
    np.testing.assert_array_equal(small.status, large.status)


@pytest.mark.parametrize("rate", [10, 50, 200])
@pytest.mark.parametrize("estimator", ACCURATE)
def test_rocof_of_a_ramp(estimator, rate):
    t = np.arange(30000) / 10e3
    x = np.cos(2 * np.pi * (49 * t + 0.5 * t**2 / 2))
    reports = pmu.estimate(x, 10e3, estimator=estimator, reporting_rate=rate)[rate // 10 :]
    # A FIR filter lets some of the negative image through, by design: it gets class M's limit.
    np.testing.assert_allclose(reports.rocof, 0.5, atol=0.2 if estimator == "fir" else 0.03)
    np.testing.assert_allclose(reports.frequency, 49 + 0.5 * seconds(reports), atol=2e-3)


@pytest.mark.parametrize("estimator", ACCURATE)
def test_nrmse_is_the_rest_of_the_waveform(estimator):
    x = tone(50, 10e3, 2, 230) + tone(350, 10e3, 2, 11.5)
    reports = pmu.estimate(x, 10e3, estimator=estimator, nrmse=True)
    np.testing.assert_allclose(reports.nrmse, 11.5 / (230 * np.sqrt(2)), rtol=0.01)
    assert pmu.estimate(x, 10e3, estimator=estimator).nrmse is None
