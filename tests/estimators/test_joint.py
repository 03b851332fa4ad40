"""What the joint estimator does beyond the others. PMU_SEEDS=5 repeats it with more noise seeds."""

import json
import os

import numpy as np
import pytest
from gnuradio import pmu
from scipy import signal
from waveforms import noise, seconds, tone

SEEDS = range(1, 1 + int(os.environ.get("PMU_SEEDS", 1)))
GRIDS = [(50, 50_000), (60, 48_000)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("nominal", "rate"), GRIDS)
@pytest.mark.parametrize(("cycles", "snr"), [(2, 80), (3, 60), (3, 80)])
def test_it_passes_both_classes(cycles, snr, nominal, rate, seed):
    grid = {"nominal_frequency": nominal, "sample_rate": rate}
    result = pmu.comply("joint", cycles=cycles, snr=snr, seed=seed, **grid)
    assert result.passed, result
    ratio = result.noise.rms_fe / result.noise.cramer_rao_bound
    modulation = max(
        result["M", f"{kind}-modulation"].worst("tve") for kind in ("amplitude", "phase")
    )
    print(f"{cycles} cycles, {snr} dB: {ratio:.3f} x the bound, modulation TVE {modulation:.4f} %")
    assert ratio <= 1.5
    assert modulation <= 0.05 or (cycles, snr) != (3, 80)


def worst_fe(samples, rate, nominal, frequency, seed):
    reports = pmu.estimate(samples + noise(len(samples), 80, seed), rate, nominal_frequency=nominal)
    return np.abs(reports.frequency - frequency).max()


def random_interferer(generator, nominal):
    bands = [(10, nominal / 2), (1.5 * nominal, 2 * nominal)]
    return generator.uniform(*bands[generator.integers(2)])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("nominal", "rate"), GRIDS)
def test_an_interferer_of_any_size_is_removed(nominal, rate, seed):
    generator, errors = np.random.default_rng(seed), []
    for level in np.geomspace(0.01, 0.1, 100):
        frequency = nominal * generator.uniform(0.95, 1.05)
        other = tone(random_interferer(generator, nominal), rate, 1, level, generator.uniform(0, 7))
        errors.append(worst_fe(tone(frequency, rate, 1) + other, rate, nominal, frequency, seed))
    print(f"interferer: FE {1e3 * np.max(errors):.3f} mHz")
    assert np.max(errors) <= 1e-3


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("nominal", "rate"), GRIDS)
def test_dc_harmonics_and_an_interferer_at_once(nominal, rate, seed):
    generator, errors = np.random.default_rng(seed), []
    for _ in range(40):
        frequency = nominal + generator.uniform(-2.5, 2.5)
        parts = [(frequency, 1), (random_interferer(generator, nominal), 0.04)]
        parts += [(h * frequency, generator.uniform(0, 0.06)) for h in range(2, 14)]
        samples = sum(tone(f, rate, 1, level, generator.uniform(0, 7)) for f, level in parts)
        errors.append(worst_fe(samples + 0.03 * 2**0.5, rate, nominal, frequency, seed))
    print(f"all at once: FE {1e3 * np.max(errors):.3f} mHz")
    assert np.max(errors) <= 5e-3


def test_it_is_no_noisier_than_i_ipdft_on_real_recordings(recordings):
    ratios = []
    for record in json.loads((recordings / "manifest.json").read_text("utf-8"))["records"]:
        expected = record.get("expected") or {}
        if expected.get("whole_cycles", 0) < 10 or not expected.get("steady", True):
            continue
        recording = pmu.read_recording(recordings / record["files"][0]["file"])
        first, last = (round(time * recording.sample_rate) for time in expected["interval_s"])
        for label, values in expected["channels"].items():
            if values["thd_percent"] > 20:  # not mains
                continue
            channel = int(label.split(":")[0]) - 1 if ":" in label else int(label[2:])
            joint, other = (
                pmu.estimate(
                    recording.samples[first:last, channel],
                    recording.sample_rate,
                    nominal_frequency=round(expected["freq_sine_fit_hz"], -1),
                    estimator=name,
                ).frequency
                for name in ("joint", "i-ipdft")
            )
            ratios.append(joint.std() / other.std())
            print(record["id"], label, f"{ratios[-1]:.3f}")
    assert len(ratios) >= 5 and np.max(ratios) <= 1


@pytest.mark.parametrize(
    ("file", "column"),
    [("whu_001_ref_50hz_400sps.wav", 0), *(("openpmu_50hz_12800sps_2ch.flac", c) for c in (0, 1))],
)
def test_real_mains_is_read_closer_to_hindsight_than_by_i_ipdft(recordings, file, column):
    recording = pmu.read_recording(recordings / "audio" / file)
    x, rate = recording.samples[:, column], recording.sample_rate
    t, taps = (
        np.arange(len(x)) / rate,
        signal.firwin(int(rate) + 1, 8, fs=rate, window=("kaiser", 9)),
    )
    phasor = signal.fftconvolve(x * np.exp(-100j * np.pi * t), taps, "same")
    hindsight = 50 + np.gradient(np.unwrap(np.angle(phasor)), t) / (2 * np.pi)
    ours, theirs = (
        np.sqrt(np.nanmean((reports.frequency - np.interp(seconds(reports), t, hindsight)) ** 2))
        for name in ("joint", "i-ipdft")
        for reports in [pmu.estimate(x, rate, estimator=name)[50:-30]]
    )
    print(f"hindsight: {ours / theirs:.2f}")
    assert ours < 0.7 * theirs


def test_waves_far_from_a_sine_are_read_as_well_as_by_i_ipdft():
    ours, theirs = (
        pmu.comply_field(name, families="far-from-sine", draws=40, seed=21).errors["far-from-sine"]
        for name in ("joint", "i-ipdft")
    )
    for draw in range(40):
        rms = [np.sqrt(np.mean(e.sizes[1, e.draw == draw] ** 2)) for e in (ours, theirs)]
        assert rms[0] <= 1.2 * rms[1]
