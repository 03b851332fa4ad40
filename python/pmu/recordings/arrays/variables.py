"""Named arrays and attributes as a table."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, partial

import numpy as np

from ...core.errors import PmuError
from ...core.tables import listed
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..dates import DAY
from ..stored import MAX_CHANNELS, ReadOptions, library_errors, spans
from ..tables.header import Settings, header_rate, header_start
from ..tables.table import Column, Rows, Table, plain
from ..tables.timing import tone_cycles
from .placing import SLOWEST, Grid, Read, Timing, common_grid, placed
from .scaling import kind_of_factor, stated_scaling

_SHORTEST = 8  # samples
_GLANCE = 1 << 14  # samples by which an array is judged
_MOST_NOTES = 8
_OWN_START = re.compile(r"[xt](?:0|org|origin|zero|offset|start)|start(?:time|offset)|delay")
_NANOSECONDS_IN = {"day": DAY, "hour": DAY // 24, "minute": 60 * NANOSECONDS, "second": NANOSECONDS}
_NANOSECONDS_IN |= {"millisecond": 10**6, "microsecond": 1000, "nanosecond": 1}
_SINCE = re.compile(rf"({'|'.join(_NANOSECONDS_IN)})s? since (\d+-\d+-\d+.*)")
_ORIGIN = re.compile(
    r"(\d+)-(\d+)-(\d+)(?:[T ]+(\d+)(?::(\d+)(?::(\d+\.?\d*))?)?)? *(?:Z|UTC|GMT)?"
    r" *(?:([-+])(\d\d?):?(\d\d)?)?"
)
_UNITS = ("unit", "units", "unitstring", "yunit", "yunits")


@dataclass
class Variable:
    """An array under its path, whose parts are joined by "/"."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[tuple[slice | int, ...]], np.ndarray]
    attributes: Mapping[str, object] = field(default_factory=dict)
    inherited: Sequence[Mapping[str, object]] = ()  #: those of its groups, from the root down
    timing: Timing | None = None  #: where the format has fields for it

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def own(self) -> dict[str, object]:
        """Its attributes and its group's, under `plain` keys."""
        nearest = *self.inherited[-1:], self.attributes
        return {plain(key): value for stated in nearest for key, value in stated.items()}


def in_memory(path: str, array: np.ndarray) -> Variable:
    """A variable for an array that is loaded or mapped."""
    return Variable(path, array.shape, array.dtype, array.__getitem__)


def text_of(value: object) -> str:
    """A single number or string as text; empty for anything else."""
    if isinstance(value, np.ndarray):
        return text_of(value.flat[0]) if value.size == 1 else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


