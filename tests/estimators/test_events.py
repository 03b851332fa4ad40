"""Faults, jumps and oscillations. `scripts/field` is the long form of the first two tests."""

import json

import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu import Status, compliance
from gnuradio.pmu.run import disturbance
from waveforms import ACCURATE, noise, run_block, seconds, tone, tve

RATE = 10e3


def jumped(degrees, size=1.0, at=1.0037, frequency=50.2, duration=2):
    t = np.arange(round(duration * RATE)) / RATE
    step = np.where(t < at, 1, size * np.exp(1j * np.radians(degrees)))
    return np.sqrt(2) * (step * np.exp(2j * np.pi * frequency * t)).real + noise(len(t), 70)


@pytest.mark.parametrize("family", compliance.FAMILIES)
def test_joint_keeps_every_field_limit(family):
    result = pmu.comply_field(families=family, draws=40, seed=11)
    assert all(finding.status == "pass" for finding in result.findings), str(result)


@pytest.mark.parametrize(
    ("estimator", "options"),
    [(name, {}) for name in pmu.ESTIMATORS] + [(name, {"cycles": 2}) for name in ACCURATE[:-1]],
)
def test_no_estimator_is_wrong_at_an_edge_without_saying_so(estimator, options):
    result = pmu.comply_field(estimator, families="phase-jump,sag", draws=12, seed=12, **options)
    flagged = [finding for finding in result.findings if "no transient" in finding.criterion]
    assert len(flagged) == 6 and all(finding.status == "pass" for finding in flagged), str(result)


@pytest.mark.parametrize("snr", [30, 45, 60])
@pytest.mark.parametrize("estimator", ACCURATE)
def test_noise_is_no_transient(estimator, snr):
    x = tone(50.2, 4000, 20)
    reports = pmu.estimate(x + noise(len(x), snr), 4000, estimator=estimator)
    assert np.mean((reports.status & Status.TRANSIENT) != 0) <= 0.01


def test_a_single_spike_is_no_edge():
    x = tone(50.2, RATE, 2) + noise(20_000, 70)
    x[10_037] += 0.5
    assert not pmu.estimate(x, RATE, estimator="i-ipdft").status.any()


def test_an_edge_in_the_first_cycles_is_flagged():
    reports = pmu.estimate(jumped(20, at=0.027), RATE, estimator="i-ipdft")
    assert (reports.status[np.abs(reports.frequency - 50.2) > 0.1] & Status.TRANSIENT).all()
    assert reports.status[0] & Status.TRANSIENT


@pytest.mark.parametrize("seed", range(3))
def test_a_lull_in_an_early_beat_is_no_edge(seed):
    chance = np.random.default_rng(seed)
    for _ in range(200):
        frequency, other = chance.uniform(51.4, 52.5), chance.uniform(11, 25)
        x = tone(frequency, RATE, 0.12) + tone(other, RATE, 0.12, 0.04, chance.uniform(0, 7))
        reports = pmu.estimate(x + noise(len(x), 80, seed), RATE)
        assert np.abs(reports.frequency - frequency).max() < 2e-3


def test_a_frequency_that_really_steps_overrules_the_prior():
    t = np.arange(20_000) / RATE
    x = np.cos(2 * np.pi * (50 * t - 3 * np.maximum(t - 1.003, 0)) + 0.5 * (t > 1.003))
    reports = pmu.estimate(x + noise(len(t), 70), RATE)
    np.testing.assert_allclose(
        reports.frequency, np.where(seconds(reports) > 1.003, 47, 50), atol=0.05
    )


def test_an_interferer_that_sets_in_is_soon_removed():
    x = tone(50.2, RATE, 2) + tone(23, RATE, 2, 0.04) * (np.arange(20_000) > 10_000)
    reports = pmu.estimate(x + noise(len(x), 80), RATE)
    assert np.abs(reports.frequency - 50.2)[seconds(reports) > 1.07].max() < 2e-3


