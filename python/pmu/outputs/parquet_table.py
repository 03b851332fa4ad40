"""A Parquet file, written a group of rows at a time."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..core.columns import Field, Schema, Values
from ..core.extras import needing
from ..core.files import replacing
from ..core.tables import encodable
from ..core.timebase import NANOSECONDS
from ..core.version import __version__
from .log_file import Log, put_aside
from .timeline import Timeline

with needing("pyarrow", "Parquet"):
    import pyarrow
    import pyarrow.parquet

FORMAT_VERSION = 1

_GROUP = 1 << 17  # rows
_MOST_REWRITTEN = 10_000  # rows
_TYPES = {"flag": bool, "whole": np.int32}


class ParquetTable:
    """It can be read only once it is closed, and never added to after that. So a log puts the
    file aside and begins another, as any table does that is written to again."""

    def __init__(
        self,
        path: Path,
        schema: Schema,
        timeline: Timeline,
        is_log: bool,
        settings: Mapping[str, object],
    ) -> None:
        self.log = Log(path) if is_log else None
        self._path, self._schema, self._timeline = path, schema, timeline
        about = {
            "format": schema.kind,
            "version": FORMAT_VERSION,
            "program": f"gr-pmu {__version__}",
        }
        self._about = json.dumps({**about, "settings": settings}, default=str)
        self._keeps_file = is_log
        self._period: int | None = None
        self._held: list[pyarrow.Table] = []
        self._count = self._stored = 0  # rows that are held, and rows of the open file
        self._open: tuple[BinaryIO, pyarrow.parquet.ParquetWriter] | None = None

    def write(self, time: np.ndarray, values: Values, schema: Schema) -> None:
        """Add the rows of these instants. `schema` may have other keys than the first."""
        self._schema = schema
        if self.log and self.log.must_reopen():
            self.close()
        for part, origin, period in self._timeline.parts(time.view(np.int64)):
            if self._period not in (None, period):
                self.close()
                with suppress(OSError):  # it is tried again when the next file is made
                    put_aside(self._path, (self._period or 0) / NANOSECONDS)
            self._period = period
            some = {name: column[part] for name, column in values.items()}
            self._hold(time[part], some, origin)
            if len(self._held) > 256:  # a live stream comes a report at a time
                self._held = [self._rows()]
            if self._count >= _GROUP:
                self._store(False)

    def begin(self) -> None:
        """Make the file, though it may have no rows."""
        nothing = {field.name: np.empty(0, int) for field in self._schema.fields}
        self._hold(np.empty(0, "datetime64[ns]"), nothing, None)

    def _hold(self, time: np.ndarray, values: Values, origin: int | None) -> None:
        stamps = np.repeat(time.view(np.int64), self._schema.width)
        dates = pyarrow.timestamp("ns", "UTC")
        columns = {
            "time": pyarrow.nulls(len(stamps), dates) if origin is None else _array(stamps, dates),
            "elapsed_s": _array((stamps - (origin or 0)) / NANOSECONDS),
            **{field.name: _column(field, values, len(stamps)) for field in self._schema.fields},
        }
        self._held.append(pyarrow.Table.from_arrays(list(columns.values()), list(columns)))
        self._count += len(stamps)

    def close(self) -> None:
        """Write what is held back, and the index."""
        self._store(True)

    def _rows(self) -> "pyarrow.Table":
        return pyarrow.concat_tables(self._held).unify_dictionaries().combine_chunks()

    def _store(self, is_last: bool) -> None:
        if self.log and self._open and self.log.was_removed(self._open[0].fileno(), self._stored):
            self._abandon()
        try:
            if self._held:
                rows = self._rows()
                if not self._open:
                    self._make_way()
                    file = self._path.open("wb")
                    self._open = file, self._writer(file, rows.schema)
                self._open[1].write_table(rows)
                self._stored, self._count = self._stored + self._count, 0
            if is_last and self._open:
                self._open[1].close()
                self._open[0].close()
                self._open, self._stored = None, 0
                if self.log:
                    self.log.note_success()
        except OSError as error:
            lost, is_begun = self._stored + self._count, self._open is not None
            self._abandon()
            if not self.log:
                raise
            self.log.note_failure(error, lost)
            if is_begun:  # with no index, none of it can be read
                self._path.unlink(missing_ok=True)
        finally:
            self._held, self._count = [], 0

    def _abandon(self) -> None:
        for part in reversed(self._open or ()):
            with suppress(OSError):
                part.close()
        self._open, self._stored = None, 0

    def _make_way(self) -> None:
        if self.log:
            self.log.make_folder()
        if self._keeps_file and self._path.is_file():
            put_aside(self._path, self._path.stat().st_mtime)
        self._keeps_file = True

    def _writer(self, file: BinaryIO, schema: "pyarrow.Schema") -> "pyarrow.parquet.ParquetWriter":
        floats = [column.name for column in schema if pyarrow.types.is_floating(column.type)]
        writer = pyarrow.parquet.ParquetWriter(
            file,
            schema,
            compression="zstd",
            use_dictionary=[
                f.name for f in self._schema.fields if f.form in ("text", "status", "whole")
            ],
            column_encoding={"time": "DELTA_BINARY_PACKED"}
            | dict.fromkeys(floats, "BYTE_STREAM_SPLIT"),
            write_statistics=["time", "elapsed_s"],
            store_schema=False,  # so that text is read back as text
        )
        writer.add_key_value_metadata({"gr_pmu": self._about})
        return writer


class SparseParquetLog(ParquetTable):
    """For rows that come seldom, such as events: the file is written anew with each, so that it
    is one file and can always be read."""

    log: Log

    def write(self, time: np.ndarray, values: Values, schema: Schema) -> None:
        self._let_go_if_moved()
        if self._count >= _MOST_REWRITTEN:
            self.close()
        super().write(time, values, schema)
        with suppress(OSError):  # the rows are still held, and `close` counts them
            self._rewrite()

    def _let_go_if_moved(self) -> None:
        """A request to reopen says that the rows that were stored are safe elsewhere."""
        if self.log.must_reopen() and self._held:
            rest = self._rows().slice(self._stored)
            self._held, self._count, self._stored = [rest] * bool(len(rest)), len(rest), 0

    def close(self) -> None:
        self._let_go_if_moved()
        try:
            is_stored = 0 < self._stored == self._count and self._path.exists()
            if self._held and not is_stored:
                self._rewrite()
        except OSError as error:
            self.log.note_failure(error, self._count - self._stored)
        self._held, self._count, self._stored = [], 0, 0

    def _rewrite(self) -> None:
        if not self._stored or not self._path.exists():
            self._make_way()
        with replacing(self._path) as temporary, temporary.open("wb") as file:
            rows = self._rows()
            with self._writer(file, rows.schema) as writer:
                writer.write_table(rows)
        self._stored = self._count


def _array(values: np.ndarray, kind: "pyarrow.DataType | None" = None) -> "pyarrow.Array":
    """`pyarrow.array` would load pandas, which takes longer than most files."""
    data = (
        np.packbits(values, bitorder="little")
        if values.dtype == bool
        else np.ascontiguousarray(values)
    )
    return pyarrow.Array.from_buffers(
        kind or pyarrow.from_numpy_dtype(values.dtype), len(values), [None, pyarrow.py_buffer(data)]
    )


def _column(field: Field, values: Values, rows: int) -> "pyarrow.Array":
    flat, texts = field.coded(values)
    if field.form == "verdict":
        return pyarrow.array([None if np.isnan(v) else bool(v) for v in flat], pyarrow.bool_())
    is_text = field.form in ("text", "status")
    kind = (
        np.int32
        if is_text
        else _TYPES.get(field.form, np.float64 if field.is_double else np.float32)
    )
    flat = flat.astype(kind, copy=False)
    array = _array(flat if len(flat) == rows else np.tile(flat, rows // len(flat)))
    if not is_text:
        return array
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    if len(places) < len(texts):
        array = _array(
            np.tile(np.array([places[text] for text in texts], np.int32)[flat], rows // len(flat))
        )
    encoded = [encodable(text).encode(errors="replace") for text in places]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    words = pyarrow.StringArray.from_buffers(
        len(encoded), pyarrow.py_buffer(offsets), pyarrow.py_buffer(b"".join(encoded))
    )
    return pyarrow.DictionaryArray.from_arrays(array, words, safe=False)