@dataclass
class _Series:
    owner: Variable
    name: str
    length: int
    read: Read
    column: tuple[int, int] = (0, 1)  #: which of how many in its array
    stated: dict[str, object] = field(default_factory=dict)  #: of it, under `plain` keys

    @cached_property
    def head(self) -> np.ndarray:
        return self.read(slice(_GLANCE))

    @property
    def settings(self) -> Settings:
        settings = {key: [text_of(value)] for key, value in self.stated.items()}
        if _number(settings.get("frequency", [""])[0]) >= 1000:  # no grid's, so the converter's
            settings.setdefault("samplerate", settings["frequency"])
        return settings

    def glances(self) -> Iterator[np.ndarray]:
        """At its start, its middle and its end."""
        starts = {0, max(self.length // 2 - _GLANCE // 2, 0), max(self.length - _GLANCE, 0)}
        return (self.read(slice(start, start + _GLANCE)) for start in sorted(starts))

    @property
    def holds_a_tone(self) -> bool:
        if self.head.dtype.kind in "Mm":
            return False
        return any(
            len(tone_cycles(np.arange(len(part)), part.astype(float)[:, None]))
            for part in self.glances()
        )

    def take(self, nearer: Mapping[str, object]) -> None:
        """A setting displaces those of its kind, however they are spelt."""
        kinds = {_kind_of(key, value) for key, value in nearer.items()} - {""}
        kept = {k: v for k, v in self.stated.items() if _kind_of(k, v) not in kinds}
        self.stated = kept | dict(nearer)


def _kind_of(key: str, value: object) -> str:
    if _OWN_START.fullmatch(key):
        return "start"
    return "rate" if header_rate({key: [text_of(value)]}) else kind_of_factor(key)


def array_table(
    kind: str,
    variables: list[Variable],
    attributes: Mapping[str, object],
    options: ReadOptions,
    scales: bool = True,
) -> Table:
    """The waveforms of the chosen groups are the columns, and single values the settings.
    Without `scales`, the values have been scaled already."""
    members = _members(variables, options.member)
    chosen = [v for v in variables if not members or f"{v.path}/".startswith(members)]
    every = [one for variable in chosen for one in _series(variable)]
    if not every:
        wanted = "no arrays of samples" + f" in {options.member!r}" * bool(members)
        raise PmuError(
            f"it has {wanted}; it holds {listed([v.path for v in variables]) or 'nothing'}"
        )
    small = [v for v in variables if 0 < np.prod(v.shape) < _SHORTEST]
    _describe(every, attributes, small)
    series, notes = _of_one_length(every)
    beside = {plain(v.path.rpartition("/")[2]): [text_of(_whole(v))] for v in small}
    earliest = series[-1]
    timings = _timings(every, series, options)
    series = [one for one in every if id(one) in timings] or series
    uses = Counter(one.name.rpartition("/")[2] for one in series)
    columns = [_column(i, one, uses) for i, one in enumerate(series)]
    reads, said = zip(*map(partial(_scaled, scales), series, columns), strict=True)
    notes += [note for note in said if note][:_MOST_NOTES]
    grid, length = None, series[0].length
    if timings:
        grid = common_grid(list(timings.values()), [one.length for one in series])
        length = grid.length
        reads = tuple(
            placed(read, one.length, timings[id(one)], grid)
            for read, one in zip(reads, series, strict=True)
        )
        notes += _placing_notes(columns, list(timings.values()), grid)[:_MOST_NOTES]
        earliest = min(series, key=lambda one: timings[id(one)].runs[0][1])

    def rows(wanted: list[Column], _strict: bool, first: int = 0) -> Iterator[Rows]:
        for start, count in spans(length, len(wanted), first):
            with library_errors(kind):
                values = [reads[c.index](slice(start, start + count)) for c in wanted]
            yield np.column_stack(values), range(start + 1, start + count + 1)

    used = {id(one.owner) for one in series} | {id(v) for v in small if np.prod(v.shape) == 1}
    others = [f"{v.path} {v.shape}" for v in variables if id(v) not in used]
    notes += [
        "it holds arrays of other lengths or kinds too: --member chooses groups or arrays"
    ] * bool(others and not members)
    table = Table(
        kind,
        columns,
        rows,
        length=length,
        settings=_settings(earliest, beside),
        seek=lambda wanted, first: rows(wanted, True, first),
        left_out=others,
        notes=notes,
    )
    if FIRST_REAL_TIME < (second := _offset(earliest)) * NANOSECONDS < 2**63:
        table.start = round(Decimal(repr(second)) * NANOSECONDS)
    if timing := series[0].owner.timing:
        table.rate, table.lead = timing.rate, timing.runs[0][1]
    if grid:
        table.rate, table.gaps = grid.rate, grid.gaps
        table.lead = grid.start - (0 if timing else min(t.runs[0][1] for t in timings.values()))
    return table


def _settings(one: _Series, beside: Settings) -> Settings:
    """Its own, and of the single values elsewhere in the file those of other kinds."""
    kinds = {_kind_of(key, value) for key, value in one.stated.items()} - {""}
    return {k: v for k, v in beside.items() if _kind_of(k, v[0]) not in kinds} | one.settings


def _members(variables: list[Variable], member: str | None) -> tuple[str, ...]:
    """What the chosen paths begin with. Commas part several, unless a name has them."""
    whole = f"{(member or '').strip('/')}/"
    if any(f"{v.path}/".startswith(whole) for v in variables):
        return (whole,)
    return tuple(f"{name.strip(' /')}/" for name in whole.split(",") if name.strip(" /"))


def _whole(variable: Variable) -> np.ndarray:
    return np.asarray(variable.read((slice(None),) * len(variable.shape)))


def _describe(every: list[_Series], shared: Mapping[str, object], small: list[Variable]) -> None:
    """What is nearer to an array overrules: each group's values and attributes from the root down,
    and then its own. In each, those that bear its name as `u_gain` does overrule the rest."""
    values: defaultdict[str, dict[str, object]] = defaultdict(dict)
    for variable in small:
        values[variable.group][variable.path.rpartition("/")[2]] = _whole(variable)
    for one in every:
        parts, inherited = one.owner.path.split("/"), one.owner.inherited
        levels = [shared]
        for depth in range(len(parts)):
            levels += [values["/".join(parts[:depth])], *inherited[depth : depth + 1]]
        for stated in (*levels, one.owner.attributes):
            one.take({plain(key): value for key, value in stated.items()})
            one.take(_bearing(one.name.rpartition("/")[2], stated))
        units = text_of(one.owner.own.get("units", ""))
        if since := _SINCE.fullmatch(units.strip()):
            one.read = partial(_dates, one.read, _origin(since[2]), _NANOSECONDS_IN[since[1]])


def _bearing(name: str, stated: Mapping[str, object]) -> dict[str, object]:
    """The settings that have an array's name, or its suffix as `fs2` has that of `v2`."""
    own, suffix = re.escape(name), re.search(r"(_[^_]+|\d+)$", name)
    pattern = f"^{own}_|_{own}$" + (f"|{re.escape(suffix[0])}$" if suffix else "")
    return {
        plain(short): v for key, v in stated.items() if (short := re.sub(pattern, "", key)) != key
    }


def _origin(text: str) -> int:
    """In ns since 1970, which it may be before. One that cannot be read gives no date."""
    if not (found := _ORIGIN.fullmatch(text.strip())):
        return 0
    *date, hour, minute, second, sign, hours, minutes = found.groups("0")
    days = datetime.date(*map(int, date)) - datetime.date(1970, 1, 1)
    zone = (60 * int(hours) + int(minutes)) * (-1 if sign == "-" else 1)
    seconds = 60 * (60 * int(hour) + int(minute) - zone) + Decimal(second)
    return days.days * DAY + round(seconds * NANOSECONDS)


def _dates(read: Read, origin: int, unit: int, rows: slice) -> np.ndarray:
    """Of a time by the CF conventions."""
    whole, part = np.divmod(read(rows), 1)
    steps, rest = divmod(origin, unit)
    since = (whole.astype(np.int64) + steps) * unit + rest
    return (since + np.round(part * unit).astype(np.int64)).view("M8[ns]")


def _of_one_length(every: list[_Series]) -> tuple[list[_Series], list[str]]:
    """The longest, unless only shorter ones hold a waveform, as beside a spectrum."""
    lengths = sorted({one.length for one in every}, reverse=True)
    sets = [[one for one in every if one.length == length] for length in lengths[:_MOST_NOTES]]
    toned = (s for s in sets if len(sets) > 1 and any(one.holds_a_tone for one in s))
    found = next(toned, sets[0])
    said = f"its longest arrays hold no waveform, so those of {found[0].length} values are read"
    return found, [said] * (found is not sets[0])


def _offset(one: _Series) -> float:
    """Its start as a number, in s: from any origin, or since 1970."""
    starts = (cells[0] for key, cells in one.settings.items() if _OWN_START.fullmatch(key))
    offset = _number(next(starts, ""))
    while offset > 1e11:  # Unix time in ms, us or ns
        offset /= 1000
    return offset


def _date(one: _Series) -> int | None:
    return header_start(one.settings, "dmy", 0.0)[0]


def _timing(one: _Series, midnight: int) -> Timing | None:
    """Dates count from `midnight`, so that a float holds them to well under a nanosecond."""
    if one.owner.timing:
        return one.owner.timing
    settings = one.settings
    if one.head.dtype.kind in "Mm" or not (rate := header_rate(settings)):
        return None
    offset = _offset(one) + _number(settings.get("segmentedtimetag", [""])[0])  # Keysight's
    return Timing(rate[0], ((0, ((_date(one) or midnight) - midnight) / NANOSECONDS + offset),))


def _timings(
    every: list[_Series], chosen: list[_Series], options: ReadOptions
) -> dict[int, Timing]:
    """By `id`, for the series to be placed; none if those chosen are all, and are timed alike."""
    midnight = min(filter(None, map(_date, chosen)), default=0) // DAY * DAY
    own = [timing for one in chosen if (timing := _timing(one, midnight))]
    if not own:
        return {}
    start, end = own[0].span(chosen[0].length)
    found = {}
    for one in every:
        if timing := _timing(one, midnight):
            first, last = timing.span(one.length)
            overlaps = min(last, end) - max(first, start) > 0.5 * (end - start)
            is_own = timing != own[0] and timing.rate >= SLOWEST and overlaps
            if is_own or (one.length == chosen[0].length and timing.rate >= SLOWEST):
                found[id(one)] = timing.end_to_end() if options.sample_rate else timing
    is_plain = len(set(found.values())) <= 1 and all(len(t.runs) == 1 for t in found.values())
    if is_plain and len(own) > len(found) > 0:
        return found  # slow arrays of the same length are not waveforms
    return {} if is_plain else found


def _scaled(scales: bool, one: _Series, column: Column) -> tuple[Read, str]:
    if column.is_dated:
        return lambda rows: seconds(one.read(rows), column), ""
    stated = one.stated
    if (np.diff(one.head.astype(float)) > 0).all():  # a time, which shares no gain with others
        stated = one.owner.own
    scaling = stated_scaling(stated if scales else {}, one.glances(), *one.column)
    return lambda rows: scaling(one.read(rows)), scaling.note(column.name)


def _placing_notes(columns: list[Column], timings: list[Timing], grid: Grid) -> list[str]:
    notes = [f"its blocks have starts of their own, with {len(grid.gaps)} gap(s) between them"]
    notes *= bool(grid.gaps)
    for column, timing in zip(columns, timings, strict=True):
        if timing.rate != grid.rate:
            notes += [f"{column.name} is resampled from {timing.rate:g} Hz to {grid.rate:g} Hz"]
        if (late := timing.runs[0][1] - grid.start) > 1e-9:
            notes += [f"{column.name} starts {1e3 * late:.6g} ms later, and is placed there"]
    return notes


def dated_column(index: int, name: str, first: np.ndarray) -> Column:
    """A column of datetime64 or timedelta64, which begins with `first`."""
    origin = int(first.astype(f"{first.dtype.kind}8[ns]").astype(np.int64)[0])
    return (
        Column(index, name, "", True, origin)
        if first.dtype.kind == "M" and origin >= FIRST_REAL_TIME
        else Column(index, name, "", True)
    )


def seconds(values: np.ndarray, column: Column) -> np.ndarray:
    """Those of a `dated_column` as seconds."""
    counts = values.astype(f"{values.dtype.kind}8[ns]").astype(np.int64) - (column.origin or 0)
    return np.where(np.isnat(values), np.nan, counts / NANOSECONDS)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 0.0


def _column(index: int, series: _Series, uses: Counter[str]) -> Column:
    short = series.name.rpartition("/")[2]
    name = short if uses[short] == 1 else series.name
    if series.head.dtype.kind in "Mm":
        return dated_column(index, name, series.head[:1])
    given = {key: series.stated[key] for key in _UNITS[3:] if key in series.stated}
    given |= series.owner.own
    unit = next((text_of(given[key]) for key in _UNITS if key in given), "")
    return Column(index, name, unit)


def _series(variable: Variable) -> Iterator[_Series]:
    """The columns of a vector, of a matrix either way round, or of a table of records."""
    shape, dtype = variable.shape, variable.dtype
    length = max(shape, default=0)
    if (
        length < _SHORTEST
        or np.prod(shape, dtype=float) > length * MAX_CHANNELS
        or sum(n > 1 for n in shape) > 2
    ):
        return
    along = shape.index(length)
    across = next((axis for axis, n in enumerate(shape) if n > 1 and axis != along), None)

    def read(column: int, name: str | None, rows: slice) -> np.ndarray:
        index = tuple(
            rows if axis == along else column * (axis == across) for axis in range(len(shape))
        )
        values = np.asarray(variable.read(index))
        return values[name] if name else values

    for name in dtype.names or [None]:
        if (dtype[name] if name else dtype).kind in "fiuMm":
            for column in range(count := 1 if across is None else shape[across]):
                label = (
                    variable.path
                    + f"/{name}" * bool(name)
                    + f"_{column + 1}" * (across is not None)
                )
                yield _Series(variable, label, length, partial(read, column, name), (column, count))
