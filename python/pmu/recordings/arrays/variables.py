"""Named arrays and attributes as a table."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...core.errors import PmuError
from ...core.tables import listed
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..stored import MAX_CHANNELS, ReadOptions, library_errors, spans
from ..tables.table import Column, Rows, Table, plain

_SHORTEST = 8  # samples
_GAINS = ("scale_factor", "calibration_factor")  # attributes, of the CF conventions and of BLOND


@dataclass
class Variable:
    """An array under its path, whose parts are joined by "/"."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[tuple[slice | int, ...]], np.ndarray]
    attributes: Mapping[str, object] = field(default_factory=dict)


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
    read: Callable[[slice], np.ndarray]


def array_table(
    kind: str, variables: list[Variable], attributes: Mapping[str, object], options: ReadOptions
) -> Table:
    """The longest arrays of the chosen group are the columns, and single values the settings."""
    settings = {plain(key): [text_of(value)] for key, value in attributes.items()}
    member = (options.member or "").strip("/")
    chosen = [v for v in variables if not member or f"{v.path}/".startswith(f"{member}/")]
    series = [one for variable in chosen for one in _series(variable)]
    if not series:
        wanted = f"no arrays of samples in {member!r}" if member else "no arrays of samples"
        raise PmuError(
            f"it has {wanted}; it holds {listed([v.path for v in variables]) or 'nothing'}"
        )
    length = max(one.length for one in series)
    series = [one for one in series if one.length == length]
    groups = {one.owner.path.rpartition("/")[0] for one in series}
    singles = [v for v in variables if np.prod(v.shape) == 1]
    for variable in sorted(singles, key=lambda v: v.path.rpartition("/")[0] in groups):
        value = variable.read((0,) * len(variable.shape))
        settings[plain(variable.path.rpartition("/")[2])] = [text_of(value)]
    settings |= {plain(key): [text_of(value)] for key, value in series[-1].owner.attributes.items()}
    if _number(settings.get("frequency", [""])[0]) >= 1000:  # no grid's, so the converter's
        settings.setdefault("samplerate", settings["frequency"])
    uses = Counter(one.name.rpartition("/")[2] for one in series)
    columns = [_column(i, one, uses) for i, one in enumerate(series)]
    gains = [
        next(
            (
                _number(text_of(one.owner.attributes[key]))
                for key in _GAINS
                if key in one.owner.attributes
            ),
            1.0,
        )
        or 1.0
        for one in series
    ]

    def rows(wanted: list[Column], _strict: bool, first: int = 0) -> Iterator[Rows]:
        for start, count in spans(length, len(wanted), first):
            with library_errors(kind):
                parts = [series[c.index].read(slice(start, start + count)) for c in wanted]
                values = [
                    seconds(part, c) if c.is_dated else part.astype(float) * gains[c.index]
                    for part, c in zip(parts, wanted, strict=True)
                ]
            yield np.column_stack(values), range(start + 1, start + count + 1)

    used = {id(v) for v in (*singles, *(one.owner for one in series))}
    others = [f"{v.path} {v.shape}" for v in variables if id(v) not in used]
    notes = ["the values are multiplied by the factors in its attributes"] * any(
        g != 1 for g in gains
    )
    notes += [
        "it holds arrays of other lengths or kinds too: --member chooses a group or an array"
    ] * bool(others and not member)
    return Table(
        kind,
        columns,
        rows,
        length=length,
        settings=settings,
        seek=lambda wanted, first: rows(wanted, True, first),
        left_out=others,
        notes=notes,
    )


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
    if (first := series.read(slice(1))).dtype.kind in "Mm":
        return dated_column(index, name, first)
    given = {plain(key): value for key, value in series.owner.attributes.items()}
    unit = next(
        (text_of(given[key]) for key in ("unit", "units", "unitstring") if key in given), ""
    )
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
            for column in range(1 if across is None else shape[across]):
                label = (
                    variable.path
                    + f"/{name}" * bool(name)
                    + f"_{column + 1}" * (across is not None)
                )
                yield _Series(variable, label, length, partial(read, column, name))
