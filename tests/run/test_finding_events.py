import csv
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.cli.main import main

RATE = 4000
NAMES = ["VA", "VB", "VC", "IA", "IB", "IC"]


def circuit(seconds, nominal=50, gain=lambda t: 1, hertz=lambda t: 0 * t, turn=lambda t: 0, seed=0):
    """230 V and 10 A, off nominal, with harmonics and noise. `gain` may differ by channel."""
    t = np.arange(round(seconds * RATE))[:, None] / RATE
    cycles = np.cumsum(nominal + 0.07 + hertz(t), axis=0) / RATE
    angle = 2 * np.pi * (cycles - np.arange(6) / 3) - np.repeat([0, 0.5], 3) + turn(t) + seed
    shape = gain(t) * (np.cos(angle) + 0.03 * np.cos(5 * angle))
    noise = np.random.default_rng(seed).normal(0, 2e-4, shape.shape)
    return 2**0.5 * np.repeat([230, 10], 3) * (shape + noise)


def saved(folder, samples):
    np.savez(folder / "a.npz", fs=RATE, **dict(zip(NAMES, samples.T, strict=True)))
    return folder / "a.npz"


def during(start, duration, values):
    return lambda t: np.where((t >= start) & (t < start + duration), values, 1)


def swing(start, duration, hertz, size):
    return lambda t: (
        size * np.sin(2 * np.pi * hertz * (t - start)) * ((t >= start) & (t < start + duration))
    )


V = ("VA", "VB", "VC")

#: Name -> for a start: the signal's keywords; then the kind, channels, duration and size.
CASES = {
    "dip": (
        lambda s: {"gain": during(s, 0.2, [1, 0.6, 0.8, 1, 1, 1])},
        "dip",
        ("VB", "VC"),
        0.2,
        138,
    ),
    "shallow dip": (
        lambda s: {"gain": during(s, 1.5, [0.88, 1, 1, 1, 1, 1])},
        "dip",
        ("VA",),
        1.5,
        202.4,
    ),
    "swell": (lambda s: {"gain": during(s, 0.1, [1, 1, 1.3, 1, 1, 1])}, "swell", ("VC",), 0.1, 299),
    "interruption": (lambda s: {"gain": during(s, 2, 0.02)}, "interruption", V, 2, 4.6),
    "overcurrent": (
        lambda s: {"gain": during(s, 0.1, [1, 1, 1, 8, 1, 1])},
        "overcurrent",
        ("IA",),
        0.1,
        80,
    ),
    "jump": (lambda s: {"turn": lambda t: np.radians(-20) * (t >= s)}, "phase_jump", V, 0, -20),
    "frequency": (
        lambda s: {"hertz": lambda t: -np.clip(0.57 + 0.5 * np.minimum(t - s, s + 1 - t), 0, None)},
        "frequency",
        V,
        1.1,
        -0.75,
    ),
    "rocof": (lambda s: {"hertz": lambda t: 1.5 * np.clip(t - s, 0, 0.25)}, "rocof", V, 0.25, 1.5),
    "flicker": (
        lambda s: {"gain": lambda t: 1 + swing(s, 4, 8.8, 0.03)(t)},
        "oscillation",
        V,
        4,
        3,
    ),
    "subsynchronous": (
        lambda s: {"gain": lambda t: 1 + swing(s, 3, 23, 0.03)(t)},
        "oscillation",
        V,
        3,
        3,
    ),
    "swing": (lambda s: {"hertz": swing(s, 10, 0.8, 0.1)}, "oscillation", V, 10, 0.1),
}


@pytest.mark.parametrize(("nominal", "start"), [(50, 3.013), (50, 5.507), (60, 4.2222)])
@pytest.mark.parametrize("name", CASES)
def test_each_kind_is_found_and_no_other(tmp_path, name, nominal, start):
    signal, kind, channels, duration, size = CASES[name]
    events = pmu.find_events(saved(tmp_path, circuit(22, nominal, **signal(start), seed=nominal)))
    assert [e.kind for e in events] == ["dip"] * (kind == "interruption") + [kind], events
    event = events[-1]
    print(name, f"{(events.elapsed(event) - start) * nominal:.2f} cycles late")
    assert abs(events.elapsed(event) - start) <= 1 / nominal
    assert abs(event.duration - duration) <= 2.01 / nominal and event.has_ended
    assert event.channels == channels
    assert event.size - nominal * (kind == "frequency") == pytest.approx(size, rel=0.05)
    if kind == "oscillation":
        assert event.frequency == pytest.approx({4: 8.8, 3: 23, 10: 0.8}[duration], rel=0.01)


@pytest.mark.parametrize("offset", [-5, 0, 4])
def test_the_rms_follows_the_frequency(tmp_path, offset):
    samples = circuit(3, gain=during(1.5, 0.3, 0.85), hertz=lambda t: 0 * t + offset)
    (dip,) = (e for e in pmu.find_events(saved(tmp_path, samples)) if e.kind != "frequency")
    assert dip.size == pytest.approx(0.85 * 230 * np.hypot(1, 0.03), rel=2e-3)


def test_hysteresis_a_declared_voltage_and_missing_samples(tmp_path, capfd):
    samples = circuit(
        4, gain=lambda t: np.select([t < 1, t < 1.2, t < 1.5, t < 1.7], [1, 0.85, 0.91, 0.85], 0.95)
    )
    (dip,) = pmu.find_events(path := saved(tmp_path, samples))
    assert dip.duration == pytest.approx(0.7, abs=0.02)
    main(["measure", str(path), "--events", str(tmp_path / "e.csv"), "--declared-voltage", "250"])
    (row,) = csv.DictReader((tmp_path / "e.csv").read_text().splitlines())
    assert list(row)[:5] == ["time", "elapsed_s", "duration_s", "kind", "channels"]
    assert (row["ended"], float(row["percent"])) == ("0", pytest.approx(78.2, abs=0.1))
    assert "own level" not in capfd.readouterr().out
    samples[int(1.3 * RATE) : 2 * RATE] = np.nan
    (cut,) = pmu.find_events(saved(tmp_path, samples))
    assert cut.duration == pytest.approx(0.3, abs=0.04) and not cut.has_ended


