"""Where a table's `elapsed_s` counts from, and which of its files a row belongs in."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..core.timebase import FIRST_REAL_TIME


class Timeline:
    """`origin` is the first sample's time and `period` that of rotation, both in ns."""

    def __init__(self, origin: int | None, period: int | None) -> None:
        self.origin, self._period = origin, period
        self._last_undated = 0

    def parts(self, nanoseconds: np.ndarray) -> Iterator[tuple[slice, int | None, int | None]]:
        """Runs of instants, each with its origin (None with no clock) and its period's start."""
        undated = 0
        if self.origin is None:  # a stream may gain a clock, and `elapsed_s` then runs on
            undated = int(np.argmax(np.append(nanoseconds >= FIRST_REAL_TIME, True)))
            self._last_undated = int(nanoseconds[undated - 1]) if undated else self._last_undated
            if undated < len(nanoseconds):
                self.origin = int(nanoseconds[undated]) - self._last_undated
        periods = nanoseconds // self._period * self._period if self._period else nanoseconds[:0]
        edges = {0, undated, *(np.flatnonzero(np.diff(periods)) + 1).tolist(), len(nanoseconds)}
        for start, stop in pairwise(sorted(edges)):
            period = int(periods[start]) if self._period else None
            yield slice(start, stop), None if start < undated else self.origin, period
