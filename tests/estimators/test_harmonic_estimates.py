"""pmu.estimate_harmonics, its block and its command, on signals of known harmonics."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.cli.main import main


def phasors(count):
    orders = np.arange(1, count + 1)
    return np.where(orders == 1, 1, 0.3 / orders) * np.exp(1j * orders**2)


def wave(parts, rate, frequency, seconds=0.4, start=0.0):
    time = start + np.arange(round(seconds * rate)) / rate
    turns = frequency * time[:, None] * np.arange(1, len(parts) + 1)
    return 2**0.5 * (np.exp(2j * np.pi * turns) @ parts).real


def tve(reports, parts, deviation):
    time = reports.time.view(np.int64)[:, None] / 1e9
    orders = np.arange(1, reports.phasor.shape[-1] + 1)
    truth = parts[: len(orders)] * np.exp(2j * np.pi * deviation * orders * time)
    return 100 * abs(reports.phasor / truth - 1).max(axis=0)


@pytest.mark.parametrize(
    ("rate", "nominal", "count", "model"),
    [
        (10_000, 50, 13, "sinc"),
        (7678.48, 60, 13, "sinc"),
        (400, 50, 3, "sinc"),
        (44_100, 60, 50, "taylor"),
    ],
)
def test_every_harmonic_between_samples(rate, nominal, count, model):
    parts = phasors(count)
    reports = pmu.estimate_harmonics(
        wave(parts, rate, nominal + 0.05, start=0.123457),
        rate,
        nominal_frequency=nominal,
        harmonics=count,
        model=model,
        start_time="1970-01-01T00:00:00.123457",
    )
    assert reports.phasor.shape[1:] == (count,) and reports.valid.all()
    assert tve(reports, parts, 0.05).max() < 0.3
    deviation = reports.frequency / np.arange(1, count + 1) - nominal
    np.testing.assert_allclose(deviation, 0.05, atol=0.01)


def test_sinc_model_holds_up_to_the_fiftieth():
    parts = phasors(50)
    reports = pmu.estimate_harmonics(wave(parts, 12_800, 50.1), 12_800, harmonics=50)
    assert tve(reports, parts, 0.1).max() < 5
    reports = pmu.estimate_harmonics(wave(parts, 12_800, 50), 12_800, harmonics=50)
    assert tve(reports, parts, 0).max() < 1


def test_dc_term_and_weighting_keep_out_what_the_model_lacks():
    parts = phasors(40)
    samples = wave(parts, 12_800, 50.1) + 0.1
    taylor = {"model": "taylor"}
    paper = pmu.estimate_harmonics(samples, 12_800, **taylor)
    real = pmu.estimate_harmonics(samples, 12_800, cycles=5, dc=True, weighting="hann", **taylor)
    assert 10 * tve(real, parts, 0.1).max() < tve(paper, parts, 0.1).max()

    # The report at 0.2 s is the weighted least-squares fit with an offset.
    steps = np.arange(-639, 640)
    root = np.cos(np.pi / 2 * steps / 640)
    waves = np.exp(2j * np.pi * np.outer(steps, np.arange(-13, 14)) / 256)
    basis = np.hstack([waves * (root * (steps / 640) ** power)[:, None] for power in range(3)])
    fit = np.linalg.lstsq(basis, root * samples[2560 + steps], rcond=None)[0]
    at = real.time == np.datetime64(200, "ms")
    np.testing.assert_allclose(real.phasor[at][0], 2**0.5 * fit[14:27], atol=1e-6)


def test_harmonic_lost_in_noise_has_no_frequency():
    noise = np.random.default_rng(1).normal(0, 1e-3, 20_000)
    reports = pmu.estimate_harmonics(wave(np.array([1, 0, 0.05]), 1e4, 50, 2) + noise, 1e4)
    lost = (reports.status & pmu.Status.NO_FREQUENCY) != 0
    np.testing.assert_array_equal(lost, np.isnan(reports.frequency))
    assert not lost[:, [0, 2]].any() and np.delete(lost, [0, 2], axis=1).mean() > 0.99


@pytest.mark.parametrize("order", [0, 1])
def test_low_order_invents_no_derivative(order):
    parts = phasors(5)
    samples = wave(parts, 4000, 50.01)
    reports = pmu.estimate_harmonics(samples, 4000, harmonics=5, order=order, cycles=order + 1)
    assert tve(reports, parts, 0.01).max() < 0.5
    assert np.isnan(reports.rocof).all()
    np.testing.assert_allclose(reports.frequency[:, 0], 50.01 if order else np.nan, atol=2e-3)


def test_block_equals_the_function():
    samples = np.stack([wave(phasors(5), 4000, 50.2), wave(phasors(3), 4000, 49.9)], axis=1)
    flowgraph, sink = gr.top_block(), pmu.ReportCollector(10)
    bank = pmu.harmonic_bank_block(4000, channels=2, harmonics=5)
    for port, channel in enumerate(samples.T):
        flowgraph.connect(blocks.vector_source_f(channel), (bank, port))
    pmu.connect_reports(flowgraph, bank, sink)
    flowgraph.run(97)
    direct = pmu.estimate_harmonics(samples, 4000, harmonics=5)
    np.testing.assert_allclose(sink.reports().phasor.reshape(-1, 2, 5), direct.phasor, atol=1e-6)
    np.testing.assert_array_equal(sink.reports().status.reshape(-1, 2, 5), direct.status)


def columns(path):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    names = ("harmonic", "magnitude", "thd_percent")
    return (np.array([float(row[name]) for row in rows]) for name in names)


@pytest.mark.parametrize(
    ("rate", "seconds", "count", "note"),
    [
        (10_000, 0.4, 13, ""),
        (1000, 0.4, 9, "harmonics above 9 are left out"),
        (25_000, 0.04, 13, "2 are taken as steady at 50.3"),
        (25_000, 0.09, 13, "4 are taken as steady at 50.3"),
    ],
)
def test_command(tmp_path, capfd, rate, seconds, count, note):
    parts = phasors(count)
    np.save(tmp_path / "a.npy", wave(parts, rate, 50.3, seconds) + 0.2)
    files = [tmp_path / "a.npy", "-o", tmp_path / "out.csv"]
    assert main(["harmonics", *map(str, files), "--sample-rate", str(rate)]) == 0
    harmonic, magnitude, thd = columns(tmp_path / "out.csv")
    assert harmonic.max() == count and note in capfd.readouterr().out
    np.testing.assert_allclose(magnitude, abs(parts)[harmonic.astype(int) - 1], rtol=0.01)
    np.testing.assert_allclose(thd, 100 * np.linalg.norm(parts[1:]), rtol=0.005)


def test_command_names_a_window_that_fits(tmp_path, capfd):
    np.save(tmp_path / "a.npy", wave(phasors(3), 10_000, 50, 0.065))
    command = ["harmonics", str(tmp_path / "a.npy"), "--sample-rate", "10000", "--cycles", "5"]
    assert main(command) == 2
    assert main(command + capfd.readouterr().err.split("give ")[1].split()) == 0


def test_example(tmp_path, compile_example):
    subprocess.run([sys.executable, compile_example("harmonics_to_csv")], cwd=tmp_path, check=True)
    harmonic, magnitude, thd = columns(tmp_path / "harmonics.csv")
    np.testing.assert_allclose(magnitude[harmonic == 5], 9.2, rtol=1e-3)
    np.testing.assert_allclose(thd, 5, rtol=1e-3)


@pytest.mark.parametrize("deviation", [0.2, -0.5, -1, 2])
@pytest.mark.parametrize("design", [{}, {"cycles": 5, "dc": True, "weighting": "hann"}])
def test_a_harmonic_that_has_left_its_filter_is_flagged(design, deviation):
    for harmonic in (2, 5, 13):
        parts = np.eye(13)[0] + 0.1 * np.eye(13)[harmonic - 1] + 1e-12
        reports = pmu.estimate_harmonics(wave(parts, 10_000, 50 + deviation), 10_000, **design)
        flagged = (reports.status[:, harmonic - 1] & pmu.Status.OFF_PASSBAND).any()
        error = tve(reports, parts, deviation)[harmonic - 1]
        assert error > 0.5 if flagged else error < 2
    assert pmu.total_harmonic_distortion(reports).shape == reports.time.shape
