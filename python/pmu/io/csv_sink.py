"""Reports to a CSV file."""

import os
import stat
from collections.abc import Sequence

import numpy as np

from ..errors import PmuError
from ..report_sink import ReportSink
from ..reports import Reports
from ..status import status_names
from ..timebase import NANOSECONDS, TimeLike, parse_time

COLUMNS = "time,elapsed_s,channel,magnitude,angle_deg,frequency_hz,rocof_hz_per_s,valid,status"

#: Optional field of `Reports` -> its column, which follows the fixed ones.
EXTRA_COLUMNS = {
    "interferer_frequency": "interferer_frequency_hz",
    "interferer_magnitude": "interferer_magnitude",
    "nrmse": "nrmse",
}

# A stream with no clock counts from 1970, and no real recording is dated in that year.
_FIRST_REAL_TIME = 365 * 86400 * NANOSECONDS
_ROWS_AT_ONCE = 8192


def text_cell(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet will not take for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


class csv_sink(ReportSink):
    """Writes one row for each report and channel.

    `start_time`, the time of the first sample, is where `elapsed_s` counts from. Without it, a
    stream dated 1970 has no clock and its `time` is left empty, and any other stream counts from
    its first report. `flush` hands rows to the system as they come, for live logging. `extras`
    names keys of `EXTRA_COLUMNS` that arrive on further ports. The file is emptied only when the
    flowgraph starts; a failed write ends the block and is kept in `error`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        channels: int = 1,
        *,
        names: Sequence[str] | None = None,
        start_time: TimeLike | None = None,
        flush: bool = False,
        extras: Sequence[str] = (),
    ) -> None:
        if unknown := set(extras) - set(EXTRA_COLUMNS):
            raise PmuError(f"no column for {unknown.pop()!r}: use {', '.join(EXTRA_COLUMNS)}")
        super().__init__(type(self).__name__, channels, extras)
        self._extras = tuple(extras)
        self._labels = self._label_cells(names)
        self._origin = None if start_time is None or start_time == "" else parse_time(start_time)
        self._has_clock = self._origin is not None
        self._flush = flush
        self._started = False
        self._file = open(path, "a", encoding="utf-8", newline="")  # noqa: SIM115
        self._path = path

    def start(self) -> bool:
        # The scheduler stops and starts a block again around lock() and unlock().
        try:
            if self._file.closed:
                self._file = open(self._path, "a", encoding="utf-8", newline="")  # noqa: SIM115
            if not self._started:
                if stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                    self._file.truncate(0)
                self._file.write(",".join([COLUMNS, *self._further_columns()]) + "\n")
                self._file.flush()
                self._started = True
        except OSError as error:
            self.error = error
        return True

    def stop(self) -> bool:
        try:
            self._file.close()
        except OSError as error:
            self.error = self.error or error
        return True

    def receive(self, reports: Reports) -> None:
        if self._origin is None:
            first = int(reports.time[0].astype(np.int64))
            self._has_clock = first >= _FIRST_REAL_TIME
            self._origin = first if self._has_clock else 0
        step = max(_ROWS_AT_ONCE // self.channels, 1)
        for start in range(0, len(reports), step):
            self._file.write(self._rows(reports[start : start + step], self._origin))
        if self._flush:
            self._file.flush()

    def _label_cells(self, names: Sequence[str] | None, count: int | None = None) -> list[str]:
        count = count or self.channels
        if not names:
            return [f"ch{number}" for number in range(1, count + 1)]
        if isinstance(names, str) or len(names) != count:
            raise PmuError(f"give a list of {count} channel names, not {names!r}")
        return [text_cell(str(name)) for name in names]

    def _further_columns(self) -> list[str]:
        return [EXTRA_COLUMNS[name] for name in self._extras]

    def _further_values(self, reports: Reports) -> list[np.ndarray]:
        return [getattr(reports, name) for name in self._extras]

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
