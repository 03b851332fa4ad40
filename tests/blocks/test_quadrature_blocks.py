"""The Hilbert filter and the SOGI-QSG, alone and in front of an IpDFT."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr, pmu
from waveforms import run_block, seconds, tag, tone, tve

FILTERS = {
    "accurate": lambda rate: pmu.hilbert_filter(rate),
    "fast": lambda rate: pmu.hilbert_filter(rate, design="fast"),
    "sogi": lambda rate: pmu.sogi_qsg(rate),
}


def filtered(block, x):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_f(x), block, sink)
    graph.run()
    return np.array(sink.data())


@pytest.mark.parametrize("rate", [400, 10e3, 50e3])
@pytest.mark.parametrize("design", ["accurate", "fast"])
def test_the_hilbert_filter_gives_the_analytic_signal(design, rate):
    y = filtered(FILTERS[design](rate), tone(47, rate, 3))[round(2 * rate) :]
    np.testing.assert_allclose(np.abs(y), np.sqrt(2), rtol=2e-3 if design == "fast" else 1e-5)
    assert np.angle(y[1:] / y[:-1]).mean() * rate / (2 * np.pi) == pytest.approx(47, abs=0.01)


def test_the_fast_filter_has_the_published_delay():
    # Frigo, Derviškadić and Paolone, Table I.
    assert FILTERS["fast"](50e3).group_delay(50) == pytest.approx(5.7e-3, abs=0.05e-3)


@pytest.mark.parametrize("frequency", [20, 50, 55])
def test_the_sogi_follows_its_transfer_function(frequency):
    # García-Veloso, Paolone and Maza-Ortega, (7), with the gain that settles in 20 ms.
    centre, s = 2 * np.pi * 50, 2j * np.pi * frequency
    gain = 9.2 / (0.02 * centre)
    alpha = gain * centre * s / (s * s + gain * centre * s + centre**2)
    wave = np.sqrt(2) * np.exp(s * np.arange(25000) / 50e3 + 0.4j)
    expected = (alpha * wave).real + 1j * (alpha * centre / s * wave).real
    y = filtered(pmu.sogi_qsg(50e3), wave.real)
    np.testing.assert_allclose(y[10000:], expected[10000:], atol=3e-5)


@pytest.mark.parametrize("frequency", [46, 50, 53.3])
@pytest.mark.parametrize("rate", [400, 7678.48, 50e3])
@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_before_an_ipdft_needs_no_corrections(name, rate, frequency):
    block = pmu.estimator_block(rate, estimator="i-ipdft", complex_input=True)
    x = tone(frequency, rate, 2, start=7.123)
    reports = run_block(x, block, through=FILTERS[name](rate), tags=[tag(0, "rx_time", 7.123)])
    assert reports.valid.all()
    assert tve(reports, frequency).max() < 0.02
    assert np.abs(reports.frequency - frequency).max() < 2e-3


@pytest.mark.parametrize("name", FILTERS)
def test_the_filters_delay_is_out_of_the_time_tags(name):
    t = np.arange(30000) / 10e3
    block = pmu.estimator_block(10e3, estimator="e-ipdft", complex_input=True)
    reports = run_block(
        np.cos(2 * np.pi * (48.5 * t + t**2 / 2)), block, through=FILTERS[name](10e3)
    )
    np.testing.assert_allclose(reports.frequency, 48.5 + seconds(reports), atol=1.5e-3)


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_recovers_from_nan_and_from_a_gap(name):
    x = np.r_[tone(51, 2000, 4), tone(51, 2000, 3, start=4.1234)]
    x[4000] = np.nan
    block = pmu.estimator_block(2000, estimator="i-ipdft", complex_input=True)
    reports = run_block(x, block, through=FILTERS[name](2000), tags=[tag(8000, "rx_time", 4.1234)])
    t = seconds(reports)
    assert not reports.valid[(np.abs(t - 2) < 0.015) | (np.abs(t - 4.1) < 0.03)].any()
    assert reports.valid[(np.abs(t - 3.8) < 0.1) | (t > 6)].all()
    assert tve(reports, 51)[reports.valid].max() < 0.02


def test_the_hand_wired_example(tmp_path, compile_example):
    soundfile.write(tmp_path / "in.wav", tone(51.3, 10_000, 2, 0.5), 10_000, "FLOAT")
    command = [sys.executable, compile_example("quadrature_chains"), "--recording", "in.wav"]
    subprocess.run(command, cwd=tmp_path, check=True)
    for name in ("hilbert.csv", "sogi.csv"):
        columns = np.loadtxt(tmp_path / name, delimiter=",", skiprows=2, usecols=(1, 3, 4, 5, 6))
        time, magnitude, angle, frequency, rocof = columns[:-1].T
        truth = 0.5 * np.exp(1j * (2 * np.pi * 1.3 * time + 0.4))
        assert len(time) > 50
        np.testing.assert_allclose(magnitude * np.exp(1j * np.radians(angle)), truth, rtol=5e-4)
        np.testing.assert_allclose(frequency, 51.3, atol=2e-3)
        np.testing.assert_allclose(rocof, 0, atol=0.1)
