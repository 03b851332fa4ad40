"""CSV, Parquet and data frames hold the same; intervals; parts of a recording."""

import json
import subprocess
import sys

import numpy as np
import pandas
import pyarrow.parquet
import pytest
import soundfile
from gnuradio import pmu
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.core.environment import core
from waveforms import tone

FAULT = pmu.examples_folder() / "synthetic_fault.cfg"


def run(*arguments):
    assert main(list(map(str, arguments))) == 0


def assert_same(path, frame):
    text = pandas.read_csv(path).fillna({"status": ""})
    assert list(text) == list(frame)
    assert pandas.to_datetime(text.pop("time"), utc=True).equals(frame["time"])
    for name in text:
        if frame[name].dtype == object:
            assert text[name].equals(frame[name])
        else:
            np.testing.assert_allclose(
                text[name],
                frame[name],
                rtol=1e-5 if "share" in name else 1e-6,
                atol=6e-5 if "unbalance" in name else 1e-5,
            )


@pytest.mark.parametrize(("form", "precision"), [("g", 8), ("g", 7), ("g", 4), ("f", 6), ("f", 0)])
def test_numbers_are_written_as_printf_does(form, precision):
    chance = np.random.default_rng(1)
    values = chance.normal(size=30_000) * 10.0 ** chance.integers(-9, 13, 30_000)
    edges = np.outer(10.0 ** np.arange(-6, 10), [1, 1 - 1e-9, 1 - 5e-8, 1 - 4.9e-9, 0.5, 2.5])
    values = np.r_[
        values,
        values.astype("f4"),
        edges.ravel(),
        0,
        -0.0,
        np.inf,
        np.nan,
        1e300,
        np.arange(999) / 128,
    ]
    text = core.format_rows(
        np.array([10**18 + 7]), len(values), 10**18 + 9, [(form, precision, values, [])]
    )
    start = "2001-09-09T01:46:40.000000007Z,-0.000000002"
    assert text.decode().splitlines() == [f"{start},{value:.{precision}{form}}" for value in values]


@pytest.mark.parametrize(
    "options",
    [
        ["measure"],
        ["measure", "--three-phase", "--uncertainty"],
        ["measure", "--every", "100ms"],
        ["harmonics"],
    ],
    ids=" ".join,
)
def test_parquet_holds_what_the_csv_does(tmp_path, options):
    for name in ("a.csv", "a.parquet"):
        run(*options, FAULT, "-o", tmp_path / name)
    assert_same(tmp_path / "a.csv", pandas.read_parquet(tmp_path / "a.parquet"))
    schema = pyarrow.parquet.read_schema(tmp_path / "a.parquet")
    assert [str(schema.field(n).type) for n in ("time", "channel", "valid")] == [
        "timestamp[ns, tz=UTC]",
        "string",
        "bool",
    ]
    about = json.loads(schema.metadata[b"gr_pmu"])
    assert about["version"] == 1 and about["settings"]["nominal_frequency"] == 50


def test_parquet_is_a_third_of_the_size(recordings, tmp_path):
    for path in (recordings / "audio").iterdir():
        for name in ("a.csv", "a.parquet"):
            pmu.measure(path, output=tmp_path / name)
        assert_same(tmp_path / "a.csv", pandas.read_parquet(tmp_path / "a.parquet"))
        print(
            ratio := (tmp_path / "a.parquet").stat().st_size / (tmp_path / "a.csv").stat().st_size
        )
        assert ratio <= 1 / 3


def test_a_parquet_log_rotates_and_keeps_what_was_there(tmp_path):
    reports = pmu.estimate(tone(50, 1000, 25)[:, None], 1000, start_time="2024-05-17T09:59:47Z")
    for _ in range(2):
        sink = pmu.csv_sink(tmp_path / "log.parquet", rotate="10s")
        for row in range(len(reports)):
            sink.receive(reports[row : row + 1])
        sink.stop()
    parts = [pandas.read_parquet(path) for path in tmp_path.iterdir()]
    assert len(parts) == 8 and sum(map(len, parts)) == 2 * len(reports)


