"""The whole of `gr_pmu measure`, start-up included, against the work that it cannot do without."""

import os
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from ..core.errors import PmuError
from ..estimators.table import estimate
from .signals import socket
from .timing import Row, at_most

_SAMPLE_RATE = 12_800
_CHANNELS = 6
_SECONDS = 3600
_PIECE = 60  # s
_LIMITS = {"parquet": 1.7, "csv": 2.2}


def run(scale: float) -> list[Row]:
    kinds = [kind for kind in _LIMITS if kind == "csv" or find_spec("pyarrow")]
    seconds = max(round(_SECONDS * scale), 2)
    with TemporaryDirectory() as folder:
        path = Path(folder, "socket.wav")
        _record(path, seconds)
        turns = [
            [_bare(path), *(_command(path, path.with_suffix(f".{kind}")) for kind in kinds)]
            for _ in range(3 if scale > 0.1 else 1)
        ]
    bare, *whole = np.min(turns, axis=0).tolist()
    return [
        Row(f"decoding and estimating {seconds} s of {_CHANNELS} channels", bare, "s"),
        *(
            at_most(f"measure -o FILE.{kind}", own / bare, "x that", _LIMITS[kind])
            for kind, own in zip(kinds, whole, strict=True)
        ),
    ]


def _record(path: Path, seconds: int) -> None:
    piece = socket(min(seconds, _PIECE), _SAMPLE_RATE, _CHANNELS).astype(np.int16, order="C")
    with soundfile.SoundFile(path, "w", _SAMPLE_RATE, _CHANNELS, "PCM_16") as file:
        for done in range(0, seconds, _PIECE):
            file.write(piece[: (seconds - done) * _SAMPLE_RATE])


def _bare(path: Path) -> float:
    """A piece at a time, with no copy beyond the decoder's own."""
    start = time.process_time()
    with soundfile.SoundFile(path) as file:
        while len(samples := file.read(_PIECE * _SAMPLE_RATE, dtype="float32")):
            estimate(samples, _SAMPLE_RATE)
    return time.process_time() - start


def _command(path: Path, output: Path) -> float:
    seconds = command_time("measure", str(path), "-o", str(output))
    output.unlink()
    return seconds


def command_time(*arguments: str) -> float:
    """The CPU time of all the threads of a `gr_pmu` command."""
    before = os.times()
    command = [sys.executable, "-m", "gnuradio.pmu", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise PmuError(f"gr_pmu {arguments[0]} failed: {done.stderr.strip()}")
    after = os.times()
    used = sum(after[2:4]) - sum(before[2:4])
    return used or after.elapsed - before.elapsed  # Windows does not count a child's
