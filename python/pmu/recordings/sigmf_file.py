"""SigMF recordings and archives, through the sigmf library."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np
from sigmf import sigmffile

from ..core.errors import PmuError
from ..core.timebase import NANOSECONDS, parse_time
from .stored import Block, ReadOptions, Sampling, Stored, cut_short, numbered_channels, spans

_Capture = TypedDict("_Capture", {"core:sample_start": int, "core:datetime": str}, total=False)


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a .sigmf-meta, .sigmf-data or .sigmf. Integer samples get a full scale of 1."""
    if path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").exists():
        raise PmuError(f"its header {path.stem}.sigmf-meta is missing: put the two side by side")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _describe(sigmffile.fromfile(str(path), skip_checksum=True), options)
    except (PmuError, OSError):
        raise
    except Exception as error:  # the library lets whatever a bad field causes through
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise PmuError(f"it is cut short, damaged or not SigMF ({reason})") from None


def _describe(file: sigmffile.SigMFFile, options: ReadOptions) -> Stored:
    if file.data_file is None and file.data_buffer is None:
        raise PmuError("its .sigmf-data file is missing: put the two side by side")
    datatype = file.get_global_field("core:datatype")
    kind = sigmffile.dtype_info(datatype)
    width, length = file.get_global_field("core:num_channels", 1), int(file.sample_count)
    bits = min(8 * kind["component_size"], 24)
    channels = numbered_channels(width, 1 - 2.0 ** (1 - bits) if kind["is_fixedpoint"] else None)
    captures = file.get_captures()
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise PmuError("it has headers between its captures: save it as a conforming dataset")
    if kind["is_complex"]:
        if tuned := [c["core:frequency"] for c in captures if c.get("core:frequency")]:
            raise PmuError(
                f"it holds I/Q samples around {tuned[0]} Hz: a grid waveform is real, or I/Q "
                "around 0 Hz"
            )
        channels = [replace(c, name=f"{c.name}_{part}") for c in channels for part in "IQ"]
    offset = file.get_global_field("core:offset", 0)
    declared = max(
        mark["core:sample_start"] - offset + mark.get("core:sample_count", 0)
        for mark in [{"core:sample_start": offset}, *captures, *file.get_annotations()]
    )
    if declared > length:
        raise cut_short(length, declared)
    stated = options.sample_rate or file.get_global_field("core:sample_rate")
    rate = float(stated or options.required_rate("it has no core:sample_rate"))
    start, firsts, delays = _clock(captures, offset, rate)
    even = options.sample_rate is not None or not delays.any()

    def blocks(columns: list[int]) -> Iterator[Block]:
        for first, count in spans(length, len(channels)):
            values = np.ascontiguousarray(file.read_samples(first, count)).view(np.float32)
            times = None
            if not even:
                index = np.arange(first, first + count)
                times = index / rate + delays[np.searchsorted(firsts, index, "right") - 1]
            yield times, values.reshape(count, -1)[:, columns]

    if not even and (np.diff(delays) < 0).any():
        raise PmuError("time runs backwards from one capture to the next: check core:datetime")
    span = None if even else (length - 1) / rate + delays[-1]
    return Stored(f"SigMF {datatype}", channels, Sampling(rate, length, span), blocks, start)


def _clock(
    captures: list[_Capture], offset: int, rate: float
) -> tuple[int | None, np.ndarray, np.ndarray]:
    """The first sample's time; where each capture begins, and the seconds lost before it."""
    start, firsts, delays = None, [0], [0.0]
    for capture in captures:
        if "core:datetime" in capture:
            first = capture["core:sample_start"] - offset
            origin = parse_time(capture["core:datetime"]) - round(first / rate * NANOSECONDS)
            start = origin if start is None else start
            if abs((origin - start) / NANOSECONDS - delays[-1]) > 0.5 / rate:
                firsts.append(first)
                delays.append((origin - start) / NANOSECONDS)
    return start, np.array(firsts), np.array(delays)
