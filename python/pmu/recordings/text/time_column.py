"""Which columns of a table tell the time, and the time that they tell."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ...core.errors import PmuError
from ...core.timebase import NANOSECONDS
from ..stamps import rounding
from ..stored import ReadOptions
from . import dates
from .cells import Lines, number, shown
from .layout import Column, Kind, Layout, plain

#: Seconds since the first row, the lines that they stand on, and the step they are rounded to.
Stamps = tuple[np.ndarray, Sequence[int], float]

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_PREFIXES = {"milli": "m", "micro": "u", "µ": "u", "μ": "u", "nano": "n"}
_TIME_NAME = re.compile(
    r"(?:t|(?:rel(?:ative)?|elapsed|sample|unix|epoch)?time(?:stamp)?|elapsed|zeit|temps|tiempo"
    r"|tempo|czas|время|时间|時間|seconds?|secs?)(?:in)?([muµμn]?s(?:ec(?:onds?)?)?)?"
)
_AXIS_NAME = re.compile(r"x(?:axis|value|ch\d+)?")
_COUNTER_NAME = re.compile(r"|n|no|nr|i|k|x|id|idx|index|row|scan|sequence|points?|sample.*")
_INTERVAL_KEY = re.compile(
    r"(?:sampl(?:e|ing)(?:interval|period)|(?:x|time)?increment|[tx]inc|delta[xt]|dt|timestep)"
    r"([mun]?s)?"
)
_RATE_KEY = re.compile(r"(?:(?:sampl(?:e|ing)|scan)(?:rate|freq(?:uency)?)|fs|rate)(k?hz)?")
_QUANTITY = re.compile(r"([-+\d.,]+(?:[eE][-+]?\d+)?) *([kMGmuµμn]?)(?:[sS]a?(?:/s|ps|ec)?|Hz)?")
_MULTIPLES = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "u": 1e-6, "n": 1e-9}

_UNIX_TIMES = (3e8, 5e9)  # s: 1979 to 2128
_JUDGED_ROWS = 2000


@dataclass(frozen=True)
class Roles:
    """What a table's columns are for."""

    channels: list[Column]
    elapsed: Column | None  #: time as a number
    calendar: list[Column]  #: date and time of day, in one column or two


