"""Sustained oscillations of a voltage's magnitude or frequency, from its phasors twice a cycle."""

from dataclasses import dataclass

import numpy as np

from ..core.timebase import NANOSECONDS
from .event import Event
from .group import Watch

_WINDOWS = (1, 2, 4, 8, 16, 32)  # s; each looks for tones of 4 to 9 periods, the first for more
_FEWEST, _MOST = 3.5, 9
_PURITY = 0.8  # the share of the variance that the tone must hold
_KEPT = 100  # s


@dataclass
class _Tone:
    """A stretch of the course that one sine explains. Places count values since the first."""

    first: int
    end: int
    frequency: float  #: cycles a value
    phasor: complex  #: at `first`
    mean: float

    def gain(self, values: np.ndarray, first: int) -> np.ndarray:
        """How much better than the mean alone it explains each of the values from `first`."""
        turns = self.frequency * (np.arange(len(values)) + first - self.first)
        sine, rest = (self.phasor * np.exp(2j * np.pi * turns)).real, values - self.mean
        return np.nan_to_num(rest**2 - (rest - sine) ** 2)


def _fit(values: np.ndarray, first: int, near: float) -> tuple[_Tone, float]:
    """The sine near a frequency, on a slope; and its share of what the slope leaves."""
    place = np.arange(len(values))
    slope = [np.ones(len(values)), place - place.mean()]

    def at(frequency: float) -> tuple[float, np.ndarray]:
        basis = np.array(
            [*slope, np.cos(2 * np.pi * frequency * place), np.sin(2 * np.pi * frequency * place)]
        )
        weights = np.linalg.lstsq(basis @ basis.T, basis @ values, rcond=None)[0]
        return float(np.sum((values - weights @ basis) ** 2)), weights

    for step in np.array([0.2, 0.03]) / len(values):
        below, here, above = (at(near + k * step)[0] for k in (-1, 0, 1))
        near += step * np.clip((below - above) / max(2 * (below + above - 2 * here), 1e-300), -2, 2)
    left, (mean, _, cosine, sine) = at(near)
    return _Tone(first, first + len(values), near, complex(cosine, -sine), mean), 1 - left / max(
        np.sum(_level(values) ** 2), 1e-300
    )


def _level(values: np.ndarray) -> np.ndarray:
    place = np.arange(len(values)) - (len(values) - 1) / 2
    return values - values.mean() - place * (place @ values) / (place @ place)


