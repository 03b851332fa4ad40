"""Which columns are time, row numbers and channels, by how they behave over the whole file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...core.errors import PmuError
from ...core.tables import listed
from ..stored import ReadOptions
from .table import Column, Table, plain

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_PREFIXES = {"milli": "m", "micro": "u", "µ": "u", "μ": "u", "nano": "n"}
_TIME_NAME = re.compile(
    r"(?:t|tout|(?:rel(?:ative)?|elapsed|sample|unix|epoch|host|sim(?:ulation)?)?time(?:stamp)?"
    r"|elapsed|zeit|temps|tiempo|tempo|czas|время|时间|時間|seconds?|secs?)"
    r"(?:in)?([muµμn]?s(?:ec(?:onds?)?)?)?"
)
_OWN_TIME = re.compile(r"(?i)t\d*|t_\w+|time.*|\w+_t(?:ime)?")
_AXIS_NAME = re.compile(r"x(?:axis|value|ch\d+)?")
_COUNTER_NAME = re.compile(
    r"|n|no|nr|i|k|x|id|idx|index.*|row|scan|seq.*|points?|sample.*|count(er)?"
)
_ELECTRICAL = re.compile(r"[kmM]?(?:V|A|Wh?|VA)|(?i:volts?|amps?)")
_WRAPS = (2.0**16, 2.0**31, 2.0**32)  # of a microcontroller's timer
_MOST_RUNS = 10_000
_MOST_BEND = 4  # at a crest, a sine bends twice as much as on average, in squares


def time_unit(text: str) -> str | None:
    """A key of `SECONDS`, from however the unit is spelt."""
    unit = {"millis": "ms", "micros": "us"}.get(text.lower(), text.lower())
    for prefix, letter in _PREFIXES.items():
        unit = unit.replace(prefix, letter)
    unit = re.sub(r"sec(?:ond)?s?$", "s", unit)
    return unit if unit in SECONDS else None


def stated_unit(column: Column) -> str | None:
    """The unit of time that a column's labels give, if any."""
    label = plain(column.name)
    named = _TIME_NAME.fullmatch(label)
    suffix = named[1] if named and label not in ("times", "ts") else None
    return time_unit(column.unit) or time_unit(label) or time_unit(suffix or "")


def _names_time(column: Column) -> bool:
    return bool(column.is_dated or _TIME_NAME.fullmatch(plain(column.name)) or stated_unit(column))


