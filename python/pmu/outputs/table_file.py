"""A table that is stored as it comes: CSV or Parquet by the name, whole or by intervals."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from ..core.columns import Schema, Values
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.timebase import TimeLike, optional_time, parse_period
from .csv_table import STANDARD_OUTPUT, CsvTable
from .intervals import Intervals, interval_schema
from .timeline import Timeline

if TYPE_CHECKING:
    from .parquet_table import ParquetTable

PARQUET = (".parquet", ".pq")


class Storing(TypedDict, total=False):
    """The keywords of `TableFile`."""

    start_time: TimeLike | None
    flush: bool
    rotate: str | float | None
    every: str | float | None
    settings: Mapping[str, object] | None


class TableFile:
    """See `csv_sink` for the keywords. `settings` go into a Parquet file's metadata."""

    def __init__(
        self,
        path: FilePath,
        schema: Schema,
        *,
        start_time: TimeLike | None = None,
        flush: bool = False,
        rotate: str | float | None = None,
        every: str | float | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        self._timeline = timeline = Timeline(
            optional_time(start_time), parse_period(rotate) if rotate else None
        )
        is_file, file = os.fspath(path) != STANDARD_OUTPUT, Path(path)
        if is_file:
            _check_writable(file)
        is_log = bool(is_file and (flush or rotate) and (file.is_file() or not file.exists()))
        if rotate and not is_log:
            raise PmuError(f"only a file can be rotated, not {path}")
        stored = interval_schema(schema) if every else schema
        self._table: CsvTable | ParquetTable
        if file.suffix.lower() in PARQUET:
            from . import parquet_table

            about = {**(settings or {}), "every": every or None}
            self._table = parquet_table.ParquetTable(file, stored, timeline, is_log, about)
        else:
            self._table = CsvTable(path, stored, timeline, is_log, flush)
        self.log = self._table.log  #: where it is a CSV log
        self._period = parse_period(every) if every else None
        self._schema = schema
        self._intervals: dict[int, Intervals] = {}

    def write(self, time: np.ndarray, values: Values, schema: Schema | None = None) -> None:
        """Add the rows of these instants. `schema` is for rows of other keys, such as channels."""
        schema = schema or self._schema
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
            intervals.finish()

    def count_from(self, origin: int | None) -> None:
        """Give `elapsed_s` another origin, in ns; None for rows with no clock."""
        self._timeline.origin = origin

    def close(self, even_empty: bool = False) -> None:
        """Write what is held back. Further rows are added. `even_empty` makes sure of a file."""
        if even_empty:
            self._table.begin()
        for intervals in self._intervals.values():
            intervals.finish()
        self._table.close()


def _check_writable(path: Path) -> None:
    """Refuse at once what would otherwise fail only when reports arrive."""
    if path.is_dir():
        raise PmuError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise PmuError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PmuError(f"cannot write {path}: permission denied")
