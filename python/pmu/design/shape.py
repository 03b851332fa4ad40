"""A symmetric filter with few free coefficients, however many taps it has."""

import numpy as np

from .setting import Setting

_KNOTS_A_PERIOD = 16  # of the reporting rate
_MOST_KNOTS = 301


class Shape:
    """The taps themselves at a low sample rate; at a higher one, a cubic B-spline's weights.

    A design then costs the same at any sample rate. The spline's spectrum is that of its weights
    times sinc⁴, which leaves their images some 140 dB down.
    """

    def __init__(self, setting: Setting, length: int) -> None:
        self.length = length
        self.sample_rate = setting.sample_rate
        spacing = setting.sample_rate / (_KNOTS_A_PERIOD * setting.rate)  # samples
        knots = min(max(2 * round((length + 1) / spacing / 2) - 3, 3), _MOST_KNOTS)
        self._direct = length <= _MOST_KNOTS and length <= 1.25 * knots + 3
        #: The number of coefficients, both halves counted.
        self.size = length if self._direct else knots
        #: Coefficients a second. A spline ends one sample beyond the outermost taps.
        self.rate = self.sample_rate * (1 if self._direct else (knots + 3) / (length + 1))

    def taps(self, coefficients: np.ndarray) -> np.ndarray:
        """The filter, from all `size` coefficients."""
        if self._direct:
            return coefficients
        from scipy.interpolate import BSpline

        knots = np.arange(self.size + 10) - (self.size + 9) / 2
        places = np.abs(np.arange(self.length) - self.length // 2) * self.rate / self.sample_rate
        return np.asarray(BSpline(knots, np.pad(coefficients, 3), 3)(places))

    def spread(self) -> list[tuple[float, float]]:
        """Time offsets and shares that act in the passband as one coefficient's taps do."""
        if self._direct:
            return [(0.0, 1.0)]
        return [(-1 / self.rate, 1 / 6), (0.0, 2 / 3), (1 / self.rate, 1 / 6)]

    def envelope(self, frequency: np.ndarray) -> np.ndarray:
        """The filter's gain over that of its coefficients, up to half the sample rate."""
        return np.ones_like(frequency) if self._direct else np.sinc(frequency / self.rate) ** 4


def fold(frequency: np.ndarray, rate: float) -> np.ndarray:
    """The alias between 0 and half the rate."""
    return np.abs(frequency - rate * np.round(frequency / rate))
