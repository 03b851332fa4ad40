"""Parquet, through Arrow."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.errors import PmuError
from ...core.extras import needing
from ..scratch import check_expansion
from ..stored import BLOCK_VALUES, ReadOptions, Stored, library_errors
from ..tables.table import Column, Rows, Table, plain
from ..tables.timing import stored_table
from ..text.layout import name_and_unit
from .variables import dated_column, seconds, text_of


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a table with one row a sample."""
    with needing("pyarrow", "Parquet"):
        import pyarrow.parquet
        from pyarrow import types
    with library_errors("a Parquet file"):
        file = pyarrow.parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)
        schema, length = file.schema_arrow, file.metadata.num_rows
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_expansion(
            max(length, sum(group.total_byte_size for group in groups)), path.stat().st_size
        )
        if schema.names[:3] == ["time", "elapsed_s", "channel"]:
            raise PmuError(
                "it holds reports, not a waveform: name the recording that they came from"
            )
        columns, others = [], []
        for index, entry in enumerate(schema):
            if length and (types.is_timestamp(entry.type) or types.is_duration(entry.type)):
                first = next(file.iter_batches(1, columns=[entry.name])).column(0)
                columns.append(
                    dated_column(index, entry.name, first.to_numpy(zero_copy_only=False))
                )
            elif (
                types.is_floating(entry.type)
                or types.is_integer(entry.type)
                or types.is_decimal(entry.type)
            ):
                columns.append(Column(index, *name_and_unit(entry.name)))
            else:
                others.append(f"column {index + 1} ({entry.name}), {entry.type}")
        settings = {
            plain(text_of(key)): [text_of(value)] for key, value in (schema.metadata or {}).items()
        }
    if not length or all(column.is_dated for column in columns):
        raise PmuError("it holds no samples")

    def rows(wanted: list[Column], _strict: bool) -> Iterator[Rows]:
        names, done = [schema.names[column.index] for column in wanted], 0
        batches = file.iter_batches(BLOCK_VALUES // len(names), columns=names, use_threads=False)
        while done < length:
            with library_errors("a Parquet file"):
                batch = next(batches)
                parts = [batch.column(name).to_numpy(zero_copy_only=False) for name in names]
                values = [
                    seconds(part, c) if c.is_dated else part.astype(float)
                    for part, c in zip(parts, wanted, strict=True)
                ]
            yield np.column_stack(values), range(done + 1, done + len(batch) + 1)
            done += len(batch)

    return stored_table(
        Table("Parquet", columns, rows, length=length, settings=settings, left_out=others), options
    )
