"""Named arrays and attributes as a table."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ...core.errors import PmuError
from ...core.tables import listed
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..dates import DAY, time_of_day
from ..stored import MAX_CHANNELS, ReadOptions, library_errors, spans
from ..tables.header import Settings, header_rate, header_start
from ..tables.table import Column, Rows, Table, plain
from ..tables.timing import tone_cycles
from .placing import SLOWEST, Grid, Read, Timing, common_grid, placed
from .scaling import stated_scaling

_SHORTEST = 8  # samples
_GLANCE = 1 << 14  # samples by which an array is judged
_MOST_NOTES = 8
_OWN_START = re.compile(r"[xt](?:0|org|origin|zero|offset|start)|start(?:time|offset)|delay")
_NANOSECONDS_IN = {"day": DAY, "hour": DAY // 24, "minute": 60 * NANOSECONDS, "second": NANOSECONDS}
_NANOSECONDS_IN |= {"millisecond": 10**6, "microsecond": 1000, "nanosecond": 1}
_SINCE = re.compile(rf"({'|'.join(_NANOSECONDS_IN)})s? since (\d+-\d+-\d+.*)")
_UNITS = ("unit", "units", "unitstring", "yunit", "yunits")


@dataclass
class Variable:
    """An array under its path, whose parts are joined by "/"."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[tuple[slice | int, ...]], np.ndarray]
    attributes: Mapping[str, object] = field(default_factory=dict)
    timing: Timing | None = None  #: where the format has fields for it

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]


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

    @property
    def holds_a_tone(self) -> bool:
        if self.head.dtype.kind in "Mm":
            return False
        starts = {0, max(self.length // 2 - _GLANCE // 2, 0), max(self.length - _GLANCE, 0)}
        parts = (self.read(slice(s, s + _GLANCE)).astype(float) for s in sorted(starts))
        return any(len(tone_cycles(np.arange(len(p)), p[:, None])) for p in parts)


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
    settings = beside | series[-1].settings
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
        settings = beside | min(series, key=lambda one: timings[id(one)].runs[0][1]).settings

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
        settings=settings,
        seek=lambda wanted, first: rows(wanted, True, first),
        left_out=others,
        notes=notes,
    )
    if timing := series[0].owner.timing:
        table.rate, table.lead = timing.rate, timing.runs[0][1]
    if grid:
        table.rate, table.gaps = grid.rate, grid.gaps
        table.lead = grid.start - (0 if timing else min(t.runs[0][1] for t in timings.values()))
    return table


def _members(variables: list[Variable], member: str | None) -> tuple[str, ...]:
    """What the chosen paths begin with. Commas part several, unless a name has them."""
    whole = f"{(member or '').strip('/')}/"
    if any(f"{v.path}/".startswith(whole) for v in variables):
        return (whole,)
    return tuple(f"{name.strip(' /')}/" for name in whole.split(",") if name.strip(" /"))


def _whole(variable: Variable) -> np.ndarray:
    return np.asarray(variable.read((slice(None),) * len(variable.shape)))


def _describe(every: list[_Series], shared: Mapping[str, object], small: list[Variable]) -> None:
    """What is nearer to an array overrules: the file's attributes, the values in the groups above
    it, those that bear its name as `u_gain` does, and its own attributes."""
    values = [(v, _whole(v)) for v in sorted(small, key=lambda v: len(v.group))]
    for one in every:
        above = {
            v.path.rpartition("/")[2]: value
            for v, value in values
            if not v.group or one.owner.path.startswith(f"{v.group}/")
        }
        for stated in (shared, above, one.owner.attributes):
            one.stated |= {plain(key): value for key, value in stated.items()}
            one.stated |= _bearing(one.name.rpartition("/")[2], stated)
        units = text_of(one.owner.attributes.get("units", ""))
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
    """In ns since 1970, which it may be before."""
    date, _, clock = text.removesuffix("UTC").strip().replace("T", " ").partition(" ")
    days = datetime.date(*map(int, date.split("-"))) - datetime.date(1970, 1, 1)
    return days.days * DAY + (time_of_day(clock) or 0)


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


def _timing(one: _Series) -> Timing | None:
    if one.owner.timing:
        return one.owner.timing
    settings = one.settings
    if one.head.dtype.kind in "Mm" or not (rate := header_rate(settings)):
        return None
    offsets = [_number(cells[0]) for key, cells in settings.items() if _OWN_START.fullmatch(key)]
    offset = next(iter(offsets), 0.0)
    while offset > 1e11:  # Unix time in ms, us or ns
        offset /= 1000
    offset += _number(settings.get("segmentedtimetag", [""])[0])  # Keysight's
    date = header_start(settings, "dmy", 0.0)[0] or 0
    day = 86_400 * NANOSECONDS  # a float holds the time of day to well under a nanosecond
    return Timing(rate[0], ((0, (date % day) / NANOSECONDS + offset),))


def _timings(
    every: list[_Series], chosen: list[_Series], options: ReadOptions
) -> dict[int, Timing]:
    """By `id`, for the series to be placed; none if those chosen are all, and are timed alike."""
    own = [timing for one in chosen if (timing := _timing(one))]
    if not own:
        return {}
    start, end = own[0].span(chosen[0].length)
    found = {}
    for one in every:
        if timing := _timing(one):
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
        stated = {plain(key): value for key, value in one.owner.attributes.items()}
    scaling = stated_scaling(stated if scales else {}, one.head, *one.column)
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
    own = {plain(key): value for key, value in series.owner.attributes.items()}
    given = {key: series.stated[key] for key in _UNITS[3:] if key in series.stated} | own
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