def test_the_strongest_of_several_tones_is_the_interferer():
    x = tone(50.2, RATE, 2, 230) + tone(21, RATE, 2, 9) + tone(79.4, RATE, 2, 14)
    reports = pmu.estimate(x, RATE)
    reports = reports[seconds(reports) > 0.7]
    assert (reports.status == Status.INTERFERENCE).all()
    np.testing.assert_allclose(reports.interferer_frequency, 79.4, atol=0.01)
    np.testing.assert_allclose(reports.interferer_magnitude, 14, rtol=2e-3)
    assert tve(reports, 50.2, rms=230).max() < 0.01


@pytest.mark.parametrize("chunk", [7, 333, 4096])
def test_events_do_not_depend_on_how_the_stream_is_cut(chunk):
    x = jumped(-35, 0.4, at=0.3037, duration=1.5)
    x += (tone(21, RATE, 1.5, 0.03) + tone(72, RATE, 1.5, 0.02)) * (np.arange(len(x)) > 5000)
    settings = {"uncertainty": True, "rocof_window": 0.2}
    whole = pmu.estimate(x, RATE, **settings)
    cut = run_block(x, pmu.estimator_block(RATE, **settings), chunk=chunk, extras=pmu.UNCERTAINTIES)
    for name in ("status", "phasor", "frequency", "rocof", *pmu.UNCERTAINTIES):
        found = getattr(cut, name)
        np.testing.assert_array_equal(found, getattr(whole, name).astype(found.dtype))


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_events_do_not_depend_on_the_scale(scale):
    plain, scaled = (pmu.estimate(jumped(40, 0.5) * s, RATE, uncertainty=True) for s in (1, scale))
    np.testing.assert_array_equal(plain.status, scaled.status)
    np.testing.assert_allclose(plain.phasor * scale, scaled.phasor, rtol=1e-5)
    np.testing.assert_allclose(
        plain.phasor_uncertainty * scale, scaled.phasor_uncertainty, rtol=0.05
    )


def test_asking_for_bounds_changes_no_value():
    plain, bounded = (pmu.estimate(jumped(40), RATE, uncertainty=u) for u in (False, True))
    assert plain.phasor_uncertainty is None and np.isfinite(bounded.rocof_uncertainty[1:]).all()
    for name in ("phasor", "frequency", "rocof", "status"):
        np.testing.assert_array_equal(getattr(plain, name), getattr(bounded, name))


@pytest.mark.parametrize("estimator", sorted(set(pmu.ESTIMATORS) - {"joint"}))
def test_an_estimator_with_no_bound_refuses_the_option(estimator):
    with pytest.raises(pmu.PmuError, match="use joint"):
        pmu.estimate(np.zeros(900), RATE, estimator=estimator, uncertainty=True)


@pytest.mark.parametrize("reporting_rate", [25, 50, 200])
@pytest.mark.parametrize("estimator", ["joint", "i-ipdft", "fir"])
def test_rocof_over_a_window_lags_by_half_of_it_and_ignores_a_jump(estimator, reporting_rate):
    t = np.arange(40_000) / RATE
    x = np.cos(2 * np.pi * (50 * t - 0.25 * np.maximum(t - 2.5, 0) ** 2) + 0.8 * (t > 1.503))
    reports = pmu.estimate(
        x, RATE, estimator=estimator, reporting_rate=reporting_rate, rocof_window=0.8
    )
    time = seconds(reports)
    assert np.isnan(reports.rocof[time < 0.8]).all()
    judged = reports.valid & (time > 1.2)
    expected = -0.5 * np.clip((time - 2.5) / 0.8, 0, 1)
    np.testing.assert_allclose(reports.rocof[judged], expected[judged], atol=0.03)


@pytest.mark.parametrize("window", [-1, 0.01, 100, np.nan])
def test_a_rocof_window_that_cannot_be_had_is_refused(window):
    with pytest.raises(pmu.PmuError, match="two cycles to 60 s"):
        pmu.estimate(np.zeros(900), RATE, rocof_window=window)


