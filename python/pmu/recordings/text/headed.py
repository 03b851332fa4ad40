"""A table that holds no waveform, and whose columns are known by their headings."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import PmuError
from ...core.tables import printable
from ..numerals import number
from .encoding import detect_encoding

if TYPE_CHECKING:
    from _csv import Reader

_HEADER_WITHIN = 100  # lines
_PART = 50_000  # rows
_SEPARATORS = (",", ";", "\t", "|", " ")
_NO_VALUE = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-")


@dataclass(frozen=True)
class HeadedTable:
    """The rows under the header, less those that are empty or comments."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]  #: of each row in the file, from 1

    def texts(self, column: int) -> list[str]:
        """Without the spaces round them."""
        return [row[column].strip() for row in self.rows]

    def numbers(self, column: int) -> np.ndarray:
        """NaN where a cell says that it has none. The decimal mark is a point or a comma."""
        cells = [row[column] for row in self.rows]
        text = "".join(cells)
        if "," not in text and "_" not in text and text.isascii():
            try:
                return np.array(cells, float)
            except ValueError:
                pass
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.strip().lower() not in _NO_VALUE:
                if (value := number(cell, "," in text)) is None:
                    raise self.complaint(row, column, "is not a number")
                values[row] = value
        return values

    def complaint(self, row: int, column: int, what: str) -> PmuError:
        """An error that names the cell."""
        cell, heading = printable(self.rows[row][column])[:40], printable(self.header[column])
        return PmuError(f"line {self.lines[row]}: {cell!r} under {heading!r} {what}")


def words(heading: str) -> list[str]:
    """Its words and signs in lower case, however they are joined."""
    return re.findall(r"[^\W_]+|[%°′]|(?<=[(\[])'", heading.casefold())


def read_headed(path: Path, is_header: Callable[[Sequence[str]], bool]) -> Iterator[HeadedTable]:
    """In parts, with any encoding and separator, and any lines above the header. There are none if
    no line `is_header`."""
    with path.open("rb") as binary:
        encoding = detect_encoding(binary.read(1 << 16))[0]
    with path.open(encoding=encoding, errors="replace") as file:
        for place in range(1, _HEADER_WITHIN):
            line = file.readline(10_000).replace("\0", "")
            line = re.sub(r"^[\ufeff\s]*(#|%|//)|^\ufeff", "", line)
            splits = {mark: next(_rows([line], mark), [""]) for mark in _SEPARATORS}
            # Spaces also part the words of a heading, so they separate only if nothing else does.
            marks = [mark for mark, cells in splits.items() if len(cells) > 1 and is_header(cells)]
            if marks:
                mark = max(marks, key=lambda mark: (mark != " ", len(splits[mark])))
                yield from _parts([cell.strip() for cell in splits[mark]], file, place, mark)
                return


def _rows(lines: Iterable[str], mark: str) -> "Reader":
    if mark == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=mark, skipinitialspace=True)


def _parts(header: list[str], lines: Iterable[str], first: int, mark: str) -> Iterator[HeadedTable]:
    while not header[-1]:
        header.pop()
    table, reader = HeadedTable(header, [], []), _rows(lines, mark)
    try:
        for row in reader:
            if not "".join(row).strip(" \t\x1a\xa0") or row[0].startswith(("#", "%", "//")):
                continue
            if row[0].strip() == header[0] and [c.strip() for c in row[: len(header)]] == header:
                continue
            line = first + reader.line_num
            if len(row) != len(header):
                # Spaces cannot show that the last cell is empty.
                row += [""] * (
                    mark == " " and len(row) == len(header) - 1 and header[-1].lower() == "status"
                )
                if len(row) < len(header) or "".join(row[len(header) :]).strip():
                    raise PmuError(
                        f"line {line} has {len(row)} cell(s) under {len(header)} headings: mend "
                        "it, or put # in front of it"
                    )
            if len(table.rows) == _PART:
                yield table
                table = HeadedTable(header, [], [])
            table.rows.append(row)
            table.lines.append(line)
    except csv.Error as error:
        raise PmuError(f"line {first + reader.line_num}: {error}") from None
    if not table.rows:
        raise PmuError("it has a header, and no rows")
    yield table
