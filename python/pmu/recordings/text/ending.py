"""Where a table ends: before lines of notes, and before a last line that was cut short."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from .cells import Lines
from .layout import Layout

_FEWEST_ROWS = 32  # of a table that notes follow
_MOST_NOTES = 100_000  # lines
_COMPARED = 50  # rows that show how the last cell is written


def _is_wordy(line: str) -> bool:
    return len(re.findall(r"[^\W\d]", line)) >= len(re.findall(r"\d", line))


def before_notes(head: Lines) -> Lines:
    """A file's first lines, without notes that would be taken for its table."""
    if not any(map(_is_wordy, head.text[len(head.text) // 2 :: len(head.text) // 16 + 1])):
        return head
    wordy = list(map(_is_wordy, head.text))
    done = longest = end = 0
    for is_wordy, run in groupby(wordy):
        done += (count := len(list(run)))
        if not is_wordy and count > longest:
            longest, end = count, done
    if longest < _FEWEST_ROWS or sum(wordy[end:]) <= 0.8 * len(wordy[end:]):
        return head
    return Lines(head.text[:end], head.numbers[:end])


class Ending:
    """Passes on a table's rows. `note` then tells what followed them."""

    def __init__(self, layout: Layout, is_closed: bool) -> None:
        """`is_closed`: whether the file's last line has its line ending."""
        self._layout, self._is_closed = layout, is_closed
        self.note = ""

    def __call__(self, blocks: Iterable[Lines]) -> Iterator[Lines]:
        held = Lines([], [])  # the last rows, and whatever has come since
        count = 0
        for block in blocks:
            count += len(block.text)
            end = self._rows_in(held.text)
            keep = max(end - _COMPARED, 0) if len(held.text) < _MOST_NOTES else len(held.text)
            if keep:
                yield Lines(held.text[:keep], held.numbers[:keep])
            held = Lines(held.text[keep:] + block.text, [*held.numbers[keep:], *block.numbers])
        end = self._rows_in(held.text)
        rest = held.text[end:]
        if not rest and self._is_cut(held.text[-_COMPARED:]):
            end, rest = end - 1, held.text[-1:]
        if len(rest) == 1 and (not self._is_closed or self._layout.is_short(rest[0])):
            self.note = f"its last line, {held.numbers[-1]}, is no whole row, and is left out"
        elif count - len(rest) >= _FEWEST_ROWS and sum(map(_is_wordy, rest)) > 0.5 * len(rest):
            self.note = f"{len(rest)} line(s) of notes from line {held.numbers[end]} are left out"
        else:
            end = len(held.text)  # damage, which the reader names
        if end:
            yield Lines(held.text[:end], held.numbers[:end])

    def _rows_in(self, text: list[str]) -> int:
        ends = range(len(text), 0, -1)
        return next((end for end in ends if self._layout.is_row(text[end - 1])), 0)

    def _is_cut(self, text: list[str]) -> bool:
        """Within its last number, which every other row writes to more places."""
        if self._is_closed or len(text) < 3:
            return False
        *others, last = (self._layout.dialect.split(line)[-1] for line in text)
        *usual, own = (len((re.search(r"[.,].*|$", cell) or [""])[0]) for cell in (*others, last))
        is_empty = last in ("", "-") and all(cell not in ("", "-") for cell in others)
        return is_empty or own < min(usual) == max(usual)
