"""SigMF recordings and archives, through the sigmf library."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np
from sigmf import sigmffile

from ..core.errors import PmuError
from ..core.timebase import NANOSECONDS, parse_time
from .stored import (
    Block,
    ReadOptions,
    Sampling,
    Stored,
    cut_short,
    library_errors,
    numbered_channels,
    spans,
)

_Capture = TypedDict(
    "_Capture",
    {"core:sample_start": int, "core:global_index": int, "core:datetime": str},
    total=False,
)


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a .sigmf-meta, .sigmf-data or .sigmf. Integer samples get a full scale of 1."""
    if path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").exists():
        raise PmuError(f"its header {path.stem}.sigmf-meta is missing: put the two side by side")
    with library_errors("SigMF"):
        return _describe(sigmffile.fromfile(str(path), skip_checksum=True), options)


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
    notes: list[str] = []
    start, firsts, delays = _clock(captures, offset, rate, notes)
    even = options.sample_rate is not None or not delays.any()

    def blocks(columns: list[int], skipped: int = 0) -> Iterator[Block]:
        for first, count in spans(length, len(channels), skipped):
            values = np.ascontiguousarray(file.read_samples(first, count)).view(np.float32)
            times = None
            if not even:
                index = np.arange(first, first + count)
                times = index / rate + delays[np.searchsorted(firsts, index, "right") - 1]
            yield times, values.reshape(count, -1)[:, columns]

    if not even and (np.diff(delays) < 0).any():
        raise PmuError(
            "time runs backwards from one capture to the next: check core:datetime and "
            "core:global_index"
        )
    span = None if even else (length - 1) / rate + delays[-1]
    ends = firsts[1:] / rate
    gaps = [] if even else list(zip(ends + delays[:-1], ends + delays[1:], strict=True))
    notes += [f"samples were lost before {len(gaps)} of its captures"] * bool(gaps)
    sampling = Sampling(rate, length, span)
    return Stored(
        f"SigMF {datatype}", channels, sampling, blocks, start, notes=notes, gaps=gaps, seek=blocks
    )


def _clock(
    captures: list[_Capture], offset: int, rate: float, notes: list[str]
) -> tuple[int | None, np.ndarray, np.ndarray]:
    """The first sample's time; where each capture begins, and the seconds lost before it."""
    start, firsts, delays = None, [0], [0.0]
    tolerance = max(
        0.5 / rate, _rounding([c["core:datetime"] for c in captures if "core:datetime" in c])
    )
    counted_from, leaps, before = None, 0, 0
    for capture in captures:
        first, delay = capture["core:sample_start"] - offset, None
        if "core:global_index" in capture:  # a count of samples, so it rules over the times
            lost = (capture["core:global_index"] - first) / rate
            counted_from = lost - delays[-1] if counted_from is None else counted_from
            delay = lost - counted_from
        if "core:datetime" in capture:
            time = parse_time(re.sub(r"(?<=:59):60", ":59", capture["core:datetime"]))
            origin = time - round(first / rate * NANOSECONDS)
            known = delays[-1] if delay is None else delay
            start = origin - round(known * NANOSECONDS) if start is None else start
            late = (origin - start) / NANOSECONDS + leaps - known
            if abs(late + 1) < min(tolerance, 0.5) and _may_have_leapt(before, time):
                leaps += 1
                notes.append("it holds a leap second, after which the reports are dated 1 s late")
            elif abs(late) >= tolerance and delay is None:
                delay = known + late
            before = time
        if delay is not None and abs(delay - delays[-1]) > 0.5 / rate:
            firsts.append(first)
            delays.append(delay)
    return start, np.array(firsts), np.array(delays)


def _rounding(times: list[str]) -> float:
    """In s. Times that are all whole milliseconds, or written with no fraction, were rounded."""
    fractions = [match[1] if (match := re.search(r"\.(\d+)", time)) else "" for time in times]
    if not any(fractions):
        return 0.999
    return 1.001e-3 if all(len(digits.rstrip("0")) <= 3 for digits in fractions) else 1e-6


def _may_have_leapt(before: int, after: int) -> bool:
    """Whether a half-year ends between two times."""
    months = np.array([before, after + NANOSECONDS], "datetime64[ns]").astype("datetime64[M]")
    return bool(np.diff(months.astype(int) // 6)[0])
