"""Whatever is set to 50 Hz on a 60 Hz grid, or the reverse, says so and gives no wrong answer."""

import numpy as np
import pandas
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.cli.main import main
from test_finding_events import NAMES, RATE, circuit, during, saved

FAULT = during(1.3, 0.2, [0.4, 1, 1, 8, 1, 1])
KEYWORDS = {"phases": 3, "names": NAMES, "units": list("VVVAAA")}


def play(block, samples, most=4096):
    graph = gr.top_block()
    for port, column in enumerate(samples.T):
        source = blocks.vector_source_f(column)
        source.set_max_noutput_items(most)
        graph.connect(source, (block, port))
    graph.run()
    assert block.error is None
    return block


@pytest.mark.parametrize("seconds", [1.8, 4])
@pytest.mark.parametrize("grid", [50, 60])
@pytest.mark.parametrize(
    ("make", "count"),
    [
        (pmu.event_detector, lambda block: len(block.events)),
        (pmu.fault_finder, lambda block: len(block.faults)),
        (lambda *a, **k: pmu.disturbance_recorder(*a, folder="out", **k), lambda b: b.written),
    ],
)
def test_the_watching_blocks(make, count, grid, seconds, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = circuit(seconds, grid, FAULT)
    assert count(play(make(RATE, 6, nominal_frequency=110 - grid, **KEYWORDS), samples, 37)) == 0
    assert capfd.readouterr().err.count(f"set the nominal frequency to {grid}") == 1
    assert count(play(make(RATE, 6, nominal_frequency=grid, **KEYWORDS), samples)) > 0
    assert "nominal" not in capfd.readouterr().err


def test_the_command(tmp_path, capfd):
    path, table = saved(tmp_path, circuit(4, 60, FAULT)), tmp_path / "e.csv"
    main(["measure", str(path), "--nominal-frequency", "50", "--events", str(table)])
    assert "set the nominal frequency to 60" in capfd.readouterr().err
    assert pandas.read_csv(table).empty


def test_faults_are_still_found_at_four_samples_a_cycle():
    samples = circuit(3, 50, FAULT)[:: RATE // 200]
    (fault,) = play(pmu.fault_finder(200, 6, **KEYWORDS), samples).faults
    assert fault.start / 1e9 == pytest.approx(1.3, abs=0.02)


def test_a_line_that_rings_at_first_is_no_wrong_grid(capfd):
    samples = circuit(4, 60, FAULT, hertz=lambda t: -10.0 * (t < 0.4))
    block = play(pmu.event_detector(RATE, 6, nominal_frequency=60, **KEYWORDS), samples)
    dips = [event for event in block.events if event.kind == "dip"]
    assert dips[-1].start / 1e9 == pytest.approx(1.3, abs=0.02)
    assert "nominal" not in capfd.readouterr().err


@pytest.mark.filterwarnings("ignore::gnuradio.pmu.PmuWarning")
@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize(
    "design",
    [{}, {"order": 0}, {"order": 1}, *({"cycles": n, "weighting": "hann"} for n in (5, 10))],
)
def test_a_fixed_bank_far_from_nominal(nominal, design):
    time = np.arange(2400) / 6000
    for share in [*np.arange(-0.3, 0.31, 0.02), (110 - nominal) / nominal - 1]:
        angle = 2 * np.pi * nominal * (1 + share) * time
        samples = 2**0.5 * (np.cos(angle) + 0.04 * np.cos(5 * angle))
        reports = pmu.estimate_harmonics(samples, 6000, nominal_frequency=nominal, **design)
        if abs(share) > 0.15:
            assert not reports.valid.any(), share
        trusted = reports.valid[:, 0] & (reports.status[:, 0] & pmu.Status.OFF_PASSBAND == 0)
        assert abs(reports.phasor[trusted, 0]) == pytest.approx(1, abs=0.03), share
        assert trusted.any() or abs(share) > 0.01


def test_a_fixed_bank_names_the_other_grid():
    samples = np.cos(2 * np.pi * 60 * np.arange(6000) / 6000)
    with pytest.warns(pmu.PmuWarning, match="nominal_frequency=60"):
        pmu.estimate_harmonics(samples, 6000, cycles=5, weighting="hann", dc=True)