def assign_roles(layout: Layout, rate_is_known: bool) -> Roles:
    """Part the channels from the columns of time and of row numbers."""
    numeric = [column for column in layout.columns if column.kind is Kind.NUMBER]
    calendar = [column for column in layout.columns if column.kind is not Kind.NUMBER][:2]
    if all(column.kind is Kind.DATE for column in calendar):
        calendar = []
    rows = max(_JUDGED_ROWS * 8 // max(len(numeric), 8), 8)
    head = Lines(layout.head.text[:rows], layout.head.numbers[:rows])
    table = read_columns(layout, head, numeric)
    pairs = list(zip(numeric, table.T, strict=True))
    if len(pairs) > 1 and _numbers_rows(*pairs[0], rate_is_known):
        del pairs[0]
    named = [p for p in pairs if _names_time(p[0]) and (p is pairs[0] or _rises(p[1], False))]
    if not named and not calendar:
        on_axis = _AXIS_NAME.fullmatch(plain(pairs[0][0].name))
        named = (
            pairs[:1] if pairs[1:] and _rises(pairs[0][1], rate_is_known and not on_axis) else []
        )
    if not named or len(numeric) < 2:
        return Roles([column for column, _ in pairs], None, calendar)
    elapsed, stamps = named[0]
    # Some oscilloscopes give each channel its own copy of the time.
    others = [(column, values) for column, values in pairs if not np.array_equal(values, stamps)]
    for column, values in others:
        timed = _names_time(column) or _AXIS_NAME.fullmatch(plain(column.name))
        if column is not elapsed and timed and _rises(values, True):
            raise PmuError(
                f"its time columns {elapsed.index + 1} and {column.index + 1} differ: remove one, "
                "or save each channel in a file of its own"
            )
    return Roles([column for column, _ in others if column is not elapsed], elapsed, calendar)


def _names_time(column: Column) -> bool:
    return bool(_TIME_NAME.fullmatch(plain(column.name)) or stated_unit(column))


def _numbers_rows(column: Column, values: np.ndarray, rate_is_known: bool) -> bool:
    if stated_unit(column) or np.median(np.diff(values)) != 1 or (values % 1).any():
        return False
    return bool(_COUNTER_NAME.fullmatch(plain(column.name)) or rate_is_known)


def read_columns(layout: Layout, lines: Lines, columns: list[Column]) -> np.ndarray:
    """Some numeric columns of these lines."""
    filled = layout.columns[-1].index + 1
    return layout.dialect.table(lines, [c.index for c in columns], layout.width, filled)


def _rises(values: np.ndarray, evenly: bool) -> bool:
    """Whether values climb as time does. A waveform's first quarter cycle is not even."""
    steps = np.diff(values)
    if not (np.mean(steps >= 0) > 0.9 and np.count_nonzero(steps > 0) >= 2):
        return False
    line = np.linspace(values[0], values[-1], len(values))
    usual = np.median(steps)
    return bool(
        not evenly
        or np.abs(values - line).max() <= 1.01 * max(rounding(values), 0.5 * usual)
        or np.mean(np.abs(steps - usual) <= 1e-3 * usual) > 0.9
    )


def _time_unit(text: str) -> str | None:
    unit = text.lower()
    for prefix, letter in _PREFIXES.items():
        unit = unit.replace(prefix, letter)
    unit = re.sub(r"sec(?:ond)?s?$", "s", unit)
    return unit if unit in _SECONDS else None


def stated_unit(column: Column) -> str | None:
    """The unit of time that a column's labels give, if any."""
    label = plain(column.name)
    named = _TIME_NAME.fullmatch(label)
    suffix = named[1] if named and label not in ("times", "ts") else None
    return _time_unit(column.unit) or _time_unit(label) or _time_unit(suffix or "")


def header_rate(layout: Layout) -> float | None:
    """The sample rate that the header states, as such or as an interval."""
    for key, cells in layout.settings.items():
        interval, rate = _INTERVAL_KEY.fullmatch(key), _RATE_KEY.fullmatch(key)
        quantity = _QUANTITY.fullmatch(re.sub(r"^\w+: *", "", cells[0]))
        match = interval or rate
        if match and quantity and (value := number(quantity[1].replace(",", "."))):
            unit = quantity[2] or (match[1] or "").removesuffix("hz").removesuffix("s")
            if not unit and len(cells) > 1 and (apart := _QUANTITY.fullmatch("1" + cells[1])):
                unit = apart[2]
            value *= _MULTIPLES[_PREFIXES.get(unit, unit)]
            if value > 0:
                return float(f"{1 / value if interval else value:.12g}")
    return None


class NumericClock:
    """A column of seconds, or of a part of them; Unix time gives the table a clock."""

    def __init__(self, layout: Layout, column: Column, options: ReadOptions) -> None:
        self._layout, self._column = layout, column
        setting = layout.settings.get("horizontalunits", [""])[0]
        unit = options.time_unit or stated_unit(column) or _time_unit(setting)
        self.assumed = unit is None  #: whether seconds are only assumed
        self._unit = _SECONDS[unit or "s"]
        cell = layout.dialect.split(layout.head.text[0])[column.index]
        self._first = number(cell, layout.dialect.decimal_comma) or 0.0
        self.start = None  #: ns since 1970
        if _UNIX_TIMES[0] < self._first * self._unit < _UNIX_TIMES[1]:
            self.start = int(Decimal(cell.replace(",", ".")) * round(self._unit * NANOSECONDS))
        self.description = f"column {column.index + 1}, in {unit or 's (assumed)'}"

    def stamps(self, blocks: Iterable[Lines]) -> Iterator[Stamps]:
        """The times of these lines, which begin with the first row."""
        for lines in blocks:
            values = read_columns(self._layout, lines, [self._column])[:, 0]
            yield (values - self._first) * self._unit, lines.numbers, rounding(values) * self._unit


class CalendarClock:
    """A time of day, with a date or without; it has the fields and methods of `NumericClock`."""

    assumed = False

    def __init__(self, layout: Layout, columns: list[Column], options: ReadOptions) -> None:
        self._layout = layout
        whole = [column for column in columns if column.kind is Kind.DATE_AND_CLOCK]
        self._columns = whole[:1] or sorted(columns, key=lambda c: c.kind is Kind.CLOCK)
        if self._columns[0].kind is Kind.CLOCK:
            del self._columns[1:]
        day, _ = self._cells(layout.head.text[0])
        self._order = options.date_order or self._find_order(day, options)
        self._first = self._moment(layout.head.text[0], layout.head.numbers[0])
        self.start = self._first if day and self._first >= 0 else None
        self.description = f"column {self._columns[-1].index + 1}, as " + (
            "date and time (UTC unless it names a zone)" if day else "time of day"
        )

    def _cells(self, line: str) -> tuple[str, str]:
        """The date, which may be empty, and the time of day."""
        row = self._layout.dialect.split(line)
        cells = [row[c.index] if c.index < len(row) else "?" for c in self._columns]
        if self._columns[0].kind is not Kind.DATE_AND_CLOCK:
            return (cells[0] if len(cells) > 1 else ""), cells[-1]
        match = dates.DATE_AND_CLOCK.fullmatch(cells[0])
        if not match:  # some programs leave out the time at midnight
            return cells[0] or "?", "0:0:0"
        return match["date"], match["clock"]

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

    def stamps(self, blocks: Iterable[Lines]) -> Iterator[Stamps]:
        undated = self._columns[0].kind is Kind.CLOCK
        last = 0
        for lines in blocks:
            moments = map(self._moment, lines.text, lines.numbers)
            since = np.array([moment - self._first for moment in moments], np.int64)
            if undated:  # midnight passes
                steps = np.diff(since, prepend=last)
                since = last + np.cumsum((steps + dates.DAY // 2) % dates.DAY - dates.DAY // 2)
                last = since[-1]
            digits = next(d for d in range(9, -1, -1) if not (since % 10**d).any())
            yield since / NANOSECONDS, lines.numbers, 10**digits / NANOSECONDS
