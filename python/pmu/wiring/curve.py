"""What a transformer, a card or a whole chain does to a sine, against its frequency."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import PmuError

_REACH = 0.15  # of an end's frequency: as far as the grid may stray from a certificate's point


@dataclass(frozen=True)
class Curve:
    """Between its points it is a monotone cubic. Beyond them it keeps its ends' values."""

    frequency: tuple[float, ...]  #: Hz, rising
    ratio: tuple[float, ...]  #: of what comes out to what went in
    phase: tuple[float, ...]  #: degrees by which what comes out leads

    def __post_init__(self) -> None:
        if not len(self.frequency) == len(self.ratio) == len(self.phase) > 0:
            raise PmuError("a curve needs a ratio and a phase at each of one or more frequencies")
        if not np.isfinite([self.frequency, self.ratio, self.phase]).all():
            raise PmuError("a curve's values must be finite numbers")
        if (np.diff((0, *self.frequency)) <= 0).any():
            raise PmuError("a curve's frequencies must be above 0 Hz, and each be there once")
        if not 1e-30 < min(self.ratio) <= max(self.ratio) < 1e30:
            raise PmuError("a ratio must be above 0: a reversed connection is a phase of 180°")

    @staticmethod
    def of(frequency: np.ndarray, response: np.ndarray) -> "Curve":
        """From complex values."""
        columns = frequency, np.abs(response), np.degrees(np.unwrap(np.angle(response)))
        return Curve(*(tuple(map(float, column)) for column in columns))

    def at(self, frequency: ArrayLike) -> np.ndarray:
        """The complex response."""
        values = self._between(np.clip(frequency, self.frequency[0], self.frequency[-1]))
        return values[..., 0] * np.exp(1j * values[..., 1])

    def covers(self, frequency: ArrayLike) -> np.ndarray:
        """Whether the curve can speak for that frequency."""
        low, high = (1 - _REACH) * self.frequency[0], (1 + _REACH) * self.frequency[-1]
        return np.clip(frequency, low, high) == frequency

    def scaled(self, factor: float) -> "Curve":
        """With every ratio multiplied."""
        return replace(self, ratio=tuple(factor * ratio for ratio in self.ratio))

    @cached_property
    def _between(self) -> Callable[[np.ndarray], np.ndarray]:
        from scipy.interpolate import PchipInterpolator

        values = np.column_stack([self.ratio, np.unwrap(np.radians(self.phase))])
        if len(values) == 1:
            return PchipInterpolator([0, self.frequency[0]], values[[0, 0]])
        return PchipInterpolator(self.frequency, values)
