"""Arrays with rates and starts of their own, on one grid of time."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.errors import PmuError
from ..resample import between
from ..stored import Sampling, check_filler

SLOWEST = 375.0  # Hz; a slower array holds no waveform
_ON_THE_GRID = 1e-3  # of a sample
_MARGIN = 48  # samples either side of those that are interpolated

Read = Callable[[slice], np.ndarray]


@dataclass(frozen=True)
class Timing:
    """When an array's samples were taken."""

    rate: float  #: Hz
    #: Each unbroken run: its first sample's number, and its time in s from any shared origin
    runs: tuple[tuple[int, float], ...] = ((0, 0.0),)

    def end_to_end(self) -> "Timing":
        """With one missing sample for each pause, so that no window spans it."""
        start = self.runs[0][1]
        runs = ((first, start + (first + n) / self.rate) for n, (first, _) in enumerate(self.runs))
        return Timing(self.rate, tuple(runs))

    def span(self, length: int) -> tuple[float, float]:
        """The times of the first of `length` samples, and of the one after the last."""
        first, time = self.runs[-1]
        return self.runs[0][1], time + (length - first) / self.rate


@dataclass(frozen=True)
class Grid:
    """The fastest array's own instants, carried on to hold the others."""

    rate: float
    start: float  #: s from the timings' origin
    length: int
    gaps: list[tuple[float, float]]  #: of the fastest array, in s from the start


def common_grid(timings: Sequence[Timing], lengths: Sequence[int]) -> Grid:
    """Of arrays that end at about the same time, the first to end does so for all."""
    lead = max(timings, key=lambda timing: timing.rate)
    starts, ends = np.array([t.span(n) for t, n in zip(timings, lengths, strict=True)]).T
    own = lead.runs[0][1]
    start = own - int((own - starts.min()) * lead.rate + _ON_THE_GRID) / lead.rate
    end = ends[ends - start >= 0.9 * (ends.max() - start)].min()
    check_filler(Sampling(lead.rate, max(lengths), end - start))
    for timing in timings:
        for (first, time), (after, then) in pairwise(timing.runs):
            if (back := time + (after - first) / timing.rate - then) > 0.5 / timing.rate:
                raise PmuError(
                    f"time runs backwards, by {back:g} s, at sample {after + 1}: give "
                    "--sample-rate to join its blocks end to end"
                )
    gaps = [
        (time - start + (after - first) / lead.rate, then - start)
        for (first, time), (after, then) in pairwise(lead.runs)
    ]
    return Grid(lead.rate, start, int((end - start) * lead.rate + _ON_THE_GRID), gaps)


def placed(read: Read, length: int, timing: Timing, grid: Grid) -> Read:
    """`read` for the grid's samples: NaN where the array has none."""
    step = timing.rate / grid.rate
    ends = [first for first, _ in timing.runs[1:]] + [length]
    times = [time for _, time in timing.runs]

    def on_grid(rows: slice) -> np.ndarray:
        numbers = np.arange(*rows.indices(grid.length))
        values = np.full(len(numbers), np.nan)
        low, high = (bisect.bisect(times, grid.start + n / grid.rate) for n in numbers[[0, -1]])
        for run in range(max(low - 1, 0), min(high + 1, len(times))):
            (first, time), end = timing.runs[run], ends[run]
            at = first + (grid.start - time) * timing.rate + numbers * step
            inside = (at >= first - _ON_THE_GRID) & (at <= end - 1 + _ON_THE_GRID)
            if not len(at := at[inside]):
                continue
            if step == 1 and abs(at[0] - round(at[0])) <= _ON_THE_GRID:
                values[inside] = read(slice(round(at[0]), round(at[0]) + len(at)))
                continue
            begin = max(int(at[0]) - _MARGIN, first)
            stored = read(slice(begin, min(int(at[-1]) + _MARGIN, end)))
            values[inside] = between(stored, np.clip(at - begin, 0, len(stored) - 1))
        return values

    return on_grid