class Behaviour:
    """How one column moves from row to row."""

    def __init__(self, column: Column, width: int) -> None:
        self.column = column
        self.rows = self.rises = self.falls = self.ones = self.repeats = 0
        self.first = self.last = np.nan
        self.is_whole = True
        self.wrap: float | None = None
        self.restarts: list[int] = []  #: the rows on which it is back at its first value
        self.differs: set[int] = set()  #: the places of the columns that are no copy of it
        self._sums = np.zeros(3)  # for its correlation with the row's number
        self._before = np.empty((0, width))
        self._moves = np.zeros((2, width))  # each column's squared steps: where this stands, moves
        self._bends = np.zeros((2, width))  # likewise, of the change from one step to the next
        self._stirs = np.zeros(width)  # each column's steps that are not 0

    def add(self, table: np.ndarray, place: int) -> None:
        """Take the next rows, of which this is column `place`."""
        moves = np.diff(np.concatenate([self._before, table]), axis=0)
        steps, values = moves[:, place], table[:, place]
        self.first = self.first if self.rows else values[0]
        landed = values[len(values) - len(steps) :]
        again = np.flatnonzero((steps < 0) & (landed == self.first))[:_MOST_RUNS]
        if len(self.restarts) < _MOST_RUNS:
            self.restarts += (again + max(self.rows, 1)).tolist()
        since = np.nan_to_num(values - self.first)
        self._sums += since.sum(), since @ since, since @ (self.rows + np.arange(len(since)))
        self.is_whole &= not np.nansum(values % 1)
        for size in _WRAPS if self.is_whole else ():
            if ((steps < -0.98 * size) & (steps > -size)).any():
                self.wrap = size
        self.rises += np.count_nonzero(steps > 0)
        self.falls += np.count_nonzero(steps < 0)
        self.ones += np.count_nonzero(steps == 1)
        self.repeats += np.count_nonzero(steps == 0)
        self._moves += [np.nansum(moves[rows] ** 2, axis=0) for rows in (steps == 0, steps > 0)]
        bends, beside = np.diff(moves, axis=0) ** 2, (steps[1:] == 0) | (steps[:-1] == 0)
        self._bends += [np.nansum(bends[rows], axis=0) for rows in (beside, ~beside)]
        self._stirs += np.count_nonzero(moves, axis=0)
        self.differs |= set(np.flatnonzero((table != values[:, None]).any(axis=0)).tolist())
        self.rows, self.last, self._before = self.rows + len(table), values[-1], table[-1:]

    @property
    def climbs(self) -> bool:
        """As time does. A waveform falls about as often as it rises."""
        if not _names_time(self.column):
            return self.rises >= 2 and self.falls <= 0.05 * self.rises
        total, squares, moment = self._sums
        spread = np.sqrt((squares - total**2 / self.rows) * (self.rows**3 - self.rows) / 12)
        is_straight = moment - total * (self.rows - 1) / 2 > 0.99 * spread  # though it jitters
        return self.rises >= 2 and bool(self.falls <= 0.3 * self.rises or is_straight)

    @property
    def counts(self) -> bool:
        return self.is_whole and self.ones > 0.9 * (self.rows - 1)

    def repeats_instants(self, channels: list[int]) -> bool:
        """Whether the waveform stands or leaps where this stands, as in a solver's output. Behind
        coarse stamps it moves on as ever."""
        if not self.repeats:
            return False
        channels = [c for c in channels if self._stirs[c] > 0.5 * self.rises] or channels
        beside, elsewhere = self._bends[:, channels] / [
            [2 * self.repeats],
            [max(self.rises - self.repeats, 1)],
        ]
        if self._moves[0, channels].any() and (beside <= _MOST_BEND * elsewhere).all():
            return False  # though it may move little, if the stamps repeat at its crests
        standing, moving = self._moves[:, channels] / [[self.repeats], [max(self.rises, 1)]]
        ratios = np.sqrt(standing[moving > 0] / moving[moving > 0])
        leaps = ((ratios < 0.3) | (ratios > 2.5)).any() and self.repeats < 0.2 * self.rises
        return bool(len(ratios) and (ratios.max() < 0.1 or leaps))


@dataclass
class Roles:
    """What a table's columns are for."""

    channels: list[Column]
    length: int  #: rows
    clock: Behaviour | None = None
    counter: Behaviour | None = None
    repeats_instants: bool = False
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def assign_roles(table: Table, options: ReadOptions, rate_is_known: bool) -> Roles:
    """Read the table through, if any column may be other than a channel."""
    named = _chosen(table, options.time_column)
    is_off = options.time_column is not None and named is None
    numeric = [column for column in table.columns if not column.is_dated]
    dated = [c for c in table.columns if c.is_dated and not is_off and not options.sample_rate][:1]
    read = numeric + ([named] if named and named.is_dated else dated)
    seen, length = _survey(
        table, read, lambda c: not is_off and (len(numeric) > 1 or _names_time(c)), named
    )
    timed = [b for b in seen if b.climbs or b.column.is_dated or b.column is named]
    counters = [
        b
        for b in timed
        if b.counts
        and b.column is not named
        and not (stated_unit(b.column) or b.column.is_dated)
        and (_COUNTER_NAME.fullmatch(plain(b.column.name)) or rate_is_known or len(timed) > 1)
    ]
    timed = [b for b in timed if b not in counters]
    clock = next((b for b in timed if b.column is named), None) or _clock(
        timed, numeric, counters, rate_is_known
    )
    roles = Roles([], length, clock, counters[0] if counters else None)
    roles.left_out = [f"{b.column}, row numbers" for b in counters]
    gone = {b.column for b in counters}
    if clock:
        gone.add(clock.column)
        for other in timed:
            if (
                other is not clock
                and not other.column.is_dated
                and _is_further_time(other, clock, read, named)
            ):
                gone.add(other.column)
                roles.left_out.append(f"{other.column}, a second time")
    roles.channels = [column for column in numeric if column not in gone]
    if not roles.channels:
        raise PmuError("it holds times, but no samples beside them")
    if clock:
        roles.repeats_instants = clock.repeats_instants([read.index(c) for c in roles.channels])
    roles.notes = [
        f"{column} does not rise as time does, so it is a channel: --time-column overrules that"
        for column in roles.channels
        if _TIME_NAME.fullmatch(plain(column.name)) and not is_off
    ]
    return roles


