"""A run of any length, thinned to what a plot can show without losing its extremes."""

import numpy as np

from ..core.reports import UNCERTAINTIES, Reports
from ..core.status import Status
from .envelope import Envelope

_QUANTITIES = ("magnitude", "frequency", "rocof")

_MOST_POINTS = 4096
_MOST_VALUES = 1 << 19  # points times columns


class Course:
    """Points that each stand for `stride` reports: their extremes, and the first one's angle."""

    def __init__(self, width: int) -> None:
        self._width, self._room = width, min(_MOST_POINTS, max(_MOST_VALUES // width, 256))
        self._values, self._angles = Envelope(3 * width, self._room), Envelope(width, self._room)
        self._bounds: Envelope | None = None

    def add(self, time: np.ndarray, reports: Reports) -> None:
        """Take the next reports, of shape (reports, width), and their times in seconds."""
        self._values.add(
            time, np.hstack([np.abs(reports.phasor), reports.frequency, reports.rocof])
        )
        is_dead = reports.status.astype(int) & Status.NO_FUNDAMENTAL
        is_dead |= not reports.labels.has_angles
        self._angles.add(time, np.where(is_dead, np.nan, np.angle(reports.phasor, deg=True)))
        if reports.phasor_uncertainty is not None:
            self._bounds = self._bounds or Envelope(3 * self._width, self._room)
            self._bounds.add(time, np.hstack([getattr(reports, name) for name in UNCERTAINTIES]))

    @property
    def time(self) -> np.ndarray:
        """Of each point, in s."""
        return self._values.time

    @property
    def stride(self) -> int:
        return self._values.stride

    @property
    def angle(self) -> np.ndarray:
        """In degrees, of shape (points, width). A dead channel has none."""
        return self._angles.points()[0]

    @property
    def magnitude(self) -> np.ndarray:
        """Of the reports that `angle` is of."""
        return self._values.points()[0][:, : self._width]

    def magnitudes(self) -> np.ndarray:
        """The lines of every column's magnitude."""
        return self._values.line()[1][:, : self._width]

    def band(self, quantity: str, column: int) -> tuple[np.ndarray, np.ndarray] | None:
        """At each `time`, the least and the most that the bounds allow; None with no bounds."""
        if not self._bounds:
            return None
        place = _QUANTITIES.index(quantity) * self._width + column
        (_, low, high), widest = self._values.points(), self._bounds.points()[2][:, place]
        return low[:, place] - widest, high[:, place] + widest

    def line(self, quantity: str, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Times and values of "magnitude", "frequency" or "rocof"; NaN where none is valid."""
        place = _QUANTITIES.index(quantity) * self._width + column
        low, high = (values[:, place] for values in self._values.points()[1:])
        if self.stride == 1:
            return self.time, low
        return np.repeat(self.time, 2), np.stack([low, high], axis=1).ravel()
