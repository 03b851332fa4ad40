"""Reports as the rows of a CSV file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from ..core.checks import channel_names
from ..core.columns import COLUMNS, EXTRA_COLUMNS, HARMONIC_COLUMNS
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.status import status_names
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS, TimeLike, optional_time
from ..estimators.harmonics import total_harmonic_distortion

STANDARD_OUTPUT = "-"

_ROWS_AT_ONCE = 8192


def text_cell(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet will not take for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


class CsvFile:
    """Takes reports of shape (reports, channels times harmonics). See `csv_sink`."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        channels: int = 1,
        *,
        names: Sequence[str] | None = None,
        start_time: TimeLike | None = None,
        harmonics: int | None = None,
        extras: Sequence[str] = (),
        flush: bool = False,
    ) -> None:
        if unknown := set(extras) - set(EXTRA_COLUMNS):
            raise PmuError(f"no column for {unknown.pop()!r}: use {', '.join(EXTRA_COLUMNS)}")
        labels = [text_cell(name) for name in channel_names(names, channels)]
        self._labels = [label for label in labels for _ in range(harmonics or 1)]
        self._harmonics = harmonics or 0
        self._extras = tuple(extras)
        self._origin = optional_time(start_time)
        self._has_clock = self._origin is not None
        self._flush = flush
        self._path = os.fspath(path)
        self._file: TextIO | None = None
        if self._path != STANDARD_OUTPUT:
            _check_writable(Path(path))

    def close(self) -> None:
        """Write what is held back. Further reports are appended."""
        if self._file:
            self._file.close()

    def receive(self, reports: Reports) -> None:
        """Write the next reports."""
        if self._origin is None:
            first = int(reports.time[0].astype(np.int64))
            self._has_clock = first >= FIRST_REAL_TIME
            self._origin = first if self._has_clock else 0
        file = self._opened()
        step = max(_ROWS_AT_ONCE // len(self._labels), 1)
        for start in range(0, len(reports), step):
            file.write(self._rows(reports[start : start + step], self._origin))
        if self._flush:
            file.flush()

    def _opened(self) -> TextIO:
        if self._file and not self._file.closed:
            return self._file
        resumed = self._file is not None  # lock() and unlock() stop a block and start it again
        target = os.dup(1) if self._path == STANDARD_OUTPUT else self._path
        self._file = open(target, "a" if resumed else "w", encoding="utf-8", newline="")  # noqa: SIM115
        if not resumed:
            further = [EXTRA_COLUMNS[name] for name in self._extras]
            bank = [HARMONIC_COLUMNS] if self._harmonics else []
            self._file.write(",".join([COLUMNS, *bank, *further]) + "\n")
        return self._file

    def _further_values(self, reports: Reports) -> list[np.ndarray]:
        values = [getattr(reports, name) for name in self._extras]
        if not self._harmonics:
            return values
        phasors = reports.phasor.reshape(-1, self._harmonics)
        orders = np.tile(np.arange(1, self._harmonics + 1), len(phasors))
        return [orders, np.repeat(total_harmonic_distortion(phasors), self._harmonics), *values]

    def _rows(self, reports: Reports, origin: int) -> str:
        elapsed = ((reports.time.astype(np.int64) - origin) / NANOSECONDS).tolist()
        if self._has_clock:
            times = np.datetime_as_string(reports.time, "ns", "UTC").tolist()
        else:
            times = [""] * len(reports)
        instants = [f"{time},{seconds:.9f}" for time, seconds in zip(times, elapsed, strict=True)]
        phasor = reports.phasor.astype(np.complex128)
        further = self._further_values(reports)
        numbers = [np.abs(phasor), np.angle(phasor, deg=True), reports.frequency, reports.rocof]
        columns = [
            [instant for instant in instants for _ in self._labels],
            self._labels * len(reports),
            *(values.ravel().tolist() for values in (*numbers, reports.valid)),
            map(status_names, reports.status.ravel().tolist()),
            *(values.ravel().tolist() for values in further),
        ]
        row = "%s,%s,%.8g,%.5f,%.6f,%.6f,%d,%s" + ",%.7g" * len(further) + "\n"
        return "".join([row % cells for cells in zip(*columns, strict=True)])


def _check_writable(path: Path) -> None:
    """Refuse at once what would otherwise fail only when reports arrive."""
    if path.is_dir():
        raise PmuError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise PmuError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PmuError(f"cannot write {path}: permission denied")
