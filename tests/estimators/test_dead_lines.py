"""A line that has lost its voltage has phasors, but no frequency of its own."""

import json

import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu import Status
from waveforms import noise, run_block, seconds

RATE, GRID, EDGE = 6400, 50.07, 0.5037
PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))


def line(left, frequency=GRID, life=np.inf, edge=EDGE):
    """Voltages of 1 that fall to `left`, and currents that rise from 0.2 to 3."""
    t = np.arange(2 * RATE)[:, None] / RATE
    grid, since = PHASES * np.exp(2j * np.pi * GRID * t), np.maximum(t - edge, 0)
    after = left * grid * np.exp((2j * np.pi * (frequency - GRID) - 1 / life) * since)
    x = np.hstack([np.where(t < edge, grid, after), grid * np.where(t < edge, 0.2, -3j)])
    return (np.sqrt(2) * x.real + noise(x.shape, 70, 1)).astype("f4")


def after_the_edge(x, **options):
    reports = pmu.estimate(x, RATE, **options)
    return reports[seconds(reports) > EDGE + 0.005]


@pytest.mark.parametrize("rate", [50, 10])
@pytest.mark.parametrize("dead", [(0,), (0.04, 46, 0.5), (0.03, 48.5), (0.04, 30, 2)])
def test_the_phasors_stay_and_the_frequency_goes(dead, rate):
    reports = after_the_edge(
        line(*dead), reference=[0, 1, 2], reporting_rate=rate, uncertainty=True
    )
    assert reports.valid.all() and (reports.status & Status.NO_FREQUENCY).all()
    assert np.isnan([reports.frequency, reports.rocof, reports.frequency_uncertainty]).all()
    assert np.abs(reports.phasor[:, :3]).max() < 0.05
    true = -3j * PHASES * np.exp(2j * np.pi * (GRID - 50) * seconds(reports))[:, None]
    np.testing.assert_allclose(reports.phasor[:, 3:], true, rtol=2e-3)
    assert np.isnan(pmu.sequence_components(reports).frequency).all()


@pytest.mark.parametrize("reference", [None, [0, 1, 2]])
def test_a_remnant_of_the_grid_keeps_its_frequency(reference):
    reports = after_the_edge(line(0.03), reference=reference)[3:]
    np.testing.assert_allclose(reports.frequency, GRID, atol=0.03)


@pytest.mark.parametrize("estimator", ["joint", "i-ipdft", "sogi-ipdft"])
def test_a_channel_alone_is_its_own_reference(estimator):
    reports = after_the_edge(line(0.04, 46, 2), estimator=estimator)[15:]
    assert np.isnan(reports.frequency[:, :3]).all() and reports.valid.all()
    np.testing.assert_allclose(reports.frequency[:, 3:], GRID, atol=0.01)


def test_the_level_is_an_option():
    x = line(0.08, 46)
    for level, frequency in ((None, 46), (0, 46), (10, np.nan)):
        reports = after_the_edge(x, reference=[0, 1, 2], dead_level=level)[15:]
        np.testing.assert_allclose(reports.frequency, frequency, atol=0.02)
    for options in ({"dead_level": -1}, {"dead_level": np.nan}, {"declared_voltage": [1, 2]}):
        with pytest.raises(ValueError, match=r"dead level|declared"):
            pmu.estimate(x, RATE, **options)


def test_a_line_that_is_dead_from_the_start_needs_its_declared_voltage():
    x = line(0.03, 46, edge=0)
    np.testing.assert_allclose(pmu.estimate(x, RATE).frequency[:, :3], 46, atol=0.05)
    found = pmu.estimate(x, RATE, declared_voltage=[1, 0, 1, 0, 0, 0], threads=2).frequency
    assert np.isnan(found).all(axis=0).tolist() == [True, False, True, False, False, False]


def test_the_block_gives_the_same():
    x, options = line(0.08, 46, 1), {"reference": [0, 1, 2], "dead_level": 6}
    block = run_block(x, pmu.estimator_block(RATE, channels=6, **options))
    np.testing.assert_array_equal(block.status, pmu.estimate(x, RATE, **options).status)


@pytest.mark.parametrize("is_shared", [False, True])
def test_no_real_dead_line_has_a_wild_frequency(recordings, is_shared):
    count = 0
    for label in json.loads((recordings / "labelled/labels.json").read_text()):
        recording = pmu.open_recording(recordings / label["file"])
        wiring = pmu.find_circuits(recording)
        reports = pmu.estimate(recording, reference=wiring.reference if is_shared else None)
        for found, kind in zip(wiring.sets, wiring.kinds, strict=True):
            own = reports.channels(found.columns)
            sizes = np.nan_to_num(np.abs(own.phasor)).max(axis=1)
            dead = own[(sizes < 0.05 * sizes[0]) & (kind == "voltage")]
            count += len(dead)
            assert not (abs(dead.frequency - 50) > 0.5).any() and not (abs(dead.rocof) > 10).any()
    assert count > 200
