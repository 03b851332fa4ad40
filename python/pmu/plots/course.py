"""A run of any length, thinned to what a plot can show without losing its extremes."""

import numpy as np

from ..core.reports import UNCERTAINTIES, Reports

_QUANTITIES = ("magnitude", "frequency", "rocof")

_MOST_POINTS = 4096
_MOST_VALUES = 1 << 19  # points times columns


class Course:
    """Points that each stand for `stride` reports: their extremes, and the first one's angle."""

    def __init__(self, width: int) -> None:
        self.stride = 1
        self._room = min(_MOST_POINTS, max(_MOST_VALUES // width, 256))
        self._count = 0
        self.time = np.empty(0)  #: s
        self.angle = np.empty((0, width), np.float32)  #: degrees
        # Point, quantity, column.
        self._low = self._high = np.empty((0, 3, width), np.float32)
        self._bounds = np.empty((0, 3, width), np.float32)  # the widest; empty if none are given

    def add(self, time: np.ndarray, reports: Reports) -> None:
        """Take the next reports, of shape (reports, width), and their times in seconds."""
        values = np.stack([np.abs(reports.phasor), reports.frequency, reports.rocof], axis=1)
        firsts = np.arange(len(self.time)) * self.stride
        numbers = np.append(firsts, self._count + np.arange(len(time)))
        self._count += len(time)
        while self._count > self._room * self.stride:
            self.stride *= 2
        starts = np.flatnonzero(np.diff(numbers // self.stride, prepend=-1))
        self.time = np.append(self.time, time)[starts]
        self.angle = np.concatenate([self.angle, np.angle(reports.phasor, deg=True)])[starts]
        self._low = np.fmin.reduceat(np.concatenate([self._low, values]), starts)
        self._high = np.fmax.reduceat(np.concatenate([self._high, values]), starts)
        if reports.phasor_uncertainty is not None:
            bounds = np.stack([getattr(reports, name) for name in UNCERTAINTIES], axis=1)
            self._bounds = np.fmax.reduceat(np.concatenate([self._bounds, bounds]), starts)

    def band(self, quantity: str, column: int) -> tuple[np.ndarray, np.ndarray] | None:
        """At each `time`, the least and the most that the bounds allow; None with no bounds."""
        if not len(self._bounds):
            return None
        where = slice(None), _QUANTITIES.index(quantity), column
        return self._low[where] - self._bounds[where], self._high[where] + self._bounds[where]

    def line(self, quantity: str, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Times and values of "magnitude", "frequency" or "rocof"; NaN where none is valid."""
        index = _QUANTITIES.index(quantity)
        low, high = self._low[:, index, column], self._high[:, index, column]
        if self.stride == 1:
            return self.time, low
        return np.repeat(self.time, 2), np.stack([low, high], axis=1).ravel()
