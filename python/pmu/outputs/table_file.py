"""A table that is stored as it comes: CSV or Parquet by the name, whole or by intervals."""

import io
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.columns import Schema, Values
from ..core.errors import PmuError
from ..core.files import STANDARD_OUTPUT, FilePath, writing
from ..core.guard import PAGE, PICTURE, TABLE, check_results, format_of
from ..core.timebase import TimeLike, optional_time, parse_period
from ..core.writer import Item, Writer
from .csv_table import CsvTable
from .intervals import Intervals, interval_schema
from .timeline import Timeline

if TYPE_CHECKING:
    from .parquet_table import ParquetTable

_HEADER = b"time,elapsed_s,"


@dataclass(frozen=True)
class Storing:
    """How a table is kept. See `csv_sink`."""

    start_time: TimeLike | None = None
    flush: bool = False
    rotate: str | float | None = None
    every: str | float | None = None
    settings: Mapping[str, object] = field(default_factory=dict)  #: for Parquet's metadata
    is_sparse: bool = False  #: whether a log's rows come so seldom that each must be readable


class TableFile(Writer[Item]):
    """The base of every writer of a table."""

    def __init__(self, path: FilePath, schema: Schema, storing: Storing) -> None:
        rotate, every = storing.rotate, storing.every
        self._timeline = timeline = Timeline(
            optional_time(storing.start_time), parse_period(rotate) if rotate else None
        )
        check_results([(path, TABLE)])
        file = Path(path)
        is_file = os.fspath(path) != STANDARD_OUTPUT and (file.is_file() or not file.exists())
        is_log = is_file and bool(storing.flush or rotate)
        if rotate and not is_log:
            raise PmuError(f"only a file can be rotated, not {path}")
        stored = interval_schema(schema) if every else schema
        self._table: CsvTable | ParquetTable
        if format_of(file) == "Parquet":
            from . import parquet_table

            is_sparse = is_log and storing.is_sparse
            kind = parquet_table.SparseParquetLog if is_sparse else parquet_table.ParquetTable
            about = {**storing.settings, "every": every or None}
            self._table = kind(file, stored, timeline, is_log, about)
        else:
            self._table = CsvTable(path, stored, timeline, is_log, storing.flush)
        self.log = self._table.log  #: where it is a log
        self._path = "standard output" if os.fspath(path) == STANDARD_OUTPUT else path
        self._period = parse_period(every) if every else None
        self._schema = schema
        self._intervals: dict[int, Intervals] = {}

    def write(self, time: np.ndarray, values: Values, schema: Schema | None = None) -> None:
        """Add the rows of these instants. `schema` is for rows of other keys, such as channels."""
        schema = schema or self._schema
        with writing(self._path):
            if len(time) and not self._period:
                self._table.write(time, values, schema)
            elif len(time) and self._period:
                if id(schema) not in self._intervals:
                    write = partial(self._table.write, schema=interval_schema(schema))
                    self._intervals[id(schema)] = Intervals(schema, self._period, write)
                self._intervals[id(schema)].add(time, values)

    def retire(self, schema: Schema) -> None:
        """No more rows of these keys will come."""
        if intervals := self._intervals.pop(id(schema), None):
            with writing(self._path):
                intervals.finish()

    def count_from(self, origin: int | None) -> None:
        """Give `elapsed_s` another origin, in ns; None for rows with no clock."""
        self._timeline.origin = origin

    def close(self, even_empty: bool = False) -> None:
        """Write what is held back. Further rows are added. `even_empty` makes sure of a file."""
        with writing(self._path):
            if even_empty:
                self._table.begin()
            for intervals in self._intervals.values():
                intervals.finish()
            self._table.close()

    @property
    def dropped(self) -> int:
        return self.log.dropped if self.log else 0

    def tally(self) -> str:
        return f"{self.dropped} rows not logged in {self._path}" * bool(self.dropped)


def is_result(path: Path) -> bool:
    """Whether it is a table, a picture or a page such as we write, and so no recording."""
    if format_of(path) in (*PICTURE, *PAGE):
        return True
    with suppress(OSError), path.open("rb") if path.is_file() else io.BytesIO() as file:
        if (head := file.read(len(_HEADER))).startswith(b"PAR1"):
            file.seek(-min(path.stat().st_size, 1 << 20), os.SEEK_END)
            return b'{"format": "' in file.read().rpartition(b"gr_pmu")[2]
        return head == _HEADER
    return False
