"""The same samples give the same numbers: by every way in, and however the stream is cut."""

import base64
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas
import pytest
from gnuradio import gr, pmu
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.core.samples import Samples
from gnuradio.pmu.core.writer import Callback
from gnuradio.pmu.events.event import Event
from gnuradio.pmu.run.run import Run, Settings

START = "2024-05-17T09:30:00.0123Z"
NAMES = [
    (["VA", "VB", "VC"], ["IA", "IB", "IC"]),
    (["Voltage A", "Voltage B", "Voltage C"], ["Current A", "Current B", "Current C"]),
    (["U L1", "U L2", "U L3"], ["Strom L1", "Strom L2", "Strom L3"]),
]
UNITS = [(("V", 1), ("A", 1)), (("kVrms", 1e3), ("kA", 1e3)), (("kV", 1e3), ("mA", 1e-3))]
UNITS += [(("", 1), ("", 1))]
SHARED = Path(__file__).parents[3] / "shared/recordings"
FAULTS = sorted(
    str(path.relative_to(SHARED))
    for folder in ("faults", "labelled")
    for path in (SHARED / folder).glob("*.[cC][fF][gG]")
) or ["absent"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def draw(seed):
    """A dip with an overcurrent in a.csv; and its options, and each channel's V or A a unit."""
    random = np.random.default_rng(seed)
    nominal, rate = random.choice([50, 60]), random.choice([1200, 2000, 4096, 7680])
    t = np.arange(round(0.6 * rate))[:, None] / rate
    angle = 2 * np.pi * ((nominal + random.uniform(-1, 1)) * t - np.arange(3) / 3)
    faulted = (abs(t - random.uniform(0.25, 0.35)) < 0.06) * (np.arange(3) == random.integers(3))
    waves = [
        11e3 * (1 - 0.6 * faulted) * np.cos(angle) + 300 * np.cos(5 * angle),
        100 * (random.choice([1, 0.002], 3) + 9 * faulted) * np.cos(angle - 0.5 - faulted),
    ]
    names, units = NAMES[seed % len(NAMES)], UNITS[random.integers(len(UNITS))]
    factors = np.repeat([factor for _, factor in units], 3)
    samples = (np.hstack(waves) + random.normal(0, 0.3, (len(t), 6))) / factors
    for _ in range(random.integers(3)):  # missing samples
        samples[random.integers(len(t)) :, random.integers(6)][: random.integers(1, 200)] = np.nan
    header = [
        f"{n} ({u})" if u else n for own, (u, _) in zip(names, units, strict=True) for n in own
    ]
    np.savetxt("a.csv", samples, "%.7g", ",", header=",".join(header), comments="")

    choice = {"estimator": str(random.choice(["joint", "joint", "joint", "i-ipdft", "fir"]))}
    choice["reporting_rate"] = int(random.choice([1, 1, 0.5, 2]) * nominal)
    if choice["estimator"] == "joint":
        choice |= [{}, {"cycles": 2}, {"rocof_window": 0.1}][random.integers(3)]
        choice |= [{}, {}, {"reference": names[0][1].lower()}][random.integers(3)]
    reading = {"sample_rate": int(rate), "nominal_frequency": int(nominal), "start_time": START}
    return reading, choice, factors


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def table(reports, names):
    """Reports as a CSV file's text has them."""
    sink = pmu.csv_sink("as.csv", len(names), names=names)
    sink.receive(reports.map(lambda v: v.astype({"c": "c8", "f": "f4"}.get(v.dtype.kind, "i4"))))
    sink.stop()
    return rows("as.csv", names)


def rows(path, names):
    found = pandas.read_csv(path, dtype=str, keep_default_na=False).drop(columns="elapsed_s")
    found["status"] = (
        found["status"].str.replace(r"\|?unsynchronised|", "", regex=True).str.lstrip("|")
    )
    return found[found["channel"].isin(names)].reset_index(drop=True)


def by_flowgraph(recording, chunk, **options):
    graph, count = gr.top_block(), len(recording.names)
    source = pmu.recording_source(recording)
    source.set_max_noutput_items(chunk)
    block = pmu.estimator_block(
        recording.sample_rate,
        channels=count,
        nominal_frequency=recording.grid_frequency(),
        full_scale=recording.full_scale,
        **options,
    )
    collector = pmu.ReportCollector(count)
    for channel in range(count):
        graph.connect((source, channel), (block, channel))
    pmu.connect_reports(graph, block, collector)
    graph.run()
    return collector.reports()


def assert_all_agree(path, reading, choice, factors, seed):
    recording = pmu.read_recording(path, **reading)
    names, options = recording.names, dict(choice)
    has_sets = bool(pmu.find_circuits(recording).sets)
    if wanted := options.pop("reference", None):
        options["reference"] = recording.columns(wanted)
    elif has_sets and options.get("estimator", "joint") == "joint":
        options["reference"] = pmu.find_circuits(recording).reference

    given = [*flags(reading), *flags(choice)]
    results = ["--three-phase"] * has_sets + ["-o", "m.csv", "--events=me.csv"]
    assert main(["measure", str(path), *given, *results]) == 0
    measured = rows("m.csv", names)
    assert len(measured) >= len(names)
    pandas.testing.assert_frame_equal(table(pmu.estimate(recording, **options), names), measured)
    for chunk in np.random.default_rng(seed).integers(1, [60, 3000]):
        reports = by_flowgraph(recording, int(chunk), **options)
        pandas.testing.assert_frame_equal(table(reports, names), measured)

    live = ["--phases=3"] * has_sets + ["-o", "l.csv", "--events=le.csv", "--quiet"]
    assert main(["live", "--replay", str(path), *given, *live]) == 0
    replayed = rows("l.csv", names)
    scaled = ["magnitude", "angle_deg"] if (factors != 1).any() else []
    pandas.testing.assert_frame_equal(replayed.drop(columns=scaled), measured.drop(columns=scaled))
    phasors = [
        one["magnitude"].astype(float) * np.exp(1j * np.radians(one["angle_deg"].astype(float)))
        for one in (replayed, measured)
    ]
    np.testing.assert_allclose(phasors[0], phasors[1] * np.resize(factors, len(measured)), 1e-6)
    events = [
        sorted(map(tuple, pandas.read_csv(name)[["time", "kind", "channels", "duration_s"]].values))
        for name in ("me.csv", "le.csv")
        if Path(name).exists()
    ]
    assert events[0] == (events[1] if len(events) > 1 else [])
    return events[0]


@pytest.mark.parametrize("seed", range(12))
def test_drawn_signals_names_units_and_options(seed):
    events = assert_all_agree("a.csv", *draw(seed), seed)
    assert all(kind != "dip" or channels[0] in "VU" for _, kind, channels, _ in events)


@pytest.mark.parametrize("name", FAULTS)
def test_real_faults(recordings, name):
    path = recordings / name
    own, in_base_units = (pmu.read_recording(path, base_units=base) for base in (None, True))
    with np.errstate(invalid="ignore"):
        ratios = np.nanmax(abs(in_base_units.samples), 0) / np.nanmax(abs(own.samples), 0)
    factors = 10 ** np.round(np.log10(np.nan_to_num(ratios, nan=1)))
    assert_all_agree(path, {}, {}, factors, 0)


class Cut:
    def __init__(self, samples, mean):
        self.channels, self.mean = np.ascontiguousarray(samples.T), mean

    def play(self, send):
        first, random = 0, np.random.default_rng(self.mean)
        while first < self.channels.shape[1]:
            count = 1 + int(random.exponential(self.mean))
            send(Samples(list(self.channels[:, first : first + count])))
            first += count


@pytest.mark.parametrize("name", FAULTS)
def test_events_leave_in_one_order(recordings, name):
    recording = pmu.read_recording(recordings / name)
    nominal, wiring = recording.grid_frequency(), pmu.find_circuits(recording)
    settings = Settings(recording.channels, recording.sample_rate, nominal, nominal, wiring=wiring)
    told = []
    for mean, shares in ((10**9, False), (40, False), (700, True)):
        told.append([])
        writers = [Callback(Event, told[-1].append), Callback(pmu.Reports, len) if shares else None]
        Run(settings, writers).play(Cut(recording.samples, mean))
    assert repr(told[0]) == repr(told[1]) == repr(told[2])


def test_the_page_shows_the_reports_of_its_own_run():
    reading, _, _ = draw(1)
    recording = pmu.open_recording("a.csv", **reading)
    pmu.measure(recording, output="m.csv", html="m.html", reference="current b", reporting_rate=10)
    data = json.loads(re.search(r'(\{"about".*\})', Path("m.html").read_text())[1])
    stored = pandas.read_csv("m.csv")
    assert "frequency_uncertainty_hz" not in stored
    for chart in data["charts"]:
        for line in chart["lines"] if "magnitudes" in chart["title"] else ():
            values = np.frombuffer(base64.b64decode(line["values"]), "<f4")
            own = stored[stored["channel"] == line["name"]]
            np.testing.assert_allclose(values, own["magnitude"], 1e-6)
    (chart,) = (chart for chart in data["charts"] if chart["title"].startswith("Frequency"))
    (line,) = chart["lines"]
    values = np.frombuffer(base64.b64decode(line["values"]), "<f4") + chart["offset"]
    assert line["name"] == "Current B"
    np.testing.assert_allclose(values, stored["frequency_hz"][4::6], atol=1e-5)


def test_many_channels_and_a_ringing_line_draw_no_warning(capfd):
    t = np.arange(6000) / 3000
    waves = [np.cos(2 * np.pi * 60 * t + k) for k in range(40)]
    waves.append(np.cos(2 * np.pi * 50 * t) * np.exp(-t))  # an opened line
    np.save("a.npy", np.column_stack(waves))
    recording = pmu.open_recording("a.npy", sample_rate=3000, nominal_frequency=60)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pmu.measure(recording, html="a.html")
        pmu.measure_harmonics(recording, subgroups="s.csv")
        pmu.estimate(recording)
    by_flowgraph(recording, 4096)
    assert capfd.readouterr() == ("", "")
