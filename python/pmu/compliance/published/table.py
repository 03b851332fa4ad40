"""A table of published figures beside measured ones, and what its makers share."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ...core.tables import aligned
from ..signals import Signal
from ..subject import Subject
from ..trace import Trace

Progress = Callable[[float], None]

# The ranges of measured over published in which the two count as agreeing.
FIVE_PERCENT = (0.95, 1.05)
NOISE_LIMITED = (0.5, 2.0)
AS_GOOD = (0.0, 1.25)
LEGEND = (
    "Published / measured. † marks a noise-limited figure that is not within a factor of 2, or "
    "another that is more than 25 % worse."
)

#: Metric -> test -> a figure for each run. The runs come in pairs: at 60 dB, then at 80 dB.
Published = Mapping[str, Mapping[str, Sequence[float]]]

_Item = TypeVar("_Item")


class Figure(NamedTuple):
    """One figure of a paper, and the same one measured."""

    published: float
    measured: float
    agreement: tuple[float, float]
    slack: float = 0.0  #: how far the paper's own rounding may have moved its figure
    digits: int = 3

    @property
    def agrees(self) -> bool:
        """True if the measured figure lies in the range; never if it is NaN."""
        low, high = self.agreement
        least, most = self.published - self.slack, self.published + self.slack
        return bool(low * least <= self.measured <= high * most)

    def __str__(self) -> str:
        shown = f"{self.published:.13g} / {self.measured:.{self.digits}g}"
        return shown.replace("e-0", "e-") + ("" if self.agrees else " †")


Cell = str | Figure


@dataclass(frozen=True)
class Table:
    """Rows that start with their label. As text it is a Markdown table."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    def figures(self) -> dict[tuple[str, str], Figure]:
        """Each figure, by the labels of its row and its column."""
        return {
            (str(row[0]), column): cell
            for row in self.rows
            for column, cell in zip(self.header, row, strict=True)
            if isinstance(cell, Figure)
        }

    def __str__(self) -> str:
        rows = [self.header, ["---"] * len(self.header), *self.rows]
        grid = aligned([[*(f"| {cell}" for cell in row), "|"] for row in rows], gap=" ")
        return "\n\n".join(filter(None, (self.title, grid, self.note)))


def at_two_noise_levels(published: Sequence[float], run: int, measured: float) -> Figure:
    """A run's figure: noise-limited if the paper's more than doubles from 80 dB to 60 dB."""
    pair = run - run % 2
    noisy = published[pair] > 2 * published[pair + 1]
    return Figure(published[run], measured, NOISE_LIMITED if noisy else AS_GOOD)


def counted(items: Sequence[_Item], progress: Progress) -> Iterator[_Item]:
    """The items, with the share done reported after each."""
    for done, item in enumerate(items, 1):
        yield item
        progress(done / len(items))


def play(subject: Subject, signals: Iterable[Signal], *span: float) -> list[Trace]:
    """The trace of each signal. `span` is the start and the stop, if not the plan's."""
    return [subject.trace(signal, *span) for signal in signals]


def worst(traces: Iterable[Trace], metric: str) -> float:
    """The largest error of all the traces; NaN if one has a fault."""
    return float(np.max([np.nan if trace.fault else trace.worst(metric) for trace in traces]))
