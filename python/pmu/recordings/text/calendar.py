"""A table's column of dates and times of day."""

import numpy as np

from ...core.errors import PmuError
from ...core.timebase import NANOSECONDS
from .. import dates
from ..stored import ReadOptions
from .cells import Lines, shown
from .layout import Field, Kind, Layout


class Calendar:
    """A time of day, with a date or without."""

    def __init__(self, layout: Layout, columns: list[Field], options: ReadOptions) -> None:
        self._layout = layout
        whole = [column for column in columns if column.kind is Kind.DATE_AND_CLOCK]
        self._columns = whole[:1] or sorted(columns, key=lambda c: c.kind is Kind.CLOCK)
        clocks = [column for column in columns if column.kind is Kind.CLOCK]
        if whole and clocks and not dates.time_of_day(self._cells(layout.head.text[0])[1]):
            self._columns += clocks[:1]  # a spreadsheet's date is one at midnight
        if self._columns[0].kind is Kind.CLOCK:
            del self._columns[1:]
        day, _ = self._cells(layout.head.text[0])
        self._order = options.date_order or self._find_order(day, options)
        self._first = self._moment(layout.head.text[0], layout.head.numbers[0])
        self.start = self._first if day and self._first >= 0 else None
        self.field = self._columns[-1]

    def _cells(self, line: str) -> tuple[str, str]:
        """The date, which may be empty, and the time of day."""
        row = self._layout.dialect.split(line)
        cells = [row[c.index] if c.index < len(row) else "?" for c in self._columns]
        if self._columns[0].kind is not Kind.DATE_AND_CLOCK:
            return (cells[0] if len(cells) > 1 else ""), cells[-1]
        match = dates.DATE_AND_CLOCK.fullmatch(cells[0])
        if not match:  # some programs leave out the time at midnight
            return cells[0] or "?", "0:0:0"
        return match["date"], cells[1] if len(cells) > 1 else match["clock"]

    @staticmethod
    def _find_order(day: str, options: ReadOptions) -> str:
        day_first, month_first = dates.midnight(day, "dmy"), dates.midnight(day, "mdy")
        if day_first is None:
            return "mdy"
        if month_first not in (None, day_first) and "." not in day and not options.start_time:
            raise PmuError(
                f"its date {day} may have the day or the month first: give --date-order dmy or mdy"
            )
        return "dmy"

    def _moment(self, line: str, place: int) -> int:
        day, clock = self._cells(line)
        midnight = dates.midnight(day, self._order) if day else 0
        since = dates.time_of_day(clock)
        if midnight is None or since is None:
            raise PmuError(
                f"line {place}, {shown(line)}, has no time from 1970 on: mend it, or check "
                "--date-order"
            )
        return midnight + since

    def seconds(self, lines: Lines, last: float) -> np.ndarray:
        """The times of these lines since the first row. `last` is that of the row before."""
        moments = map(self._moment, lines.text, lines.numbers)
        since = np.array([float(moment - self._first) for moment in moments])
        if self._columns[0].kind is Kind.CLOCK:  # midnight passes
            days = np.round(np.diff(since, prepend=last * NANOSECONDS) / dates.DAY)
            since -= np.cumsum(days) * dates.DAY
        return since / NANOSECONDS
