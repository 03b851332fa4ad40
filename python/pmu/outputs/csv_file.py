"""Reports as the rows of a CSV file."""

import os
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core.checks import channel_names
from ..core.columns import COLUMNS, EXTRA_COLUMNS, HARMONIC_COLUMNS
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.status import status_names
from ..core.timebase import TimeLike
from ..estimators.harmonics import total_harmonic_distortion
from .timed_table import TimedTable, text_cell

_ROWS_AT_ONCE = 8192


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
        rotate: str | float | None = None,
    ) -> None:
        if unknown := set(extras) - set(EXTRA_COLUMNS):
            raise PmuError(f"no column for {unknown.pop()!r}: use {', '.join(EXTRA_COLUMNS)}")
        labels = [text_cell(name) for name in channel_names(names, channels)]
        self._labels = [label for label in labels for _ in range(harmonics or 1)]
        self._harmonics = harmonics or 0
        self._extras = tuple(extras)
        bank = [HARMONIC_COLUMNS] if harmonics else []
        header = ",".join([COLUMNS, *bank, *(EXTRA_COLUMNS[name] for name in extras)])
        self.table = TimedTable(path, header, start_time, flush, rotate)

    def receive(self, reports: Reports) -> None:
        """Write the next reports."""
        step = max(_ROWS_AT_ONCE // len(self._labels), 1)
        for start in range(0, len(reports), step):
            part = reports[start : start + step]
            self.table.write(part.time, partial(self._rows, part))

    def close(self) -> None:
        """Write what is held back. Further reports are appended."""
        self.table.close()

    def _further_values(self, reports: Reports) -> list[np.ndarray]:
        values = [getattr(reports, name) for name in self._extras]
        if not self._harmonics:
            return values
        phasors = reports.phasor.reshape(-1, self._harmonics)
        orders = np.tile(np.arange(1, self._harmonics + 1), len(phasors))
        return [orders, np.repeat(total_harmonic_distortion(phasors), self._harmonics), *values]

    def _rows(self, reports: Reports, rows: slice, instants: list[str]) -> str:
        reports = reports[rows]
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
