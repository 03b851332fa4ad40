"""Rows in which one cell lists the samples, as Wireshark exports sampled values."""

import re
from collections.abc import Sequence

from ...core.errors import PmuError
from .cells import Dialect

_LIST = re.compile(r"-?[\d.]+(?:e[-+]?\d+)?(?:,-?[\d.]+(?:e[-+]?\d+)?){2,}")
_THOUSANDS = re.compile(r"-?\d{1,3}(?:,\d{3})+(?:\.\d+)?")
_USUAL = 8  # values in a sample of a merging unit

NOTE = (
    "its samples are listed in one cell, as in Wireshark's export, with no scale or quality: "
    "the capture itself gives those"
)


class ListedCell:
    """Spreads the list over columns. Cells that never change, such as a frame's length, go."""

    def __init__(self, dialect: Dialect, rows: list[list[str]], index: int) -> None:
        self._dialect, self._index, self._width = dialect, index, len(rows[0])
        self._count = rows[0][index].count(",") + 1
        if self._count > _USUAL and not self._count % _USUAL:
            raise PmuError(
                f"each of its rows lists {self._count} values, which may be several samples of a "
                "merging unit: give the capture itself, as .pcap or .pcapng"
            )
        self._kept = [i for i, c in enumerate(zip(*rows, strict=True)) if len(set(c)) > 1]
        self._kept = [i for i in self._kept if not any("," in row[i] for row in rows)]

    def __call__(self, line: str) -> str:
        cells = self._dialect.split(line)
        if len(cells) != self._width:
            return line
        listed = cells[self._index]
        if listed[:1].isalpha():
            listed = ",".join(f"{listed}{n}" for n in range(1, self._count + 1))
        return ",".join([*(cells[i] for i in self._kept), listed])


def listed_cell(lines: Sequence[str]) -> ListedCell | None:
    """For a file of which these are rows."""
    for mark in ",\t;":
        if not lines or (mark if mark != "," else '"') not in lines[0]:
            continue
        rows = [Dialect(mark).split(line) for line in lines]
        rows = [row for row in rows if len(row) == len(rows[0])]
        for index, cells in enumerate(zip(*rows, strict=True)):
            if all(map(_LIST.fullmatch, cells)) and not all(map(_THOUSANDS.fullmatch, cells)):
                return ListedCell(Dialect(mark), rows, index)
    return None
