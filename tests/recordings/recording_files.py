"""One known signal, and writers that save it as instruments do."""

import csv
import importlib.metadata

import numpy as np
import pytest
from gnuradio.pmu.cli.main import main

RATE = 4000
FREQUENCY = 50.2
ANGLES = np.radians([20, -100])
RMS = np.array([0.5, 0.25])
GAIN = 2.0**-15


def wave(time, frequency=FREQUENCY):
    """Two channels on a 16-bit grid, so that every format holds the very same values."""
    exact = 2**0.5 * RMS * np.cos(2 * np.pi * frequency * np.asarray(time)[:, None] + ANGLES)
    return np.round(exact / GAIN) * GAIN


TIME = np.arange(1200) / RATE
SAMPLES = wave(TIME)


def table(header, row, time=TIME, samples=SAMPLES, end="\n"):
    """`row(n, t, a, b)` under the header's lines."""
    rows = [row(n, t, *values) for n, (t, values) in enumerate(zip(time, samples, strict=True))]
    return end.join([*header, *rows]) + end


def config(
    count=1200,
    kind="BINARY",
    revision="1999",
    rates=None,
    names=("UA", "UB"),
    start="17/05/2024,09:30:00.000000",
    tail=("1",),
    channel="{n},{name},,,V,{gain!r},0,0,-32767,32767,1000,10,S",
):
    rates = [(RATE, count)] if rates is None else rates
    lines = [f"Station,Relay,{revision}".rstrip(","), f"{len(names) + 1},{len(names)}A,1D"]
    lines += [channel.format(n=n, name=name, gain=GAIN) for n, name in enumerate(names, 1)]
    lines += ["1,Trip,,,0", "50", str(len(rates) if rates[0][0] else 0)]
    lines += [f"{rate},{last}" for rate, last in rates]
    return "\r\n".join([*lines, start, start, kind, *tail]) + "\r\n"


def data(counts, stamps, kind="BINARY"):
    if kind == "ASCII":
        rows = enumerate(zip(stamps, counts, strict=True), 1)
        return "".join(
            f"{n},{t:.0f},{','.join(f'{v:.0f}' for v in row)},0\r\n" for n, (t, row) in rows
        ).encode()
    value = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}[kind]
    layout = [("n", "<u4"), ("t", "<u4"), ("v", value, counts.shape[1:]), ("s", "<u2")]
    records = np.zeros(len(counts), layout)
    records["n"], records["v"] = np.arange(1, len(counts) + 1), counts
    records["t"] = np.round(stamps).astype(np.int64) % 2**32
    return records.tobytes()


def comtrade(path, samples=SAMPLES, stamps=None, kind="BINARY", encoding="utf-8", **fields):
    """Write a .cfg with its .dat, or a .cff."""
    stamps = np.arange(len(samples)) * 1e6 / RATE if stamps is None else stamps
    header = config(**{"count": len(samples), "kind": kind, **fields}).encode(encoding)
    body = data(samples / GAIN, stamps, kind)
    if path.suffix == ".cff":
        marker = "ASCII" if kind == "ASCII" else f"{kind}: {len(body)}"
        between = f"--- file type: INF ---\r\n--- file type: DAT {marker} ---\r\n"
        path.write_bytes(b"--- file type: CFG ---\r\n" + header + between.encode() + body)
    else:
        path.write_bytes(header)
        path.with_suffix(".DAT" if path.suffix.isupper() else ".dat").write_bytes(body)
    return path


def run(*arguments):
    """The exit status of a command line."""
    try:
        return main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code


def read_reports(path):
    """Channel -> column -> array, from a report file."""
    with open(path, newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    text = ("time", "channel", "status")
    return {
        name: {
            key: np.array(
                [r[key] for r in rows if r["channel"] == name], str if key in text else float
            )
            for key in rows[0]
        }
        for name in dict.fromkeys(row["channel"] for row in rows)
    }


def other_reader():
    """PyPI's comtrade. Python 3.10 gets an older one, which cannot read the real records."""
    if importlib.metadata.version("comtrade") < "0.2":
        pytest.skip("comtrade 0.2 needs Python 3.11")
    return importlib.import_module("comtrade")