def test_intervals_lie_on_the_clock(tmp_path):
    wave = tone(50.1, 2000, 25, 0.5) * (1 + 0.1 * np.sin(np.arange(50_000) / 3000))
    wave[20_000:24_000] = 0
    soundfile.write(path := tmp_path / "a.wav", np.c_[wave, -wave / 2], 2000)
    for name, more in (("all.csv", []), ("every.csv", ["--every", "10s"])):
        run("measure", path, "--start-time", "2024-05-17T09:59:47Z", "-o", tmp_path / name, *more)
    rows, found = (
        pandas.read_csv(tmp_path / name, parse_dates=["time"]) for name in ("all.csv", "every.csv")
    )
    groups = rows.groupby([rows["time"].dt.floor("10s"), "channel"])
    assert list(groups.groups) == list(zip(found["time"], found["channel"], strict=True))
    for column, (name, how) in {
        "magnitude": ("magnitude", "mean"),
        "magnitude_min": ("magnitude", "min"),
        "frequency_max_hz": ("frequency_hz", "max"),
        "valid_share": ("valid", "mean"),
        "reports": ("valid", "size"),
    }.items():
        np.testing.assert_allclose(found[column], groups[name].agg(how), rtol=2e-6)


@pytest.mark.parametrize("ending", [".wav", ".flac", ".npy", ".npz", ".csv"])
def test_a_part_has_the_whole_runs_rows(tmp_path, ending):
    wave, path = tone(50.2, 4000, 70, 0.5).round(4), tmp_path / f"a{ending}"
    write = {".npy": np.save, ".npz": np.savez, ".csv": np.savetxt}
    write.get(ending, lambda *given: soundfile.write(*given, 4000))(path, wave)
    whole = pmu.read_recording(path, sample_rate=4000)
    part = pmu.read_recording(path, sample_rate=4000, from_time=66.0001, to_time=68)
    np.testing.assert_array_equal(part.samples, whole.samples[264_001:272_000])
    assert part.can_seek == (ending != ".csv")
    run(
        "measure",
        path,
        "--sample-rate",
        4000,
        "--from",
        66.0001,
        "--to",
        68,
        "-o",
        tmp_path / "r.csv",
    )
    rows = pandas.read_csv(tmp_path / "r.csv")
    assert rows["elapsed_s"].agg(["min", "max"]).tolist() == [66.04, 67.96]
    truth = np.exp(1j * (2 * np.pi * 0.2 * rows["elapsed_s"] + 0.4))
    assert abs(np.exp(1j * np.radians(rows["angle_deg"])) - truth).max() < 1e-4


def test_a_part_by_dates(recordings):
    whole = pmu.read_recording(path := recordings / "faults/line_fault_relay.CFG")
    part = pmu.read_recording(
        path,
        from_time="2019-03-28T08:41:47.584851Z",
        to_time=np.datetime64("2019-03-28T08:41:47.984851"),
    )
    np.testing.assert_array_equal(part.samples, whole.samples[200:1000])
    assert part.trigger_time == whole.trigger_time and part.can_seek
    with pytest.raises(pmu.PmuError, match=r"it lasts 1\.5 s"):
        pmu.open_recording(path, from_time=2)


def test_a_notebook(tmp_path, recordings):
    recording = pmu.open_recording(
        recordings / "faults/line_fault_relay.CFG", channels="VAY,VBY,IAW"
    )
    reports = pmu.estimate(recording)
    assert repr(reports).startswith("<Reports: 87 over 1.43333 s of VAY, VBY, IAW,")
    summary = pmu.measure(recording, output=tmp_path / "a.csv", events=tmp_path / "e.csv")
    assert_same(tmp_path / "a.csv", reports.to_dataframe())
    assert list(summary.events.to_dataframe()["kind"]) == list(
        pandas.read_csv(tmp_path / "e.csv")["kind"]
    )
    power = pmu.power(reports, 0, 2, scale=1e3).to_dataframe()
    assert power["active_power"][0] == pytest.approx(
        1e3 * (reports.phasor[0, 0] * reports.phasor[0, 2].conj()).real
    )
    figure = reports.plot()
    assert (
        figure._repr_png_().startswith(b"\x89PNG")
        and "trigger" in figure.axes[2].texts[0].get_text()
    )
    assert not pmu.estimate(recording, nominal_frequency=50).valid[:8].any()
    bank = pmu.estimate_harmonics(recording, harmonics=5)
    assert bank.to_dataframe()["harmonic"].tolist()[:6] == [1, 2, 3, 4, 5, 1] and bank.plot().axes


def test_pip_in_the_checkout_keeps_numpy():
    said = subprocess.check_output(
        [sys.executable, "-m", "pip", "config", "get", "install.constraint"], text=True
    )
    with open(said.strip().removeprefix("file://").replace("%20", " ")) as constraints:
        assert f"numpy=={np.__version__}" in constraints.read()
