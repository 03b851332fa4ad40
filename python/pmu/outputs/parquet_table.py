"""A Parquet file, written a group of rows at a time."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.columns import Field, Schema, Values
from ..core.extras import needing
from ..core.notices import say
from ..core.timebase import NANOSECONDS
from ..core.version import __version__
from .log_file import put_aside
from .timeline import Timeline

with needing("pyarrow", "Parquet"):
    import pyarrow
    import pyarrow.parquet

FORMAT_VERSION = 1

_GROUP = 1 << 17  # rows
_TYPES = {"flag": bool, "whole": np.int32}


class ParquetTable:
    """It can be read only once it is closed, and never added to after that. So a log puts the
    file aside and begins another, as any table does that is written to again."""

    log = None

    def __init__(
        self,
        path: Path,
        schema: Schema,
        timeline: Timeline,
        is_log: bool,
        settings: Mapping[str, object],
    ) -> None:
        self._path, self._schema, self._timeline = path, schema, timeline
        about = {
            "format": schema.kind,
            "version": FORMAT_VERSION,
            "program": f"gr-pmu {__version__}",
        }
        self._about = json.dumps({**about, "settings": settings}, default=str)
        self._is_log = self._keeps_file = is_log
        self._period: int | None = None
        self._held: list[pyarrow.Table] = []
        self._count = 0
        self._writer: pyarrow.parquet.ParquetWriter | None = None
        self._has_failed = False

    def write(self, time: np.ndarray, values: Values, schema: Schema) -> None:
        """Add the rows of these instants. `schema` may have other keys than the first."""
        self._schema = schema
        for part, origin, period in self._timeline.parts(time.view(np.int64)):
            if self._period not in (None, period):
                self.close()
                put_aside(self._path, (self._period or 0) / NANOSECONDS)
            self._period = period
            some = {name: column[part] for name, column in values.items()}
            self._hold(time[part], some, origin)
            if len(self._held) > 256:  # a live stream comes a report at a time
                self._held = [
                    pyarrow.concat_tables(self._held).unify_dictionaries().combine_chunks()
                ]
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

    def _store(self, is_last: bool) -> None:
        held, self._held, self._count = self._held, [], 0
        try:
            if held:
                rows = pyarrow.concat_tables(held).unify_dictionaries().combine_chunks()
                self._writer = self._writer or self._open(rows.schema)
                self._writer.write_table(rows)
                self._has_failed = False
            if is_last and self._writer:
                self._writer.close()
                self._writer = None
        except OSError as error:
            self._writer = None
            if not self._is_log:
                raise
            if not self._has_failed:
                say(f"cannot write {self._path}: {error}. Its rows are lost until a new file works")
            self._has_failed = True

    def _open(self, schema: "pyarrow.Schema") -> "pyarrow.parquet.ParquetWriter":
        if self._keeps_file and self._path.exists():
            put_aside(self._path, self._path.stat().st_mtime)
        self._keeps_file = True
        floats = [column.name for column in schema if pyarrow.types.is_floating(column.type)]
        writer = pyarrow.parquet.ParquetWriter(
            self._path,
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
    encoded = [text.encode(errors="replace") for text in places]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    words = pyarrow.StringArray.from_buffers(
        len(encoded), pyarrow.py_buffer(offsets), pyarrow.py_buffer(b"".join(encoded))
    )
    return pyarrow.DictionaryArray.from_arrays(array, words, safe=False)
