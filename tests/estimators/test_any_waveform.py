"""What has a fundamental is measured, what has none is not, and the neutral does not pull."""

import numpy as np
import pytest
import soundfile
from gnuradio import pmu
from gnuradio.pmu import Status
from scipy import signal
from waveforms import noise, seconds, tone

PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))


@pytest.fixture
def unearthed(recordings):
    stored = np.load(recordings / "unearthed/records.npz")
    return dict(zip(stored["number"].tolist(), stored["samples"], strict=True))


def one_cycle_dft(x, times):
    wave = np.sqrt(2) * np.exp(-2j * np.pi * np.arange(82) / 81.92) / 82
    return np.array([abs(x[k - 41 : k + 41] @ wave) for k in (times * 4096).astype(int)])


@pytest.mark.parametrize("cycles", [2, 3])
@pytest.mark.parametrize("seed", range(40))
def test_a_step_after_the_filter_has_been_learnt(seed, cycles):
    random = np.random.default_rng(seed)
    nominal, rate = random.choice([50, 60]), random.choice([1000, 4000, 12_800, 48_000])
    at = random.uniform(1.2, 1.22)
    after = 1 + 10 ** random.uniform(-1.5, -0.3) * np.exp(1j * random.uniform(0, 7))
    t = np.arange(round(1.9 * rate)) / rate
    x = np.sqrt(2) * (np.where(t < at, 1, after) * np.exp(2j * np.pi * nominal * t)).real
    x += noise(len(t), random.choice([60, 80, 120]), seed)
    reports = pmu.estimate(x, rate, cycles=cycles, nominal_frequency=nominal)
    time = seconds(reports)
    errors = abs(reports.phasor - np.where(time < at, 1, after))
    assert errors[abs(time - at) > 2e-3].max() < 3e-3


@pytest.mark.parametrize("apart", [0.002, 0.007, 0.015, 0.1])
def test_spikes_are_missing_points(apart):
    x = tone(50.2, 4000, 3) + tone(27, 4000, 3, 0.04) + noise(12_000, 70)
    x[[8011, 8011 + round(4000 * apart)]] += 1.5, -0.8
    reports = pmu.estimate(x, 4000)[50:]
    assert (reports.status == Status.INTERFERENCE).all()
    assert abs(reports.frequency - 50.2).max() < 5e-3


@pytest.mark.parametrize("seed", range(6))
def test_a_step_under_the_threshold_is_flagged_or_within_its_bound(seed):
    t, at = np.arange(30_000) / 10_000, 2 + seed / 300
    x = np.cos(2 * np.pi * 50.1 * t + np.radians(0.5) * (t > at)) + noise(len(t), 63, seed)
    reports = pmu.estimate(x, 10_000, uncertainty=True)
    wrong = abs(reports.frequency - 50.1) > np.maximum(reports.frequency_uncertainty, 5e-3)
    assert not (wrong & (reports.status == 0)).any()


@pytest.mark.parametrize("estimator", ["joint", "i-ipdft"])
@pytest.mark.parametrize("band", [(45, 55), (48, 52), (40, 60)])
def test_noise_through_a_band_pass_is_no_grid(band, estimator):
    x = signal.sosfilt(signal.butter(3, band, "band", fs=2000, output="sos"), noise(60_000, 0))
    assert np.mean(pmu.estimate(x, 2000, estimator=estimator).status[50:] == 0) < 0.05


def test_a_rectifiers_current_at_a_low_rate_is_measured():
    orders = np.arange(1, 10, 2)
    x = sum(tone(50.1 * h, 1000, 2, np.exp((1 - h**2) / 196), 0) for h in orders)
    reports = pmu.estimate(x + noise(2000, 50), 1000)
    assert reports.valid.all() and abs(abs(reports.phasor) - 1).max() < 0.01


@pytest.mark.parametrize(("number", "column"), [(19, 0), (20, 2), (71, 2), (219, 0), (224, 2)])
def test_real_inrush_is_measured(unearthed, number, column):
    x = unearthed[number]
    alone = pmu.estimate(x[:, column], 4096, uncertainty=True)[1:]
    led = pmu.estimate(x, 4096, reference=[4, 5, 6]).channels([column])[1:]
    expected = one_cycle_dft(x[:, column], seconds(alone))
    assert (
        abs(abs(alone.phasor) - expected) < np.minimum(alone.phasor_uncertainty, expected / 10)
    ).all()
    assert not (led.status & Status.NO_FUNDAMENTAL).any()


def test_a_real_current_that_is_being_cut_is_not_yet_dead(recordings):
    recording = pmu.read_recording(recordings / "faults/line_fault_15360sps.cfg")
    current = pmu.estimate(recording, reference=[0, 1, 2]).channels([5])
    assert not (current.status & Status.NO_FUNDAMENTAL)[abs(current.phasor) > 20].any()


@pytest.mark.parametrize("ringing", [46, 49, 52])
def test_a_ringing_neutral_does_not_pull_the_frequency(ringing):
    t = np.arange(8000)[:, None] / 4000
    neutral = (t > 1.203) * np.exp((2j * np.pi * ringing - 4) * (t - 1.203))
    x = np.sqrt(2) * (PHASES * np.exp(2j * np.pi * 50.03 * t) + 0.8 * neutral).real
    reports = pmu.estimate(x + noise(x.shape, 60), 4000, reference=[0, 1, 2])
    assert abs(reports.frequency - 50.03).max() < 5e-3


def test_nor_does_a_real_one(unearthed):
    for number, x in unearthed.items():
        reports = pmu.estimate(x, 4096, reference=[4, 5, 6], uncertainty=True)
        currents = pmu.estimate(x[:, :3], 4096, uncertainty=True)
        is_sure = (currents.status == 0) & (currents.frequency_uncertainty < 0.15)
        shown = np.median(currents.frequency[is_sure]) if is_sure.any() else 50
        wrong = abs(reports.frequency - shown) > np.maximum(0.2, 3 * reports.frequency_uncertainty)
        assert not (wrong & (reports.status == 0)).any(), number


def test_the_summary_says_when_few_reports_give_its_frequencies(tmp_path):
    t = np.arange(4 * 4000) / 4000
    level = np.where((t > 0.2) & (t % 0.06 < 0.03), 0.35, 0.5)
    soundfile.write(tmp_path / "steps.wav", level * np.cos(100 * np.pi * t), 4000, "FLOAT")
    soundfile.write(tmp_path / "calm.wav", 0.5 * np.cos(100 * np.pi * t), 4000, "FLOAT")
    said = "rest on only some of the valid ones"
    assert said in str(pmu.measure(tmp_path / "steps.wav"))
    assert said not in str(pmu.measure(tmp_path / "calm.wav"))
