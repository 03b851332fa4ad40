"""One signal, saved in every format and form of table, gives the same reports."""

import json
import tarfile
from datetime import datetime, timedelta

import numpy as np
import pytest
import soundfile
from gnuradio import pmu
from recording_files import (
    ANGLES,
    FREQUENCY,
    GAIN,
    RATE,
    RMS,
    SAMPLES,
    comtrade,
    read_reports,
    run,
    table,
)

START = datetime(2024, 5, 17, 9, 30)
GIVEN_RATE = {"sample_rate": RATE}


def plain(n, t, a, b):
    return f"{t:.6f},{a:.15f},{b:.15f}"


def parted(mark, decimal="."):
    return lambda *row: plain(*row).replace(",", mark).replace(".", decimal)


def dated(form, mark=","):
    return lambda n, t, a, b: f"{START + timedelta(seconds=t):{form}}{mark}{a:.15f}{mark}{b:.15f}"


def tektronix(n, t, a, b):
    settings = ["Record Length,1.200000e+03", "Sample Interval,2.500000e-04", ",", "Source,CH{}"]
    settings += ["Vertical Units,V", "Horizontal Units,s", "Pt Fmt,Y", "Firmware Version,FV:v22.11"]
    side = settings[n] if n < len(settings) else ","
    return "".join(
        f"{side.format(c)},,{np.float32(t - 0.15):17.12f},{v:18.15f},,"[: None if c == 1 else -1]
        for c, v in ((1, a), (2, b))
    )


NAMED = ["CH1", "CH2"]
UNNAMED = ["ch1", "ch2"]
VOLTS = ["V", "V"]

# Form -> text, and what is expected of it or given with it.
TABLES = {
    "bare": (table([], plain), {"names": UNNAMED}),
    "titled": (table(["Time,CH1,CH2"], plain), {}),
    "units in titles": (table(["Time (s),CH1 (V),CH2 [V]"], plain), {"units": VOLTS}),
    "units below titles": (
        table(["Source,CH1,CH2", "Second,Volt,Volt"], plain),
        {"units": ["Volt", "Volt"]},
    ),
    "settings above": (
        table(
            [
                "Record Length,Analog:1200",
                "Vertical Scale,CH1:0.5,CH2:0.5",
                "",
                "Source,CH1,CH2",
                "Second,Value,Value",
            ],
            plain,
        ),
        {},
    ),
    "numbered titles": (
        table(["x-axis,1,2", "second,Volt,Volt"], plain),
        {"names": ["1", "2"], "units": ["Volt", "Volt"]},
    ),
    "letters as titles": (table(["Bench,test,two", "t,V,A"], plain), {"names": ["V", "A"]}),
    "pandas titles": (table(["0,1,2"], plain), {"names": UNNAMED}),
    "row numbers": (table([",t,CH1,CH2"], lambda n, *r: f"{n},{plain(n, *r)}"), {}),
    "time last": (table(["CH1,CH2,time"], lambda n, t, a, b: f"{a},{b},{t}"), {}),
    "a column of text": (table(["t,CH1,CH2,state"], lambda *row: plain(*row) + ",ok"), {}),
    "negative milliseconds": (
        table(["Time,CH1,CH2", "(ms),(V),(V)"], lambda n, t, a, b: f"{1e3 * t - 150:.2f},{a},{b}"),
        {"units": VOLTS},
    ),
    "microseconds by name": (
        table(["time_us,CH1,CH2"], lambda n, t, a, b: f"{n * 250},{a},{b}"),
        {},
    ),
    "milliseconds by option": (
        table(["t,CH1,CH2"], lambda n, t, a, b: f"{1e3 * t},{a},{b}"),
        {"options": {"time_unit": "ms"}},
    ),
    "rounded time": (table(["t,CH1,CH2"], lambda n, t, a, b: f"{t:.4f},{a},{b}"), {}),
    "repeating time": (table(["t,CH1,CH2"], lambda n, t, a, b: f"{t:.3f},{a},{b}"), {}),
    "three digits": (table(["t,CH1,CH2"], lambda n, t, a, b: f"{t - 0.1:.2e},{a},{b}"), {}),
    "Unix time": (
        table(["timestamp,CH1,CH2"], lambda n, t, a, b: f"{1715938200 + t:.6f},{a},{b}"),
        {"clock": True},
    ),
    "ISO dates": (table(["t,CH1,CH2"], dated("%Y-%m-%dT%H:%M:%S.%fZ")), {"clock": True}),
    "zoned dates": (table(["t,CH1,CH2"], dated("%Y-%m-%d 15:00:%S.%f+05:30")), {"clock": True}),
    "US dates": (table(["t,CH1,CH2"], dated("%m/%d/%Y %I:%M:%S.%f %p")), {"clock": True}),
    "date and time apart": (
        table(["Datum;Zeit;CH1;CH2"], dated("%d.%m.%Y;%H:%M:%S,%f", ";")),
        {"clock": True},
    ),
    "time of day": (table(["t,CH1,CH2"], dated("%H:%M:%S.%f")), {}),
    "no time": (table(["CH1,CH2"], lambda n, t, a, b: f"{a},{b}"), {"options": GIVEN_RATE}),
    "rate in the header": (
        table(["# Sample rate: 4 kHz", "CH1,CH2"], lambda n, t, a, b: f"{a},{b}"),
        {},
    ),
    "Tektronix": (table([], tektronix), {"units": VOLTS}),
    "Rigol": (
        table(
            ["X,CH1,CH2,Start,Increment,", "Sequence,Volt,Volt,-1.500000e-01,2.500000e-04"],
            lambda n, t, a, b: f"{n},{a:.15e},{b:.15e},",
        ),
        {"units": ["Volt", "Volt"]},
    ),
    "Rigol with settings as titles": (
        table(["CH1(V),CH2(V),t0 = -0.15s, tInc = 0.00025s,"], lambda n, t, a, b: f"{a},{b},,"),
        {"units": VOLTS},
    ),
    "a time for each channel": (
        table(
            ["X(CH1),CH1,X(CH2),CH2", "Second,Volt,Second,Volt"],
            lambda n, t, a, b: f"{t},{a},{t},{b}",
        ),
        {"units": ["Volt", "Volt"]},
    ),
    "semicolons": (table(["t;CH1;CH2"], parted(";")), {}),
    "decimal commas": (table(["sep=;", "t;CH1;CH2"], parted(";", ",")), {}),
    "tabs": (table(["t\tCH1\tCH2"], parted("\t", ",")), {}),
    "blanks": (table(["# Time (s) CH1 CH2"], parted("  ")), {}),
    "quoted": (
        table(
            ['"t","CH1","CH2"'], lambda *row: '"' + parted('"|"', ",")(*row).replace("|", ",") + '"'
        ),
        {},
    ),
    "empty rows": (table(["t,CH1,CH2", ",,"], plain, end="\r\n\r\n") + ",,\r\n\x1a", {}),
    "old Mac": (table(["t,CH1,CH2"], plain, end="\r"), {}),
    **{
        name: (table(["t,CH1,CH2"], plain, end="\r\n"), {"encoding": name})
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
    },
}