def _chosen(table: Table, wanted: str | int | None) -> Column | None:
    text = str(wanted).strip().casefold()
    if wanted is None or text == "none":
        return None
    found = [c for c in table.columns if c.name.casefold() == text]
    found += [c for c in table.columns if str(c.index + 1) == text]
    if not found:
        known = listed([str(column) for column in table.columns])
        raise PmuError(f"it has no time column {wanted!r}: choose none, or from {known}")
    return found[0]


def _survey(
    table: Table, read: list[Column], may_be_time: Callable[[Column], bool], named: Column | None
) -> tuple[list[Behaviour], int]:
    watched: dict[int, Behaviour] = {}
    length = 0
    for values, _ in table.rows(read, False):
        if not length:
            steps = np.diff(values, axis=0)
            rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
            for place, column in enumerate(read):
                likely = _names_time(column) or (
                    rises[place] and falls[place] <= 0.1 * rises[place]
                )
                if column is named or (likely and may_be_time(column)):
                    watched[place] = Behaviour(column, len(read))
            if not watched and table.length is not None:
                return [], table.length
        for place, behaviour in watched.items():
            behaviour.add(values, place)
        length += len(values)
    return list(watched.values()), length


def _clock(
    timed: list[Behaviour], numeric: list[Column], counters: list[Behaviour], rate_is_known: bool
) -> Behaviour | None:
    """One that is named so; else the dates; else one that has no sign of being anything else."""
    if named := [b for b in timed if _names_time(b.column)]:
        return named[0]
    first = next((c for c in numeric if c not in [b.column for b in counters]), None)
    for behaviour in timed:
        column = behaviour.column
        is_steady = behaviour.rises > 0.9 * behaviour.rows
        is_likely = is_steady + (column is first) + (not rate_is_known) >= 2
        if _AXIS_NAME.fullmatch(plain(column.name)) or (
            is_likely and not _ELECTRICAL.fullmatch(column.unit)
        ):
            return behaviour
    return None


def _is_further_time(
    other: Behaviour, clock: Behaviour, read: list[Column], named: Column | None
) -> bool:
    """Some oscilloscopes give each channel its own copy of the time."""
    if read.index(other.column) not in clock.differs:
        return True
    name = other.column.name.rpartition("/")[2]
    is_numbered = _OWN_TIME.fullmatch(name) and other.rises > 0.9 * other.rows
    if not (_names_time(other.column) or _AXIS_NAME.fullmatch(plain(name)) or is_numbered):
        return False
    spans = sorted(b.last - b.first for b in (other, clock))
    if not named and not clock.column.is_dated and spans[1] < 100 * spans[0]:
        raise PmuError(
            f"its time columns {clock.column.index + 1} and {other.column.index + 1} differ: "
            "choose one with --time-column and its channels with --channels, or save each channel "
            "in a file of its own"
        )
    return True