@pytest.mark.parametrize(
    ("name", "phases", "start"),
    [
        ("evolving_fault.cfg", ["Ua"], 0.08),
        ("two_phase_fault.cfg", ["UB", "UC"], 0.08),
        ("shallow_dips.cfg", ["Ua"], 0.5),
        ("line_fault_15360sps.cfg", ["VA", "VC"], 0.185),
        ("line_fault_relay.CFG", ["VAY", "VCY"], 0.19),
        ("line_fault_relay.CEV", ["VA", "VC"], 0.195),
    ],
)
def test_real_faults(recordings, name, phases, start):
    summary = pmu.measure(recordings / "faults" / name, table=True)
    dip = next(event for event in summary.events if event.kind == "dip")
    assert [name.split()[0] for name in dip.began_on] == phases
    assert summary.events.elapsed(dip) == pytest.approx(start, abs=0.017)
    assert "own level" in str(summary) and dip.where() in str(summary)


def test_steady_mains_has_none(recordings, tmp_path):
    for path in (recordings / "audio").iterdir():
        assert pmu.measure(path, events=tmp_path / "e.csv").events == []
        assert (tmp_path / "e.csv").read_text().count("\n") == 1


def test_the_block_finds_the_same(tmp_path):
    samples = circuit(6, gain=during(2.3, 0.2, [0.5, 1, 1, 6, 1, 1]), turn=lambda t: 0.3 * (t > 4))
    block = pmu.event_detector(
        RATE, 6, phases=3, names=NAMES, units=list("VVVAAA"), path=tmp_path / "e.csv"
    )
    graph, heard = gr.top_block(), blocks.message_debug()
    for port, column in enumerate(samples.T):
        source = blocks.vector_source_f(column)
        source.set_max_noutput_items(333)
        graph.connect(source, (block, port))
    graph.msg_connect(block, "events", heard, "store")
    graph.run()
    found, expected = pmu.Events(block.events), pmu.find_events(saved(tmp_path, samples))
    assert [(e.start, e.kind, e.size) for e in found] == [
        (e.start, e.kind, e.size) for e in expected
    ]
    assert len(found) == 3 == (tmp_path / "e.csv").read_text().count("\n") - 1
    assert heard.num_messages() == 3
    assert pmt.to_python(heard.get_message(0))["kind"] in ("dip", "overcurrent")


def test_the_block_tells_of_events_that_the_end_of_the_stream_closes(tmp_path):
    fault = pmu.open_recording(pmu.examples_folder() / "synthetic_fault.cfg")
    first_report = (pmu.estimate(fault).time[0] - fault.start_time).astype(int) / 1e9
    for _ in range(10):
        source, heard = pmu.recording_source(fault), blocks.message_debug()
        block = pmu.event_detector(3200, 6, phases=3, units=list("VVVAAA"), path=tmp_path / "e.csv")
        graph = gr.top_block()
        for port in range(6):
            graph.connect((source, port), (block, port))
        graph.msg_connect(block, "events", heard, "store")
        graph.run()
        assert heard.num_messages() == len(block.events) == 3
        for row in csv.DictReader((tmp_path / "e.csv").read_text().splitlines()):
            assert float(row["elapsed_s"]) + first_report == pytest.approx(0.2043, abs=0.01)


def test_the_block_goes_on_telling_after_a_lock():
    samples = circuit(6, gain=during(2.3, 0.2, [0.5, 1, 1, 1, 1, 1]))
    source, heard = blocks.vector_source_f(samples[:, 0], True), blocks.message_debug()
    graph, block = gr.top_block(), pmu.event_detector(RATE)
    graph.connect(source, blocks.throttle(gr.sizeof_float, 50 * RATE), block)
    graph.msg_connect(block, "events", heard, "store")
    graph.start()
    try:
        for _ in range(3):
            wanted, deadline = heard.num_messages() + 2, time.monotonic() + 30
            while heard.num_messages() < wanted:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            graph.lock()
            graph.unlock()
    finally:
        graph.stop()
        graph.wait()


def test_a_jump_is_dated_by_its_turn_and_not_by_a_stir_before(recordings):
    events = pmu.find_events(recordings / "faults/line_fault_relay.CFG")
    (jump,) = (e for e in events if e.kind == "phase_jump" and e.channels == ("VBY",))
    assert events.elapsed(jump) == pytest.approx(0.245, abs=0.5 / 60)  # the breaker opens


def test_live_and_the_example(tmp_path, compile_example, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fault = pmu.examples_folder() / "synthetic_fault.cfg"
    live = [
        "-m",
        "gnuradio.pmu",
        "live",
        "--replay",
        fault,
        "--phases",
        "3",
        "--events",
        "live.csv",
    ]
    subprocess.run([sys.executable, *live, "--every", "200ms", "-o", "log.parquet"], check=True)
    subprocess.run(
        [sys.executable, compile_example("fault_to_events"), "--recording", fault], check=True
    )
    expected = sorted((e.kind, "|".join(e.channels)) for e in pmu.find_events(fault))
    for name in ("live.csv", "events.csv"):
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert sorted((row["kind"], row["channels"]) for row in rows) == expected != []