@pytest.mark.parametrize(
    ("file", "channels", "fed_until"),
    [
        ("evolving_fault.cfg", "Ua,Ub,Uc", 1),
        ("line_fault_15360sps.cfg", "1,2,3", 0.24),
        ("line_fault_relay.CFG", "VAY,VBY,VCY", 0.24),
        ("line_fault_relay.CFG", "VAZ,VBZ", 1.5),
        ("shallow_dips.cfg", "Ua,Ub,Uc", 3.3),
        ("two_phase_fault.cfg", "UA,UB,UC", 0.41),
    ],
)
def test_a_real_fault_does_not_move_the_frequency(recordings, file, channels, fed_until):
    recording = pmu.read_recording(recordings / "faults" / file, channels=channels)
    nominal = recording.nominal_frequency
    reports = pmu.estimate(
        recording.samples,
        recording.sample_rate,
        nominal_frequency=nominal,
        reporting_rate=4 * nominal,
    )
    fed = reports[seconds(reports) < fed_until]
    assert np.nanmax(np.abs(fed.frequency - fed.frequency[0])) < 0.5
    assert (fed.valid | (fed.status & Status.BAD_SAMPLES > 0)).mean() > 0.97


def test_a_real_line_that_rings_down_is_not_taken_for_the_grid(recordings):
    path = recordings / "faults/line_fault_relay.CFG"
    recording = pmu.read_recording(path, channels="VAY,VBY,VCY")
    x, rate = recording.samples, recording.sample_rate
    reports = pmu.estimate(x, rate, nominal_frequency=60, reference=[0, 1, 2])
    time, frequency = seconds(reports), reports.frequency[:, 1]
    assert np.nanmax(frequency[time > 0.35]) < 54
    # Its zero crossings slow down by 3 to 4 Hz/s.
    assert -6 < np.median(reports.rocof[(time > 0.36) & (time < 0.44), 1]) < -2


def test_a_swing_does_not_hide_the_harmonics_in_the_noise():
    time = np.arange(0.04, 7.97, 0.02)
    reports = pmu.estimate(disturbance.samples(), disturbance.SAMPLE_RATE)
    swinging = (time > 1.4) & (time < 5.9)
    errors = abs(reports.phasor / disturbance.truth(time)[0] - 1)
    assert errors[swinging].max() < 0.6e-4


@pytest.mark.parametrize(("rate", "snr"), [(4000, 50), (10_000, 65), (50_000, 80)])
@pytest.mark.parametrize("pace", [0.1, 0.6, 1, 2, 3, 5])
def test_a_swing_is_read_as_well_as_by_i_ipdft_and_within_the_bounds(rate, snr, pace):
    t = np.arange(4 * rate) / rate
    x = np.sqrt(2) * np.cos(2 * np.pi * 49.8 * t + 0.1 * np.sin(2 * np.pi * pace * t))
    x += noise(len(t), snr)
    ours, theirs = (
        pmu.estimate(x, rate, uncertainty=True),
        pmu.estimate(x, rate, estimator="i-ipdft"),
    )
    ours, theirs = ours[25:], theirs[25:]
    angle = 2 * np.pi * pace * seconds(ours)
    truth = {
        "phasor": np.exp(1j * (0.1 * np.sin(angle) - 0.4 * np.pi * seconds(ours))),
        "frequency": 49.8 + 0.1 * pace * np.cos(angle),
        "rocof": -0.2 * np.pi * pace**2 * np.sin(angle),
    }
    misses = [np.linalg.norm(one.frequency - truth["frequency"]) for one in (ours, theirs)]
    assert misses[0] <= 1.2 * misses[1]
    for name, true in truth.items():
        is_within = abs(getattr(ours, name) - true) <= getattr(ours, f"{name}_uncertainty")
        assert is_within.mean() >= 0.9, name


@pytest.mark.parametrize(
    ("pace", "size", "other"),
    [(1, 0.016, 35), (1.4, 0.01, 73), (4.2, 0.047, 68), (2.4, 0.015, 15), (0.7, 0.005, 66)],
)
def test_a_swing_beside_a_tone_and_a_spike(pace, size, other):
    t = np.arange(30_000) / RATE
    swing = np.sin(2 * np.pi * pace * t)
    x = np.sqrt(2) * (1 + 0.04 * swing) * np.cos(2 * np.pi * 50.1 * t + 0.03 * swing)
    x += tone(other, RATE, 3, size) + noise(len(t), 65) + (np.arange(len(t)) == 20_037)
    reports = pmu.estimate(x, RATE)[50:]
    true = 50.1 + 0.03 * pace * np.cos(2 * np.pi * pace * seconds(reports))
    np.testing.assert_allclose(reports.frequency, true, atol=5e-3)
    np.testing.assert_allclose(reports.interferer_frequency, other, atol=0.05)