class _Course:
    """One quantity, with `rate` values a second."""

    def __init__(self, rate: int, least: float) -> None:
        self._rate, self._least = rate, least
        self._values, self.count, self._seconds = np.empty(0), 0, 0
        self._free_from = 0  # where the last oscillation ended
        self._last: _Tone | None = None
        self._start = self._window = self._misses = 0
        self._largest = (0.0, 0.0)  # amplitude, and the frequency in Hz then

    def add(self, values: np.ndarray) -> tuple[int, int, float, float] | None:
        """Take a second. Gives the start, end, amplitude and frequency of one that has ended."""
        self._values = np.append(self._values[-_KEPT * self._rate :], values)
        self.count, self._seconds = self.count + len(values), self._seconds + 1
        for window in [self._window] if self._last else _WINDOWS:
            if self._seconds % max(window // 8, 1):
                continue
            tone = self._look(window, self._least * (0.7 if self._last else 1))
            if tone and not self._last:
                self._window, self._start, self._largest = window, self._edge(tone, -1), (0, 0)
            if tone:
                self._last, self._misses = tone, 0
                if tone.first >= self._start - 0.1 * window * self._rate or not self._largest[0]:
                    self._largest = max(
                        self._largest, (abs(tone.phasor), tone.frequency * self._rate)
                    )
                return None
            self._misses += max(window // 8, 1)
            if self._last and self._misses >= window:
                return self.finish()
        return None

    def finish(self) -> tuple[int, int, float, float] | None:
        """The one that is going on, if any."""
        last, self._last = self._last, None
        if not last:
            return None
        self._free_from = self._edge(last, 1)
        return self._start, self._free_from, *self._largest

    def _between(self, first: int, end: int) -> np.ndarray:
        oldest = self.count - len(self._values)
        return self._values[first - oldest : end - oldest]

    def _look(self, window: int, least: float) -> _Tone | None:
        size = window * self._rate
        values = self._values[-size:]
        if self.count - size < self._free_from or not values.std() > 0.6 * least:
            return None
        power = abs(np.fft.rfft(level := _level(values), 4 * size)) ** 2
        peak = int(power.argmax())
        most = 0.45 * size if window == _WINDOWS[0] else _MOST
        if not _FEWEST <= peak / 4 <= most or 2 * power[peak] / size < 0.7 * (level @ level):
            return None
        tone, purity = _fit(values, self.count - size, peak / 4 / size)
        halves = sorted(half.std() for half in np.array_split(level, 2))
        return (
            tone
            if purity > _PURITY and abs(tone.phasor) >= least and halves[1] < 2 * halves[0]
            else None
        )

    def _edge(self, tone: _Tone, way: int) -> int:
        """Where the sine, carried backwards or forwards, stops explaining the course."""
        size, middle = tone.end - tone.first, (tone.first + tone.end) // 2
        first = max(tone.first - size, self.count - len(self._values), self._free_from)
        span = (first, middle) if way < 0 else (middle, min(tone.end + size, self.count))
        for _ in range(3):
            gains = tone.gain(self._between(*span), span[0])[::way]
            edge = middle + way * int(np.append(0, gains.cumsum()).argmax())
            inner = (edge, tone.end) if way < 0 else (tone.first, edge)
            if not np.isfinite(values := self._between(*inner)).all():
                break
            tone = _fit(values, inner[0], tone.frequency)[0]
        return edge


class Oscillations:
    """Of one group: in the mean of its phases' magnitudes, and of their frequencies."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._rate = watch, 2 * watch.nominal_frequency
        limits = watch.thresholds
        self._courses = {
            "%": _Course(self._rate, limits.oscillation),
            "Hz": _Course(self._rate, limits.frequency_oscillation),
        }
        self._last: np.ndarray | None = None
        self._time = 0  # of the last value
        self._told: list[Event] = []

    def add(self, times: list[int], phasors: np.ndarray, is_clean: np.ndarray) -> None:
        """Take a second's phasors."""
        phasors = np.where(is_clean, phasors, np.nan)[:, is_clean.any(axis=0) | ~is_clean.any()]
        is_joined = self._last is not None and self._last.shape == phasors[:1].shape
        before = np.concatenate(
            [self._last if is_joined and self._last is not None else phasors[:1], phasors[:-1]]
        )
        self._last, self._time = phasors[-1:], times[-1]
        values = {
            "%": 100 * np.log(abs(phasors)).mean(axis=1, dtype=float),
            "Hz": np.angle(phasors * before.conj()).mean(axis=1, dtype=float)
            * self._rate
            / (2 * np.pi),
        }
        if not is_joined and len(times) > 1:
            values["Hz"][0] = values["Hz"][1]
        for unit, course in self._courses.items():
            self._tell(unit, course.add(values[unit]), True)

    def finish(self) -> None:
        """Tell of what is still going on."""
        for unit, course in self._courses.items():
            found = course.finish()
            self._tell(
                unit, found, bool(found and course.count - found[1] > 0.25 * self._rate / found[3])
            )

    def _tell(
        self, unit: str, found: tuple[int, int, float, float] | None, has_ended: bool
    ) -> None:
        if not found:
            return
        first, end, size, frequency = found
        start = self._time - round(
            (self._courses[unit].count - 1 - first) * NANOSECONDS / self._rate
        )
        size /= float(
            np.sinc(frequency / self._watch.nominal_frequency)
        )  # what a cycle's mean took off
        event = Event(
            start,
            (end - first) / self._rate,
            "oscillation",
            self._watch.group.names,
            float(size),
            unit,
            frequency=float(frequency),
            has_ended=has_ended,
        )
        # One that shows in both the magnitude and the frequency is told once.
        if not any(
            told.unit != unit
            and abs(told.frequency / frequency - 1) < 0.1
            and abs(told.start - start) < told.duration * NANOSECONDS / 2
            for told in self._told
        ):
            self._told = [event]
            self._watch.tell(event)
