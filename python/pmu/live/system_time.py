"""Times samples by when they reach the computer.

Samples can arrive late but never early, so the earliest arrivals trace the sample clock.
"""

import math
from collections import deque

import numpy as np

from .line import Line

# In seconds.
_WARM_UP = 0.25  # of samples, in which the source works off the backlog of its start
_BIN = 0.5  # each gives its earliest arrival
_LOSS = 0.008  # a lasting delay beyond this is lost samples
_FAR = 0.25  # an error beyond this is stepped and not slewed
_BACKLOG = 0.05  # what may wait in a driver beyond its usual

_LASTING = 3  # bins
_RATE_BINS = (40, 1200)  # the fewest and the most that the rate is measured over
_RATE_PRECISION = 5e-6  # needed before the rate is used
_RATE_STEP = 2e-6  # a bin
_RATE_RANGE = 9e-4


class SystemTime:
    """A source that is not paced, such as a file, is timed by its count of samples."""

    def __init__(self, sample_rate: float) -> None:
        self.line: Line | None = None  #: None while it warms up
        self.paced = False  #: whether samples come in real time
        self.late = False  #: whether the last ones came so late that some may be lost
        self.lag = 0.0  #: s by which the last samples came after their time
        self._nominal = sample_rate
        self._slew = min(0.3 / sample_rate, 1e-5)  # s a bin: the estimator follows with no break
        self._floor: Line | None = None  # the earliest arrivals
        self._warm_at = 0.0
        self._opened = 0.0
        self._earliest: tuple[int, float] | None = None
        self._recent: deque[tuple[int, float]] = deque(maxlen=_LASTING)
        self._history: deque[tuple[int, float]] = deque(maxlen=_RATE_BINS[1])

    def observe(self, end: int, arrival: float) -> float:
        """The samples before number `end` were there at `arrival`. Returns the step, in seconds,
        that `line` takes because samples were lost or the system clock was set; mostly 0."""
        if self._floor is None:
            self._floor = Line(end, arrival, self._nominal)
            self._warm_at = end + _WARM_UP * self._nominal
        lag = arrival - self._floor.at(end)
        if self.line is None:
            self._floor = self._floor.shifted(min(lag, 0))
            if end >= self._warm_at:
                self.line, self._opened = self._floor, arrival
            return 0.0
        self.lag = arrival - self.line.at(end)
        self.late = self.paced and lag > _FAR
        if self._earliest is None or lag < self._earliest[1] - self._floor.at(self._earliest[0]):
            self._earliest = end, arrival
        if abs(arrival - self._opened) < _BIN:
            return 0.0
        self._recent.append(self._earliest)
        self._earliest, self._opened = None, arrival
        return self._review(end) if len(self._recent) == _LASTING else 0.0

    def is_early(self, lost: float, end: int, arrival: float) -> bool:
        """Whether, after such a loss, samples that come in real time would be from the future.
        SoapyRTLSDR 0.3.3 counts its time in bytes, and so claims to have lost its whole uptime."""
        if self._floor is None:
            return False
        lag = arrival - self._floor.at(end)
        return (self.paced or abs(lag) < _FAR) and lost > lag + _BACKLOG

    def skip(self, seconds: float | None, end: int, arrival: float) -> float:
        """The source has lost this much, or None if it cannot tell. Returns the step taken."""
        if self._floor is None:
            return 0.0
        if seconds is None:
            seconds = max(arrival - self._floor.at(end), 0)
        self._floor = self._floor.shifted(seconds)
        self.line = self.line and self.line.shifted(seconds)
        self._start_afresh()
        return seconds

    def _start_afresh(self) -> None:
        self._earliest = None
        self._recent.clear()
        self._history.clear()

    def _review(self, end: int) -> float:
        assert self.line and self._floor
        lags = [arrival - self._floor.at(index) for index, arrival in self._recent]
        level = min(lags)
        if level > _LOSS and lags[-1] < lags[0] - _LOSS:  # a backlog is being worked off
            return 0.0
        self._floor = self._floor.shifted(level)
        error = self._floor.at(end) - self.line.at(end)
        steady = max(lags) - level < _LOSS
        self.paced = steady or (self.paced and not np.all(np.diff(lags) < -_LOSS))
        if level > _LOSS or (steady and abs(error) > _FAR):
            self.line = self._floor
            self._start_afresh()
            return error
        if level < -_LOSS:
            self._history.clear()
        if steady:
            self._history.append(self._recent[-1])
            self._steer(end, error)
        return 0.0

    def _steer(self, end: int, error: float) -> None:
        """The rate and the time are steered apart, so that slewing never biases the frequency."""
        assert self.line and self._floor
        if len(self._history) < _RATE_BINS[0]:
            return
        points = np.array(self._history)
        half = len(points) // 2
        samples, seconds = (points[-half:] - points[:half]).T
        rates = samples / seconds
        measured, rate = float(np.median(rates)), self.line.rate
        precision = 2 * np.median(np.abs(rates / measured - 1)) / math.sqrt(half)
        if precision < _RATE_PRECISION and abs(measured / self._nominal - 1) < _RATE_RANGE:
            rate *= 1 + min(max(measured / rate - 1, -_RATE_STEP), _RATE_STEP)
        self._floor = Line(end, self._floor.at(end), rate)
        self.line = Line(end, self.line.at(end) + min(max(error, -self._slew), self._slew), rate)
