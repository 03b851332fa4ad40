"""Harmonics that follow the frequency, and the subgroups of IEC 61000-4-7."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas
import pytest
import soundfile
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.cli.main import main
from waveforms import noise

TRACKED = {"cycles": 5, "weighting": "hann", "dc": True, "track": True}
ORDERS = np.arange(1, 51)
#: Frequencies for each grid and rate; `PMU_SWEEP=26` is the long form.
SWEEP = int(os.environ.get("PMU_SWEEP", 3))


def spectrum(seed):
    """Odd harmonics of up to 10 %, and small even ones; a fifth of them absent."""
    chance = np.random.default_rng(seed)
    sizes = np.where(ORDERS % 2, chance.uniform(0.003, 0.1, 50), chance.uniform(0, 0.01, 50))
    sizes *= chance.random(50) > 0.2
    return np.r_[1, sizes[1:]] * np.exp(2j * np.pi * chance.random(50))


def wave(parts, cycles):
    return 2**0.5 * sum(
        (part * np.exp(2j * np.pi * h * cycles)).real for h, part in enumerate(parts, 1)
    )


def tve(reports, parts, cycles, nominal=50):
    t = reports.time.view(np.int64)[:, None] / 1e9
    truth = parts * np.exp(2j * np.pi * ORDERS[: len(parts)] * (cycles(t) - nominal * t))
    return (100 * abs(reports.phasor - truth) / np.maximum(abs(parts), 0.005)).max()


@pytest.mark.parametrize("rate", [10_000, 12_800, 44_100, 50_000])
@pytest.mark.parametrize("nominal", [50, 60])
def test_every_harmonic_to_the_fiftieth(nominal, rate):
    worst = np.zeros(2)
    for seed, frequency in enumerate(nominal + np.linspace(-2.977, 1.974, SWEEP)):
        parts, t = spectrum(seed), np.arange(rate) / rate
        samples = wave(parts, frequency * t) + 0.05 + noise(rate, 80, seed)
        reports = pmu.estimate_harmonics(
            samples, rate, nominal_frequency=nominal, harmonics=50, **TRACKED
        )
        assert reports.valid.all() and not (reports.status & pmu.Status.OFF_PASSBAND).any()
        thd = abs(pmu.total_harmonic_distortion(reports) - 100 * np.linalg.norm(parts[1:])).max()
        worst = np.maximum(worst, [tve(reports, parts, frequency.__mul__, nominal), thd])
    print(f"TVE {worst[0]:.3f} %, THD {worst[1]:.4f} points")
    assert worst[0] <= 1 and worst[1] <= 0.01


@pytest.mark.parametrize(("start", "slope"), [(47, 1), (52, -1)])
def test_a_ramp(start, slope):
    def cycles(t):
        return start * t + slope * t**2 / 2

    parts, t = spectrum(1)[:13], np.arange(50_000) / 10_000
    reports = pmu.estimate_harmonics(wave(parts, cycles(t)) + noise(len(t), 80), 10_000, **TRACKED)
    print(f"TVE {tve(reports, parts, cycles):.3f} %")
    assert tve(reports, parts, cycles) <= 1


@pytest.mark.parametrize("frequency", [43, 49, 57])
def test_the_papers_design_tracks_too(frequency):
    parts = spectrum(2)[:13]
    reports = pmu.estimate_harmonics(
        wave(parts, frequency * np.arange(5000) / 5000), 5000, track=True
    )
    assert tve(reports, parts, lambda t: frequency * t) < 1


def test_a_harmonic_that_moves_past_the_nyquist_frequency_is_absent():
    parts = spectrum(3)[:36]
    reports = pmu.estimate_harmonics(
        wave(parts, 52 * np.arange(4000) / 4000), 4000, harmonics=39, **TRACKED
    )
    assert reports.valid[:, :37].all() and np.isnan(reports.phasor[:, 38]).all()
    assert pmu.total_harmonic_distortion(reports) == pytest.approx(
        100 * np.linalg.norm(parts[1:]), abs=0.02
    )


def test_a_neutral_follows_its_voltage_an_edge_is_flagged_and_the_block_agrees():
    cycles = 48.3 * np.arange(20_000) / 10_000
    neutral = np.array([0, 0, 0.5j, 0, 0, 0, 0, 0, 0.1])
    samples = np.c_[wave([1], cycles + 0.05 * (cycles > 70)), wave(neutral, cycles)].astype("f4")
    reports = pmu.estimate_harmonics(samples, 10_000, harmonics=9, reference=[0], **TRACKED)
    assert tve(reports.map(lambda v: v[:, 1]), neutral, lambda t: 48.3 * t) < 1
    near = abs(reports.time.view(np.int64) / 1e9 - 70 / 48.3)
    flagged = reports.status[:, 0] & pmu.Status.TRANSIENT != 0
    assert flagged[near < 0.049].all() and not flagged[near > 0.2].any()

    block = pmu.harmonic_bank_block(10_000, channels=2, harmonics=9, reference=[0], **TRACKED)
    graph, collector = gr.top_block(), pmu.ReportCollector(18)
    for port in (0, 1):
        source = blocks.vector_source_f(samples[:, port])
        source.set_max_noutput_items(137)
        graph.connect(source, (block, port))
    pmu.connect_reports(graph, block, collector)
    graph.run()
    np.testing.assert_array_equal(
        collector.reports().phasor, reports.phasor.reshape(-1, 18).astype("c8")
    )


def test_the_sign_of_a_harmonics_power(tmp_path):
    """IEEE 1459's worked case."""
    volts, amperes = (
        np.array([sizes[0], 0, sizes[1], 0, sizes[2], 0, sizes[3]])
        * np.exp(1j * np.radians(np.repeat(angles, 2)[:7]))
        for sizes, angles in (
            ((100, 8, 15, 5), (0, -70, 140, 20)),
            ((100, 20, 15, 10), (-30, -165, 234, 234)),
        )
    )
    cycles = 49.2 * np.arange(5000) / 5000
    samples = np.c_[wave(volts, cycles), wave(amperes, cycles)]
    power = pmu.harmonic_power(
        pmu.estimate_harmonics(samples, 5000, harmonics=7, **TRACKED), 0, 1
    ).mean(axis=0)
    assert power[0] == pytest.approx(8660.25 + 5000j, rel=1e-4) and power[
        1:
    ].real.sum() == pytest.approx(-71.09, abs=0.05)
    np.savez(path := tmp_path / "a.npz", fs=5000, V=samples[:, 0], I=samples[:, 1])
    assert main(["harmonics", str(path), "--power", str(tmp_path / "p.csv"), "--every", "1h"]) == 0
    np.testing.assert_allclose(
        pandas.read_csv(tmp_path / "p.csv")["active_power"][:7], power.real, atol=0.1
    )


