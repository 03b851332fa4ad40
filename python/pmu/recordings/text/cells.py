"""Tables of numbers in text files, a block of lines at a time."""

import codecs
import csv
import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.errors import PmuError
from ..numerals import number

CHUNK_BYTES = 1 << 19
_BLOCK_LINES = 4096  # a short line takes many times its length in memory
MAX_LINE = 100_000  # characters; the csv module takes no field of over 131072

_OVER_RANGE = "∞|ol|o.l|ovl|ovf|over|overload|overflow|overrange|over range|under|underrange|1.#inf"
_NO_VALUE = "|nan|-nan|na|n/a|null|none|-|--|---|#n/a|-1.#ind|1.#qnan"

#: Cells that stand for a missing sample, or one out of range, in lower case.
MISSING = frozenset(
    [
        *_NO_VALUE.split("|"),
        *(sign + mark for mark in _OVER_RANGE.split("|") for sign in ("", "+", "-")),
        *("*" * count for count in range(3, 20)),
    ]
)

_PADDING = " \t\x1a\x00\xa0\ufeff"
_EMPTY_ROW = _PADDING + ",;|\f"


@dataclass(frozen=True)
class Lines:
    """Lines that hold more than blanks and delimiters, and their numbers in the file."""

    text: list[str]
    numbers: Sequence[int]


def line_blocks(
    path: Path,
    encoding: str,
    *,
    offset: int = 0,
    end: int | None = None,
    first_line: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Lines]:
    """The lines from byte `offset` to byte `end`, whatever their line ending.

    The first block, by which a file is judged, has `CHUNK_BYTES`. Later ones may have less.
    """
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), True)
    end = path.stat().st_size if end is None else end
    rest, size = "", CHUNK_BYTES
    with path.open("rb") as file:
        file.seek(offset)
        last = False
        while not last:
            chunk = file.read(max(min(size, end - file.tell()), 0))
            last = not chunk or file.tell() >= end
            lines = (rest + decoder.decode(chunk, last)).split("\n")
            if max(map(len, lines)) > MAX_LINE:
                raise PmuError(f"it has a line of over {MAX_LINE} characters: it is not a table")
            size = min(math.ceil(size / len(lines)) * _BLOCK_LINES, CHUNK_BYTES)
            rest = "" if last else lines.pop()
            numbers: Sequence[int] = range(first_line, first_line + len(lines))
            first_line += len(lines)
            if lines:
                lines[0] = lines[0].removeprefix("\ufeff")
                lines[-1] = lines[-1].rstrip("\x1a\0")
            kept = [line for line in lines if line.strip(_EMPTY_ROW)]
            if len(kept) < len(lines):
                pairs = zip(numbers, lines, strict=True)
                numbers = [n for n, line in pairs if line.strip(_EMPTY_ROW)]
            if progress:
                progress(file.tell() / max(end, 1))
            if kept:
                yield Lines(kept, numbers)


def shown(text: str) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclass(frozen=True)
class Dialect:
    """How a table is written. A delimiter of None is any run of white space."""

    delimiter: str | None = ","
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        """The cells of a line, without quotes or padding."""
        if '"' not in line:
            cells = line.split(self.delimiter)
        else:
            line = line.replace("\0", "") if self.delimiter else line.replace("\t", " ").strip()
            cells = next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True))
        return [cell.strip(_PADDING) for cell in cells]

    def table(
        self, lines: Lines, columns: Sequence[int], width: int, filled: int, strict: bool = True
    ) -> np.ndarray:
        """The `columns` of these lines as floats; NaN for a missing sample, and unless `strict`
        for a bad one.

        A usual row has `width` cells, and a whole one at least `filled`.
        """
        values = self._quickly(lines.text, columns, width)
        if values is None:
            rows = zip(lines.text, lines.numbers, strict=True)
            values = np.array(
                [self._row(line, at, columns, width, filled, strict) for line, at in rows]
            )
        return values

    def _quickly(self, text: list[str], columns: Sequence[int], width: int) -> np.ndarray | None:
        """The table by NumPy's parser, or None where any line is out of the ordinary."""
        joined = "\n".join(text)
        cells = joined.count(self.delimiter) + len(text) if self.delimiter else len(joined.split())
        if cells != width * len(text):
            return None
        if self.decimal_comma:
            if self.delimiter == ",":
                return None
            # Swapped, so that a number with a point is refused here as it is by `number`.
            text = joined.replace(".", "!").replace(",", ".").split("\n")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                values = np.loadtxt(
                    text,
                    delimiter=self.delimiter,
                    usecols=columns,
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
        except ValueError:
            return None
        return values if len(values) == len(text) else None

    def _row(
        self, text: str, line: int, columns: Sequence[int], width: int, filled: int, strict: bool
    ) -> list[float]:
        cells = self.split(text)
        if len(cells) < filled or any(number(cell) is not None for cell in cells[width:]):
            raise PmuError(
                f"line {line}, {shown(text)}, has {len(cells)} fields where the others have "
                f"{width}: the file is cut short or damaged there"
            )
        row = []
        for column in columns:
            value = number(cells[column], self.decimal_comma)
            if value is None and strict and cells[column].lower() not in MISSING:
                mark = "comma" if self.decimal_comma else "point"
                raise PmuError(
                    f"line {line}, field {column + 1}: {shown(cells[column])} is not a number "
                    f"with a decimal {mark}: mend or remove that line"
                )
            row.append(math.nan if value is None else value)
        return row
