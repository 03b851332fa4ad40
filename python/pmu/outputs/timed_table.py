"""A CSV file whose rows begin with their time."""

import os
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import TextIO

import numpy as np

from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS, TimeLike, optional_time, parse_period
from .log_file import LogFile

STANDARD_OUTPUT = "-"


def text_cell(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet will not take for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


class TimedTable:
    """The file is not touched until the first rows come. See `csv_sink` for the arguments."""

    def __init__(
        self,
        path: FilePath,
        header: str,
        start_time: TimeLike | None,
        flush: bool,
        rotate: str | float | None = None,
    ) -> None:
        self._origin = optional_time(start_time)
        self._is_dated = self._origin is not None
        self._last_undated: int | None = None
        self._period = parse_period(rotate) if rotate else None
        is_file = os.fspath(path) != STANDARD_OUTPUT
        if is_file:
            _check_writable(Path(path))
        is_log = is_file and (flush or rotate) and (Path(path).is_file() or not Path(path).exists())
        if rotate and not is_log:
            raise PmuError(f"only a file can be rotated, not {path}")
        self.file = LogFile(Path(path), header) if is_log else _PlainFile(path, header, flush)

    def write(self, time: np.ndarray, rows: Callable[[slice, list[str]], str]) -> None:
        """Add the lines that `rows` makes of a part of `time`, given each one's first two cells."""
        nanoseconds = time.astype(np.int64)
        periods = nanoseconds // self._period if self._period else np.zeros(len(time), int)
        starts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1)).tolist()
        for start, stop in pairwise([*starts, len(time)]):
            if self._period and isinstance(self.file, LogFile):
                self.file.enter(int(periods[start]) * self._period)
            self.file.write(rows(slice(start, stop), self._instants(nanoseconds[start:stop])))

    def close(self) -> None:
        """Write what is held back. Further rows are appended."""
        self.file.close()

    def _instants(self, nanoseconds: np.ndarray) -> list[str]:
        if not self._is_dated:  # a stream may gain a clock, and `elapsed_s` then runs on
            dated = np.flatnonzero(nanoseconds >= FIRST_REAL_TIME)
            undated = nanoseconds[: dated[0] if len(dated) else None]
            cells = [f",{seconds:.9f}" for seconds in (undated / NANOSECONDS).tolist()]
            self._last_undated = int(undated[-1]) if len(undated) else self._last_undated
            if not len(dated):
                return cells
            self._is_dated, self._origin = (
                True,
                int(nanoseconds[dated[0]]) - (self._last_undated or 0),
            )
            return cells + self._instants(nanoseconds[dated[0] :])
        elapsed = ((nanoseconds - self._origin) / NANOSECONDS).tolist()
        dates = np.datetime_as_string(nanoseconds.view("datetime64[ns]"), "ns", "UTC").tolist()
        return [f"{date},{seconds:.9f}" for date, seconds in zip(dates, elapsed, strict=True)]


class _PlainFile:
    """Replaces what was there. A failed write raises."""

    def __init__(self, path: FilePath, header: str, flush: bool) -> None:
        self._path, self._header, self._flush = os.fspath(path), header, flush
        self._file: TextIO | None = None

    def write(self, rows: str) -> None:
        if not self._file or self._file.closed:
            resumed = self._file is not None  # lock() and unlock() stop a block and start it again
            target = os.dup(1) if self._path == STANDARD_OUTPUT else self._path
            self._file = open(target, "a" if resumed else "w", encoding="utf-8", newline="")  # noqa: SIM115
            rows = rows if resumed else f"{self._header}\n{rows}"
        self._file.write(rows)
        if self._flush:
            self._file.flush()

    def close(self) -> None:
        if self._file:
            self._file.close()


def _check_writable(path: Path) -> None:
    """Refuse at once what would otherwise fail only when reports arrive."""
    if path.is_dir():
        raise PmuError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise PmuError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PmuError(f"cannot write {path}: permission denied")
