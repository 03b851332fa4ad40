"""Picks the pulse-per-second out of a channel's edges, and fits the sample clock to it."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.polynomial import polynomial

from .edges import Edge, edge_width
from .line import Line

#: Which edge marks the second -> its sign; 0 takes the one that begins the shorter level.
EDGES = {"auto": 0, "rising": 1, "falling": -1}

_TRAIN = 4  # pulses in a row that make a lock
_RATE_RANGE = 9e-4  # within the 0.1 % that the estimators' filters allow
_LONGEST_SILENCE = 3  # s after which one pulse is no longer enough to go on

# Fits over these many pulses compete: the short follow drift, and the long smooth jitter.
_SPANS = (6, 12, 24, 48)
_MEMORY = 0.1  # the newest pulse's share in each fit's mean square error

# In edge widths. A lost sample must fail the first two.
_STRAIGHTNESS = 0.2
_GATE = (0.2, 0.6)
_FIRST_JITTER = 0.03
_EDGE_BIAS = 0.05

# What is allowed an uncompensated crystal while there are no pulses.
_DRIFT = 1e-7  # relative change of rate a second, beyond that measured
_WANDER = 5e-5  # relative change of rate, in all


@dataclass(frozen=True)
class Pulse:
    """Where the pulse is, and what `clock` is told of it."""

    channel: str | int
    edge: str = "auto"
    delay: float = 0.0
    ignore_jumps: bool = False


def _alike(edge: Edge, height: float) -> bool:
    return 0.7 < edge.height / height < 1.4


class PulseLock:
    """Pulses are numbered from the first of the lock; the caller knows which second that is."""

    def __init__(self, sample_rate: float, edge: str) -> None:
        self._rate = sample_rate
        self._sign = EDGES[edge]
        self._width = edge_width(sample_rate)
        self._edges: deque[Edge] = deque(maxlen=256)
        self._pulses: deque[tuple[int, float]] = deque(maxlen=max(_SPANS))  # number, position
        self._fits: list[np.ndarray] = []  # position against seconds from the last pulse
        self._errors = np.zeros(len(_SPANS))  # mean square, in samples

    @property
    def locked(self) -> bool:
        """Whether there has been a train of pulses since the last `forget`."""
        return bool(self._pulses)

    def forget(self) -> None:
        """Samples were lost: no earlier edge counts."""
        self._edges.clear()
        self._pulses.clear()

    def follow(self, edge: Edge) -> bool:
        """Take `edge` as the next pulse if it is where one is due."""
        if not self.resembles_pulse(edge):
            return False
        age = round(self.age(edge.position))
        if not 1 <= age <= _LONGEST_SILENCE:
            return False
        misses = np.array([edge.position - polynomial.polyval(age, fit) for fit in self._fits])
        if abs(misses[self._errors.argmin()]) > self._gate(age):
            return False
        self._errors += _MEMORY * (misses**2 - self._errors)
        self._edges.clear()
        self._pulses.append((self._pulses[-1][0] + age, edge.position))
        self._refit(edge)
        return True

    def resembles_pulse(self, edge: Edge) -> bool:
        """Whether it has the sign and size of the pulses that are followed."""
        return self.locked and _alike(edge, self._last.height)

    def acquire(self, edge: Edge) -> bool:
        """Start anew if `edge` ends a train of pulses a second apart."""
        self._edges.append(edge)
        if edge.height * self._sign < 0:
            return False
        alike = np.array([other.position for other in self._edges if _alike(other, edge.height)])
        seconds = np.arange(_TRAIN)
        for period in edge.position - alike[:-1]:
            if abs(period / self._rate - 1) > _RATE_RANGE:
                continue
            due = edge.position - period * seconds[::-1]
            train = alike[np.abs(alike - due[:, None]).argmin(axis=1)]
            misses = train - polynomial.polyval(seconds, polynomial.polyfit(seconds, train, 1))
            whole = np.abs(train - due).max() < 2 * self._width
            if whole and abs(misses).max() < _STRAIGHTNESS * self._width and self._leads(train):
                self._pulses.clear()
                self._pulses.extend(enumerate(train.tolist()))
                self._errors[:] = (_FIRST_JITTER * self._width) ** 2 + 9 * np.mean(misses**2)
                self._refit(edge)
                return True
        return False

    def _leads(self, train: np.ndarray) -> bool:
        """Whether the train is of the edges that begin the pulses. A card may invert them."""
        if self._sign:
            return True
        height = self._edges[-1].height
        ends = [other.position for other in self._edges if _alike(other, -height)]
        widths = [
            min(after) / self._rate
            for start in train[:-1]
            if (after := [end - start for end in ends if 0 < end - start < self._rate])
        ]
        return len(widths) < 2 or median(widths) < (0.55 if height > 0 else 0.45)

    def _refit(self, edge: Edge) -> None:
        self._last = edge
        numbers, positions = np.array(self._pulses).T
        seconds = numbers - numbers[-1]
        degree = 1 if len(seconds) <= _TRAIN else 2
        self._fits = [
            polynomial.polyfit(seconds[-span:], positions[-span:] - edge.position, degree)
            for span in _SPANS
        ]
        for fit in self._fits:
            fit[0] += edge.position

    def _gate(self, age: int) -> float:
        least, most = (self._width * limit for limit in _GATE)
        return min(age * max(6 * math.sqrt(self._errors.min()), least), most)

    def age(self, index: float) -> float:
        """Seconds from the last pulse to a sample."""
        return self.line(0).at(index)

    def line(self, second: float) -> Line:
        """The clock up to the next pulse, if the last was at time `second`."""
        fit = self._fits[self._errors.argmin()]
        return Line(float(fit[0]), second, float(fit[1:].sum()))

    def due(self, age: int) -> float:
        """The last position at which the pulse `age` seconds after the last one can lie."""
        line = self.line(0)
        return line.index + age * line.rate + self._gate(age)

    def error(self, age: int) -> float:
        """A bound, in seconds, on the error of `line` until `age` seconds after the last pulse."""
        fit = self._fits[self._errors.argmin()]
        bias = self._width * (1 if self._last.clipped else _EDGE_BIAS)
        measured = (bias + 3 * age * math.sqrt(self._errors.min())) / self._rate
        drift = _DRIFT + 2 * abs(float(fit[2:].sum())) / self._rate
        return measured + min(drift * age**2 / 2, _WANDER * age)
