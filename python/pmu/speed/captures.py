"""Decoding a capture of sampled values, beside open61850 where that is installed."""

import struct
import tempfile
from collections import deque
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..core.stopwatch import cpu_times
from ..recordings.recording import open_recording
from .timing import Row, at_least

_RATE = 4000
_HEAD = bytes.fromhex(
    "010ccd040000 020000000001 88ba 4000 0066 00000000 605c 800101 a257 3055 8004 4d553031 8202"
)
_MIDDLE = bytes.fromhex("8304 00000001 850102 8740")


def run(scale: float) -> list[Row]:
    count = max(round(100 * scale), 2) * _RATE
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "a.pcap").write_bytes(_capture(count))
        (ours,) = cpu_times(lambda: deque(open_recording(path).blocks(), 0), repeats=5)
        rows = [at_least("opened, checked and read", count / ours / 1e6, "million frames/s", 1)]
        if find_spec("open61850"):
            path.write_bytes(_capture(count // 20))
            (theirs,) = cpu_times(lambda: _with_open61850(path), repeats=2)
            rows.append(Row("the same", 20 * theirs / ours, "x open61850's speed"))
    return rows


def _capture(count: int) -> bytes:
    fields = [
        ("time", "<u4", 4),
        ("head", f"V{len(_HEAD)}"),
        ("count", ">u2"),
        ("middle", f"V{len(_MIDDLE)}"),
        ("values", ">i4", (8, 2)),
    ]
    records, numbers = np.zeros(count, np.dtype(fields)), np.arange(count)
    records["time"] = records.itemsize - 16
    records["time"][:, 0], records["time"][:, 1] = (
        1_700_000_000 + numbers // _RATE,
        numbers % _RATE * 250,
    )
    records["head"], records["middle"], records["count"] = _HEAD, _MIDDLE, numbers % _RATE
    records["values"][..., 0] = 1e6 * np.cos(2 * np.pi * numbers / 80)[:, None]
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + records.tobytes()


def _with_open61850(path: Path) -> None:
    from open61850 import pcap, sv

    for packet in pcap.read_pcap(path):
        for asdu in sv.decode_sv_frame(packet.data)[1].asdus:  # type: ignore[index]
            sv.decode_int32_samples(asdu.sample)
