"""The data part of a COMTRADE record, in text or binary: stamps and stored values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.errors import PmuError
from ..stored import BLOCK_VALUES
from ..text.cells import Dialect, Lines, line_blocks
from .config import Config

_VALUE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF
_MISSING_TEXT = (99999, 999999)  # of 1999 and of 1991


@dataclass(frozen=True)
class Section:
    """Where the data lies: a whole .dat file, or the end of a .cff."""

    path: Path
    offset: int
    end: int
    encoding: str
    first_line: int = 1


class TextData:
    """ASCII data. `count` is the number of samples that are there."""

    def __init__(
        self, section: Section, config: Config, progress: Callable[[float], None] | None
    ) -> None:
        self._section = section
        self._largest = np.array([analogue.largest for analogue in config.analogues])
        self._dialect = Dialect()
        self.count = self._width = self._filled = 0
        for lines in self._lines(progress):
            if not self.count:
                self._measure_row(lines.text[0], config)
            self.count += len(lines.text)

    def _measure_row(self, line: str, config: Config) -> None:
        cells = self._dialect.split(line)
        declared = 2 + len(config.analogues) + config.status_channels
        self._width, self._filled = len(cells), min(len(cells), declared)
        if len(cells) < 2 + len(config.analogues) or any(cells[declared:]):
            raise PmuError(
                f"its first sample has {len(cells)} fields where its configuration declares "
                f"{declared} in ASCII: the two do not belong together, or one is damaged"
            )

    def _lines(self, progress: Callable[[float], None] | None = None) -> Iterator[Lines]:
        at = self._section
        return line_blocks(
            at.path,
            at.encoding,
            offset=at.offset,
            end=at.end,
            first_line=at.first_line,
            progress=progress,
        )

    def _tables(self, columns: list[int], count: int) -> Iterator[np.ndarray]:
        for lines in self._lines():
            if count <= 0:
                return
            wanted = Lines(lines.text[:count], lines.numbers[:count])
            count -= len(wanted.text)
            yield self._dialect.table(wanted, columns, self._width, self._filled)

    def stamps(self, count: int) -> Iterator[np.ndarray]:
        """The first `count` time stamps, in the record's unit; NaN for a missing one."""
        return (table[:, 0] for table in self._tables([1], count))

    def values(self, columns: list[int], count: int) -> Iterator[np.ndarray]:
        """The first `count` stored values of some channels, in the blocks of `stamps`."""
        for table in self._tables([2 + column for column in columns], count):
            for code in _MISSING_TEXT:
                table[(table == code) & ~(self._largest[columns] > code)] = np.nan
            yield table

    def states(self, count: int) -> Iterator[np.ndarray]:
        """The status channels, likewise; none that the rows lack."""
        columns = list(range(2 + len(self._largest), self._filled))
        return (table == 1 for table in self._tables(columns, count if columns else 0))


class BinaryData:
    """BINARY, BINARY32 or FLOAT32 data, with the methods of `TextData`."""

    def __init__(self, section: Section, config: Config) -> None:
        self._section = section
        self._status_count = config.status_channels
        self._marks_with_minus_one = config.revision == "1991" and config.data_type == "BINARY"
        self._record = np.dtype(
            [
                ("number", "<u4"),
                ("stamp", "<u4"),
                ("values", _VALUE_TYPES[config.data_type], (len(config.analogues),)),
                ("status", "<u2", (-(-config.status_channels // 16),)),
            ]
        )
        self.count = (section.end - section.offset) // self._record.itemsize
        if not (config.rates and self.count == config.rates[-1][1]):
            self._check_layout(config)

    def _check_layout(self, config: Config) -> None:
        """Where the size does not vouch for the layout, the sample numbers have to."""
        size = self._record.itemsize
        if self.count < 3:
            return
        steps = np.diff(next(self._records(min(self.count, 16)))["number"].astype(np.int64))
        if np.median(steps) != 1 and steps.any():
            raise PmuError(
                f"its data is not in the {config.data_type} records of {size} bytes that its "
                "configuration declares: the two do not belong together, or one is damaged"
            )
        with self._section.path.open("rb") as file:
            file.seek(self._section.offset + (self.count - 1) * size)
            last = file.read(size)
        if not last.strip(b"\x1a\0"):  # padding, not a sample
            self.count -= 1

    def _records(self, count: int, first: int = 0) -> Iterator[np.ndarray]:
        step = max(2 * BLOCK_VALUES // self._record.itemsize, 1)
        with self._section.path.open("rb") as file:
            file.seek(self._section.offset + first * self._record.itemsize)
            for start in range(first, count, step):
                rows = min(step, count - start)
                yield np.frombuffer(file.read(rows * self._record.itemsize), self._record, rows)

    def stamps(self, count: int) -> Iterator[np.ndarray]:
        for records in self._records(count):
            yield np.where(records["stamp"] == _NO_STAMP, np.nan, records["stamp"])

    def values(self, columns: list[int], count: int, first: int = 0) -> Iterator[np.ndarray]:
        for records in self._records(count, first):
            stored = records["values"][:, columns]
            lowest = np.finfo(stored.dtype) if stored.dtype.kind == "f" else np.iinfo(stored.dtype)
            values = np.where(stored == lowest.min, np.nan, stored.astype(float))
            if self._marks_with_minus_one:
                for channel in values.T:
                    channel[_stray_minus_ones(channel)] = np.nan
            yield values

    def states(self, count: int) -> Iterator[np.ndarray]:
        for records in self._records(count):
            words = np.ascontiguousarray(records["status"]).view(np.uint8)
            yield np.unpackbits(words, axis=1, count=self._status_count, bitorder="little") == 1


def _stray_minus_ones(values: np.ndarray) -> np.ndarray:
    """The runs of -1 that break the waveform.

    The 1991 revision marks a missing value with 0xFFFF, which is also what a live signal reads
    near each zero crossing.
    """
    marked = values == -1
    touched = marked[:-2] | marked[1:-1] | marked[2:]
    bend = np.nan_to_num(np.abs(np.diff(values, 2)))
    if touched.all() or not touched.any():
        return np.zeros_like(marked)
    sharp = np.pad(touched & (bend > 4 * np.percentile(bend[~touched], 99) + 4), 1)
    run = np.cumsum(~marked)
    return marked & np.isin(run, run[marked & sharp])
