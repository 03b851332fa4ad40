"""A CSV file whose rows begin with their time."""

import os
from pathlib import Path
from typing import TextIO

import numpy as np

from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS, TimeLike, optional_time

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
        self, path: FilePath, header: str, start_time: TimeLike | None, flush: bool
    ) -> None:
        self._header = header
        self._origin = optional_time(start_time)
        self._has_clock = self._origin is not None
        self._flush = flush
        self._path = os.fspath(path)
        self._file: TextIO | None = None
        if self._path != STANDARD_OUTPUT:
            _check_writable(Path(path))

    def instants(self, time: np.ndarray) -> list[str]:
        """The first two cells for each time."""
        nanoseconds = time.astype(np.int64)
        if self._origin is None:
            self._has_clock = nanoseconds[0] >= FIRST_REAL_TIME
            self._origin = int(nanoseconds[0]) if self._has_clock else 0
        elapsed = ((nanoseconds - self._origin) / NANOSECONDS).tolist()
        dates = (
            np.datetime_as_string(time, "ns", "UTC").tolist()
            if self._has_clock
            else [""] * len(time)
        )
        return [f"{date},{seconds:.9f}" for date, seconds in zip(dates, elapsed, strict=True)]

    def write(self, rows: str) -> None:
        """Add whole lines."""
        file = self._opened()
        file.write(rows)
        if self._flush:
            file.flush()

    def close(self) -> None:
        """Write what is held back. Further rows are appended."""
        if self._file:
            self._file.close()

    def _opened(self) -> TextIO:
        if self._file and not self._file.closed:
            return self._file
        resumed = self._file is not None  # lock() and unlock() stop a block and start it again
        target = os.dup(1) if self._path == STANDARD_OUTPUT else self._path
        self._file = open(target, "a" if resumed else "w", encoding="utf-8", newline="")  # noqa: SIM115
        if not resumed:
            self._file.write(self._header + "\n")
        return self._file


def _check_writable(path: Path) -> None:
    """Refuse at once what would otherwise fail only when reports arrive."""
    if path.is_dir():
        raise PmuError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise PmuError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PmuError(f"cannot write {path}: permission denied")