def test_steps_too_close_to_be_found_are_flagged_or_within_their_bound():
    def level(t):
        return np.where(t % 0.06 < 0.03, 1, 0.7)

    t = np.arange(30_000) / RATE
    x = np.sqrt(2) * level(t + 0.004) * np.cos(100 * np.pi * t) + noise(len(t), 70)
    reports = pmu.estimate(x, RATE, uncertainty=True)[5:]
    errors = abs(reports.phasor - level(seconds(reports) + 0.004))
    unflagged = reports.status & Status.TRANSIENT == 0
    assert not (unflagged & (errors > 0.01) & (errors > 3 * reports.phasor_uncertainty)).any()
    assert np.mean(~unflagged[errors > 0.05]) > 0.9 or not (errors > 0.05).any()


def test_real_mains_is_seldom_transient(recordings):
    records = json.loads((recordings / "manifest.json").read_text("utf-8"))["records"]
    files = [r["files"][0]["file"] for r in records if r["files"][0]["file"].startswith("audio")]
    assert len(files) == 2
    for file in files:
        recording = pmu.read_recording(recordings / file)
        status = pmu.estimate(recording.samples, recording.sample_rate).status
        assert (np.mean((status & Status.TRANSIENT) != 0, axis=0) <= 0.01).all()


@pytest.mark.parametrize(
    ("file", "channel"), [("line_fault_15360sps.cfg", 5), ("line_fault_relay.CFG", 1)]
)
def test_a_real_fault_current_ends_when_the_breaker_opens(recordings, file, channel):
    recording = pmu.read_recording(recordings / "faults" / file, channels=[channel])
    x, rate = recording.samples[:, 0], recording.sample_rate
    opened = np.flatnonzero(np.abs(x) > 500)[-1] / rate
    last_cycle = x[round((opened - 1 / 60) * rate) : round(opened * rate)]
    reports = pmu.estimate(x, rate, nominal_frequency=60, reporting_rate=600)
    before = (seconds(reports) > opened - 0.025) & (seconds(reports) < opened - 0.001)
    np.testing.assert_allclose(np.abs(reports.phasor[before]), last_cycle.std(), rtol=0.05)
    assert not (np.abs(reports.phasor[seconds(reports) > opened + 0.002]) > 100).any()


def test_two_tones_that_run_together_in_the_first_lesson_are_parted():
    assert pmu.comply_field(families="several-tones", seed=3).passed  # 0.2 Hz apart, in draw 76


def test_noise_long_ago_hides_no_edge():
    t = np.arange(4 * 8000) / 8000
    burst = np.random.default_rng(0).normal(0, 0.3, len(t)) * (abs(t - 0.5) < 0.15)
    reports = pmu.estimate((1 + 0.1 * (t >= 3.01)) * np.cos(2 * np.pi * 50 * t) + burst, 8000)
    seconds = reports.time.view(np.int64) / 1e9
    true = (1 + 0.1 * (seconds >= 3.01)) / 2**0.5
    np.testing.assert_allclose(abs(reports.phasor)[seconds > 1], true[seconds > 1], 1e-4)


@pytest.mark.parametrize("gap", [0.1, 0.2, 0.3])
def test_an_interferer_that_pauses_is_still_one_tone(gap):
    t = np.arange(2 * 12000) / 12000
    first = np.cos(2 * np.pi * 400 * t * (1 + 5 * t)) * (t < gap)
    wave = np.cos(2 * np.pi * 60 * t) + 0.3 * first + 0.1 * np.cos(2 * np.pi * 90 * t) * (t > gap)
    reports = pmu.estimate(wave, 12000, nominal_frequency=60)[round(60 * gap) + 6 :]
    np.testing.assert_allclose(reports.interferer_frequency, 90, atol=0.01)
    np.testing.assert_allclose(reports.frequency, 60, atol=1e-3)