def assert_is_the_signal(recording, scale=1):
    assert recording.sample_rate == pytest.approx(RATE, rel=1e-9)
    np.testing.assert_allclose(recording.samples * scale, SAMPLES, atol=1e-7)


@pytest.mark.parametrize("form", TABLES)
def test_table(tmp_path, form):
    text, expected = TABLES[form]
    path = tmp_path / "scope.csv"
    path.write_bytes(text.encode(expected.get("encoding", "utf-8")))
    recording = pmu.read_recording(path, **expected.get("options", {}))
    assert_is_the_signal(recording)
    assert recording.names == expected.get("names", NAMED)
    assert recording.units == expected.get("units", ["", ""])
    assert recording.start_time == (np.datetime64(START) if expected.get("clock") else None)


def sigmf(path, datatype="rf32_le", archive=False):
    kind = {"rf32_le": "<f4", "ri16_le": "<i2", "rf64_be": ">f8"}[datatype]
    fields = {"datatype": datatype, "sample_rate": RATE, "num_channels": 2, "version": "1.0.0"}
    meta = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [{"core:sample_start": 0, "core:datetime": "2024-05-17T09:30:00Z"}],
        "annotations": [],
    }
    pair = [path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")]
    pair[0].write_text(json.dumps(meta))
    (SAMPLES / (GAIN if "i" in kind else 1)).astype(kind).tofile(pair[1])
    if archive:
        with tarfile.open(path, "w") as tar:
            for file in pair:
                tar.add(file, f"a/{file.name}")
                file.unlink()


def sound(subtype):
    return lambda path: soundfile.write(path, SAMPLES, RATE, subtype)


RAW = ["--sample-rate", RATE, "--raw-channels", 2]

# File -> how it is written, and the options that it needs.
FILES = {
    **{f"{s}.wav": (sound(s), []) for s in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")},
    **{f"{s}.flac": (sound(s), []) for s in ("PCM_16", "PCM_24")},
    **{
        f"{kind}{ending}": (lambda path, kind=kind: comtrade(path, kind=kind), [])
        for kind in ("ASCII", "BINARY", "BINARY32", "FLOAT32")
        for ending in (".cfg", ".cff")
    },
    "upper.CFG": (comtrade, []),
    "stamps.cfg": (lambda path: comtrade(path, rates=[(0, 1200)]), []),
    "a.sigmf-meta": (sigmf, []),
    "a.sigmf-data": (lambda path: sigmf(path, "ri16_le"), []),
    "b.sigmf-meta": (lambda path: sigmf(path, "rf64_be"), []),
    "a.sigmf": (lambda path: sigmf(path, archive=True), []),
    "a.f32": (SAMPLES.astype("<f4").tofile, RAW),
    "a.dat": (SAMPLES.astype("<f4").tofile, [*RAW, "--format", "float32"]),
    "a.i16": ((SAMPLES / GAIN).astype("<i2").tofile, [*RAW, "--scale", GAIN]),
    "rows.npy": (lambda path: np.save(path, SAMPLES), RAW[:2]),
    "columns.npy": (lambda path: np.save(path, SAMPLES.T.copy()), RAW[:2]),
    "fortran.npy": (lambda path: np.save(path, np.asfortranarray(SAMPLES)), RAW[:2]),
    "scope.csv": (lambda path: path.write_text(TABLES["Tektronix"][0]), []),
}


@pytest.mark.parametrize("name", FILES)
def test_file_gives_the_reports_of_the_signal(tmp_path, name):
    write, options = FILES[name]
    write(tmp_path / name)
    assert run("measure", tmp_path / name, "-o", tmp_path / "out.csv", *options) == 0
    direct = pmu.estimate(SAMPLES, RATE)
    channels = read_reports(tmp_path / "out.csv").values()
    for index, found in zip(range(2), channels, strict=True):
        turned = np.degrees(ANGLES[index]) + 360 * (FREQUENCY - 50) * found["elapsed_s"]
        np.testing.assert_allclose(found["angle_deg"], turned, atol=0.01)
        np.testing.assert_allclose(found["magnitude"], RMS[index], rtol=1e-4)
        np.testing.assert_allclose(found["magnitude"], abs(direct.phasor[:, index]), rtol=1e-6)
        np.testing.assert_allclose(found["frequency_hz"], direct.frequency[:, index], atol=1e-5)