@pytest.mark.parametrize(
    ("rate", "nominal", "frequency"),
    [(10_000, 50, 50.13), (4000, 50, 47.2), (7680, 60, 61.3), (400, 50, 49.9), (12_800, 50, 43)],
)
def test_subgroups_are_flat_and_sum_to_the_mean_square(rate, nominal, frequency):
    count, bins = min(int((rate / 2 - 10) / max(frequency, nominal)), 49), nominal // 5
    parts, cycles = spectrum(4)[:count], frequency * np.arange(2 * rate) / rate
    between = wave([0.02], cycles * (2 - 2 / bins)) + wave([0.01], cycles * (2 + 1 / bins))
    samples = wave(parts, cycles) + between + 0.1
    found = pmu.estimate_subgroups(samples, rate, nominal_frequency=nominal)
    expected = np.r_[0.1, abs(parts)]
    expected[2] = np.hypot(expected[2], 0.01)
    errors = abs(found.harmonic[:, : count + 1] - expected)
    print(f"worst {errors.max():.2g} of the fundamental")
    assert (errors <= 2e-3 * expected + 3e-4).all()
    np.testing.assert_allclose(found.interharmonic[:, 1], 0.02, atol=3e-4)
    total = np.nansum(found.harmonic**2 + np.nan_to_num(found.interharmonic**2), axis=-1)
    np.testing.assert_allclose([total, found.rms**2], np.sum(expected**2) + 0.02**2, rtol=3e-4)
    assert found.harmonic.shape[-1] == 1 + min(50, -(-(rate // 2 - 5) // nominal) - 1)


def test_subgroups_of_noise_keep_its_power():
    cycles = 50.13 * np.arange(50_000) / 5000
    found = pmu.estimate_subgroups(wave([1], cycles) + noise(len(cycles), 26), 5000)
    rest = found.rms**2 - found.harmonic[:, 1] ** 2
    parts = (
        np.nansum(found.harmonic**2, axis=-1)
        + np.nansum(found.interharmonic**2, axis=-1)
        - found.harmonic[:, 1] ** 2
    )
    assert parts.mean() == pytest.approx(rest.mean(), rel=0.03)


@pytest.mark.parametrize(("rate", "own_error"), [(10_000, 0.2), (50_000, 0.01)])
def test_the_49th_beside_pqopen(rate, own_error):
    pytest.importorskip("pqopen", reason="pqopen-lib needs Python 3.11")
    from gnuradio.pmu.speed.peer import pqopen_subgroups

    parts = np.zeros(49)
    parts[[0, 4, 24, 48]] = 230, 11.5, 11.5, 11.5
    samples = wave(parts, 50.13 * np.arange(2 * rate) / rate)
    ours = pmu.estimate_subgroups(samples, rate).harmonic[:, [1, 5, 25, 49]]
    theirs = pqopen_subgroups(np.tile(samples[:, None], 6), rate)[[1, 5, 25, 49]]
    print(abs(ours / parts[parts > 0] - 1).max(axis=0), theirs / ours[-1] - 1)
    assert (
        abs(ours / parts[parts > 0] - 1).max() < 1e-3 and abs(theirs / ours - 1).max() < own_error
    )


def test_the_merging_units_currents(recordings):
    path = recordings / "sampled-values/merging_unit_50hz.pcapng"
    listed = json.loads((recordings / "events.json").read_text())
    listed = (
        listed
        if isinstance(listed, list)
        else next(v for v in listed.values() if isinstance(v, list) and "id" in v[0])
    )
    (fit,) = (entry["expected"]["channels"] for entry in listed if entry["id"] == "sv_abb_50hz")
    recording = pmu.open_recording(path)
    bank = abs(
        pmu.estimate_harmonics(recording, harmonics=25, reference=[4, 5, 6], **TRACKED).phasor
    ).mean(axis=0)
    groups = pmu.estimate_subgroups(recording, reference=[4, 5, 6]).harmonic.mean(axis=0)[:, 1:]
    for found in (bank, groups):
        errors = [
            100 * found[c, int(order) - 1] / found[c, 0] - percent
            for c, name in enumerate(["Ia", "Ib", "Ic"])
            for order, percent in fit[name]["harmonics_pct_over_0_2"].items()
        ]
        print(f"within {max(map(abs, errors)):.4f} points")
        assert max(map(abs, errors)) < 0.01


def test_the_command_tracks_and_sums_up(tmp_path, capfd):
    parts = spectrum(5)[:25] / 4
    soundfile.write(
        path := tmp_path / "a.wav", wave(parts, 49 * np.arange(32_000) / 8000), 8000, "FLOAT"
    )

    def table(*options):
        assert (
            main(["harmonics", str(path), "--harmonics", "25", "--every", "2s", *map(str, options)])
            == 0
        )
        return pandas.read_parquet(options[1])

    tracked = table("-o", tmp_path / "a.parquet")
    np.testing.assert_allclose(tracked["magnitude"], np.tile(abs(parts), 2), atol=1e-4)
    assert "off_passband" in table("-o", tmp_path / "a.parquet", "--no-track")["status"][24]
    groups = table("--subgroups", tmp_path / "s.parquet")
    assert len(groups) == 2 * 51
    np.testing.assert_allclose(groups["subgroup"][1:26], abs(parts), atol=1e-4)
    np.testing.assert_allclose(groups["thd_percent"], 400 * np.linalg.norm(parts[1:]), atol=0.01)


def test_the_subgroup_block():
    samples = wave(spectrum(6)[:15], 49.5 * np.arange(4000) / 2000).astype("f4")
    graph, block = gr.top_block(), pmu.subgroup_block(2000, harmonics=25)
    sinks = [blocks.vector_sink_f(size) for size in (26, 26, 1)]
    graph.connect(blocks.vector_source_f(samples), block)
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    found, expected = np.reshape(sinks[0].data(), (-1, 26)), pmu.estimate_subgroups(samples, 2000)
    np.testing.assert_allclose(found[:, :20], expected.harmonic, rtol=1e-6)
    assert np.isnan(found[:, 20:]).all() and sinks[2].data() == pytest.approx(
        expected.thd, rel=1e-6
    )


SHOW = """
import sys, runpy
from PyQt5 import Qt
application = Qt.QApplication([])
window = runpy.run_path(sys.argv[1])["harmonic_bars"]()
window.start()
window.show()
while not window.bars.bars[0].opts["height"].any():
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
print(*window.bars.bars[0].opts["height"])
window.grab().save("bars.png")
window.stop()
window.wait()
"""


def test_the_bars(compile_example, tmp_path):
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    said = subprocess.check_output(
        [sys.executable, "-c", SHOW, compile_example("harmonic_bars")],
        env=environment,
        cwd=tmp_path,
        text=True,
    )
    series = abs(np.fft.rfft(np.cos(2 * np.pi * np.arange(4096) / 4096).clip(-0.85, 0.9)))
    np.testing.assert_allclose(
        np.array(said.split()[-24:], float), 100 * series[2:26] / series[1], atol=0.02
    )
