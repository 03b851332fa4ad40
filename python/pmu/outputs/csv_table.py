"""A CSV file whose rows begin with their time."""

import os
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..core.columns import Field, Schema, Values
from ..core.environment import core
from ..core.files import STANDARD_OUTPUT, FilePath
from ..core.tables import encodable
from .log_file import LogFile
from .timeline import Timeline


def text_cell(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet will not take for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


class CsvTable:
    """The file is not touched until the first rows come. `is_log` is as for `LogFile`."""

    def __init__(
        self, path: FilePath, schema: Schema, timeline: Timeline, is_log: bool, flush: bool
    ) -> None:
        self._timeline = timeline
        header = ",".join(["time", "elapsed_s", *(field.name for field in schema.fields)])
        self.log = LogFile(Path(path), header) if is_log else None
        self._file = self.log or _PlainFile(path, header, flush)

    def write(self, time: np.ndarray, values: Values, schema: Schema) -> None:
        """Add the rows of these instants. `schema` may have other keys than the first."""
        nanoseconds = time.view(np.int64)
        for part, origin, period in self._timeline.parts(nanoseconds):
            if self.log and period is not None:
                self.log.enter(period)
            some = {name: column[part] for name, column in values.items()}
            columns = [_column(field, some) for field in schema.fields]
            self._file.write(core.format_rows(nanoseconds[part], schema.width, origin, columns))

    def begin(self) -> None:
        """Make the file, with its header."""
        self._file.write(b"")

    def close(self) -> None:
        """Write what is held back. Further rows are appended."""
        self._file.close()


def _column(field: Field, values: Values) -> tuple[str, int, np.ndarray, list[str]]:
    flat, texts = field.coded(values)
    if field.form == "flag":
        return "s", 0, flat, ["0", "1"]
    if field.form == "verdict":
        return "s", 0, np.nan_to_num(flat, nan=2), ["0", "1", ""]
    if texts:
        return "s", 0, flat, [text_cell(encodable(text)) for text in texts]
    form = ".0f" if field.form == "whole" else field.form
    return form[-1], int(form[1:-1]), flat, []


class _PlainFile:
    """Replaces what was there. A failed write raises."""

    def __init__(self, path: FilePath, header: str, flush: bool) -> None:
        self._path, self._header, self._flush = os.fspath(path), header, flush
        self._file: BinaryIO | None = None

    def write(self, rows: bytes) -> None:
        if not self._file or self._file.closed:
            resumed = self._file is not None  # lock() and unlock() stop a block and start it again
            target = os.dup(1) if self._path == STANDARD_OUTPUT else self._path
            self._file = open(target, "ab" if resumed else "wb")  # noqa: SIM115
            rows = rows if resumed else f"{self._header}\n".encode() + rows
        self._file.write(rows)
        if self._flush:
            self._file.flush()

    def close(self) -> None:
        if self._file:
            self._file.close()
