"""What a reader of columns hands over."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

#: Values (rows, columns) as float64, and the line or row that each stands on.
Rows = tuple[np.ndarray, Sequence[int]]


@dataclass(frozen=True)
class Column:
    """A column of numbers or of times."""

    index: int  #: from 0, among all of the file's
    name: str = ""
    unit: str = ""
    is_dated: bool = False  #: whether it holds dates or times of day, given as s from the first
    origin: int | None = None  #: of those, the first, in ns since 1970

    def __str__(self) -> str:
        return f"column {self.index + 1}" + f" ({self.name})" * bool(self.name)


@dataclass
class Table:
    """`rows(columns, strict)` reads from the start. Unless `strict`, a bad cell is NaN."""

    format: str
    columns: list[Column]
    rows: Callable[[list[Column], bool], Iterator[Rows]]
    place: str = "row"  #: what a message calls one
    length: int | None = None  #: rows, where that is known without reading
    settings: dict[str, list[str]] = field(default_factory=dict)  #: under `plain` keys
    rate: float | None = None  #: Hz, where the format has a field for it
    start: int | None = None  #: likewise, in ns since 1970
    lead: float = 0.0  #: s by which the first row follows the start that is stated
    gaps: list[tuple[float, float]] = field(default_factory=list)  #: as in `Stored`
    seek: Callable[[list[Column], int], Iterator[Rows]] | None = None  #: `rows` from a given one
    left_out: list[str] = field(default_factory=list)
    details: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def plain(label: str) -> str:
    """A label in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", label.lower())
