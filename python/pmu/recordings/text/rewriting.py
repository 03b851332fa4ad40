"""Lines that become a plain table once labels, units or a serial monitor's marks are taken out."""

import bisect
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ...core.errors import PmuError
from .cells import Dialect, Lines, shown
from .lists import listed_cell

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_UNIT = r"(?P<prefix>[kMmuµμn]?)(?P<unit>V|A|s(?:ec)?)"
_POWERS = {"": 0, "k": 3, "M": 6, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9}
_WITH_UNIT = re.compile(
    rf"(?<![\w.:])(?P<digits>\d+(?:\.\d*)?|\.\d+)(?:[eE](?P<power>[-+]?\d{{1,3}}))?"
    rf"[ \xa0]?{_UNIT}(?![\w/=:(])"
)
_PAIR = re.compile(
    rf"""(?<![\w(\[])([^\W\d][\w()\[\]]{{0,30}}(?: [^\W\d][\w()\[\]]{{0,30}})?)"? ?[:=] *"""
    rf"({_NUMBER}(?: ?[kMmuµμn]?[VAs](?![\w(\[]| ?[:=]))?|nan|ovf)(?![\d:])"
)
_MONITOR = re.compile(r"\[?(\d\d:\d\d:\d\d[.:]\d+)(?:\]| ->) *")
_BEGINS_AS_A_NUMBER = re.compile(r"""[\s",;]*[-+.]?\d""")
_REMARK = ("Step Information", "# ", "// ")


class Rewriter:
    """Learns a file's kind from its first lines, and then rewrites any of its blocks."""

    def __init__(self, head: Lines) -> None:
        self._labels: list[str] = []
        self._has_units = False
        self.titles: set[str] = set()  #: lines to pass over where they come again
        self.passed_over = 0  #: in the last pass, among the samples
        later = head.text[len(head.text) // 2 :][:200]
        self.spread = listed_cell(later[:-1])
        self._is_monitored = _mostly(_MONITOR.match(line) for line in later)
        if _mostly(
            _PAIR.search(line) and not _BEGINS_AS_A_NUMBER.match(_MONITOR.sub("", line))
            for line in later
        ):
            uses = Counter(pair[0] for line in later for pair in _PAIR.findall(line))
            usual = [label for label, count in uses.items() if 2 * count > max(uses.values())]
            order = [pair[0] for line in head.text[:400] for pair in _PAIR.findall(line)]
            whole = next(
                (found for line in later if len(found := _PAIR.findall(line)) == len(usual)), []
            )
            self._labels = [
                label for label in dict.fromkeys([*dict(whole), *order, *usual]) if label in usual
            ]
        self.joins_lines = bool(self._labels)
        self._samples = next(self._without_labels([head]), head).text[-1:]
        self._has_units = _mostly(_WITH_UNIT.search(line) for line in later)

    def __call__(self, blocks: Iterable[Lines], first: int | None = None) -> Iterator[Lines]:
        """The blocks rewritten; from line `first` on, without remarks and repeated titles."""
        self.passed_over = 0
        for lines in self._without_labels(blocks):
            pairs = list(zip(lines.text, lines.numbers, strict=True))
            if first is None:
                kept = [pair for pair in pairs if not pair[0].startswith(_REMARK[0])]
            else:
                pairs = pairs[bisect.bisect_left(lines.numbers, first) :]
                kept = [p for p in pairs if not (p[0].startswith(_REMARK) or p[0] in self.titles)]
                self.passed_over += len(pairs) - len(kept)
            if kept:
                text, numbers = zip(*kept, strict=True)
                yield Lines(list(map(_in_base_units, text) if self._has_units else text), numbers)

    def units(self, dialect: Dialect) -> dict[int, str]:
        """Each column's, where the cells have their own."""
        if not self._has_units:
            return {}
        cells = dialect.split(_WITH_UNIT.sub(r"0@\g<unit>", self._samples[0]))
        return {index: cell.rpartition("@")[2] for index, cell in enumerate(cells) if "@" in cell}

    def _without_labels(self, blocks: Iterable[Lines]) -> Iterator[Lines]:
        if self._labels:
            yield from self._by_labels(blocks)
            return
        for lines in blocks:
            if self.spread:
                lines = Lines(list(map(self.spread, lines.text)), lines.numbers)
            elif self._is_monitored:
                text = [
                    re.sub(r"[,;\s]+", ",", _MONITOR.sub(r"\1,", line, 1).strip())
                    for line in lines.text
                ]
                lines = Lines(text, lines.numbers)
            yield lines

    def _by_labels(self, blocks: Iterable[Lines]) -> Iterator[Lines]:
        """A row ends where a label comes again. One that is not whole at either end is dropped."""
        text = [",".join(["host time"] * self._is_monitored + self._labels)]
        numbers = [0]
        row: dict[str, str] = {}
        has_begun = False
        for lines in blocks:
            for line, number in zip(lines.text, lines.numbers, strict=True):
                found = {
                    label: value for label, value in _PAIR.findall(line) if label in self._labels
                }
                if found.keys() & row.keys() or (
                    has_begun and not found and re.search(r"\d[,;:]", line)
                ):
                    if has_begun:
                        raise PmuError(
                            f"a value is missing at or before line {number}, {shown(line)}: mend it"
                        )
                    row = {}
                row |= found
                if len(row) == len(self._labels):
                    stamp = _MONITOR.match(line)
                    cells = [stamp[1] if stamp else ""] * self._is_monitored
                    text.append(",".join(cells + [row[label] for label in self._labels]))
                    numbers.append(number)
                    row, has_begun = {}, True
            if text:
                yield Lines(text, numbers)
            text, numbers = [], []


def _mostly(verdicts: Iterable[object]) -> bool:
    found = [bool(verdict) for verdict in verdicts]
    return sum(found) > 0.8 * len(found)


def _in_base_units(line: str) -> str:
    def bare(match: re.Match[str]) -> str:
        power = int(match["power"] or 0) + _POWERS[match["prefix"]]
        return match["digits"] + f"e{power}" * bool(power)

    return _WITH_UNIT.sub(bare, line) if _BEGINS_AS_A_NUMBER.match(line) else line
