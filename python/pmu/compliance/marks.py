"""The timing mark with which each segment of a plan begins.

A rising chirp gives the time. Five falling chirps follow, whose delays spell the segment's number
and a check that depends on the plan. All lie far above a coupling capacitor's corner. The rated
fundamental goes on under them, so that a device never sees a dead line.
"""

import math
import zlib
from typing import NamedTuple

import numpy as np

from ..core.environment import core

LENGTH = 0.3  #: s
LOWEST_RATE = 1500  #: Hz, of the player and of the recorder
MOST_SEGMENTS = 1 << 12

_CHIRP = 0.06  # s
_SYNC = 0.02  # s to the rising chirp
MIDDLE = _SYNC + _CHIRP / 2  #: s to the instant that a mark's position is of
_DATA = 0.09 + 0.028 * np.arange(5)  # s to each falling chirp, if its digit is 0
_STEP, _BASE = 0.5e-3, 32  # s for each unit of a digit; so the clock may be 800 ppm off
_SYNC_PEAK, _DATA_PEAK = 1.0, 0.4  # of the rated RMS
_LOWEST, _HIGHEST = 200.0, 1400.0  # Hz
_USABLE = 0.43  # of a sample rate
_TAPER = 0.1  # of a chirp, at each end

_SEARCH_RATE = 4000  # Hz, at least
_CONTRAST = 4  # a chirp's peak over the mean near it; noise reaches that once in minutes


class Found(NamedTuple):
    """A mark in a recording."""

    position: float  #: of its `MIDDLE`, in samples
    segment: int | None  #: None if it is another plan's
    strength: float  #: the chain's gain times the level, roughly


class Marks:
    """Those of one plan, which `identity` tells from other plans."""

    def __init__(self, sample_rate: float, identity: int) -> None:
        self.highest = min(_HIGHEST, _USABLE * sample_rate)
        self._identity = identity

    def digits(self, segment: int) -> list[int]:
        """What a segment's mark spells."""
        check = zlib.crc32(f"{self._identity} {segment}".encode())
        return [(check * MOST_SEGMENTS + segment) // _BASE**k % _BASE for k in range(len(_DATA))]

    def angle(self, time: np.ndarray) -> np.ndarray:
        """Of a rising chirp, this long after its start."""
        return 2 * np.pi * time * (_LOWEST + (self.highest - _LOWEST) * time / (2 * _CHIRP))

    def waveform(self, segment: int, time: np.ndarray) -> np.ndarray:
        """The chirps, this long after the segment's start."""

        def chirp(time: np.ndarray) -> np.ndarray:
            edge = np.clip(np.minimum(time, _CHIRP - time) / (_TAPER * _CHIRP), 0, 1)
            return np.sin(np.pi / 2 * edge) ** 2 * np.cos(self.angle(time))

        values = _SYNC_PEAK * chirp(time - _SYNC)
        for start in _DATA + _STEP * np.array(self.digits(segment)):
            values += _DATA_PEAK * chirp(start + _CHIRP - time)
        return values


class MarkFinder:
    """For a recorder of this sample rate, which may pass only the chirps' lower part."""

    def __init__(self, marks: Marks, sample_rate: float) -> None:
        # With few samples a chirp, where a mark falls between two would show in its position.
        self._finer = math.ceil(2 * _SEARCH_RATE / sample_rate)
        self._marks, self._rate = marks, sample_rate * self._finer
        top = min(marks.highest, _USABLE * sample_rate)
        self._heard = _CHIRP * (top - _LOWEST) / (marks.highest - _LOWEST)
        self._step = int(self._rate / _SEARCH_RATE)
        self._slow = self._rate / self._step
        time = np.arange(math.ceil(_CHIRP * self._slow) + 1) / self._slow
        self._patterns = np.array([self._pattern(time), self._pattern(_CHIRP - time)])
        self._spectra: dict[int, np.ndarray] = {}
        #: Samples that `find` needs on each side of those in which it looks.
        self.before, self.after = (math.ceil(s * sample_rate) for s in (2 * _CHIRP, LENGTH))

    def find(self, samples: np.ndarray) -> list[Found]:
        """The marks whose rising chirps begin between the margins."""
        samples, finer = np.nan_to_num(samples, posinf=0, neginf=0), self._finer
        if finer > 1:
            samples = core.interpolate(samples, np.arange(len(samples) * finer) / finer)
        samples = samples.astype(float)
        slow = samples[: len(samples) // self._step * self._step].reshape(-1, self._step).mean(1)
        size = 1 << (len(slow) - 1).bit_length()
        if size not in self._spectra:  # from 100 Hz up, clear of the fundamental
            self._spectra[size] = np.fft.fft(self._patterns, size).conj() * np.clip(
                abs(np.fft.fftfreq(size, 1 / self._slow)) / 100 - 1, 0, 1
            )
        rising, falling = np.abs(np.fft.ifft(np.fft.fft(slow, size) * self._spectra[size]))
        reach = round(_CHIRP / 2 * self._slow)
        near = np.arange(
            finer * self.before // self._step - 1,
            (len(samples) - finer * self.after) // self._step + 1,
        )
        sums = np.cumsum(rising)
        mean = (sums[near + reach] - sums[near - reach]) / (2 * reach)
        found = []
        for peak in near[rising[near] > _CONTRAST * mean]:
            if rising[peak - reach : peak + reach].argmax() != reach:
                continue
            start = _summit(rising, peak)
            if (digits := self._read(falling, start, rising[peak])) is None:
                continue
            segment = sum(digit * _BASE**k for k, digit in enumerate(digits)) % MOST_SEGMENTS
            position = self._refined(samples, (start + 0.5) * self._step - 0.5)
            found.append(
                Found(
                    (position + _CHIRP / 2 * self._rate) / finer,
                    segment if digits == self._marks.digits(segment) else None,
                    4 * rising[peak] / (self._heard * self._slow),
                )
            )
        return found

    def _pattern(self, time: np.ndarray) -> np.ndarray:
        weight = np.sin(np.pi * np.clip(time / self._heard, 0, 1)) ** 2
        return weight * np.exp(1j * self._marks.angle(time))

    def _read(self, falling: np.ndarray, start: float, height: float) -> list[int] | None:
        digits = []
        for zero in start + (_DATA - _SYNC) * self._slow:
            low, high = (round(zero + d * _STEP * self._slow) for d in (-2, _BASE + 2))
            peak = low + int(falling[low:high].argmax())
            share = falling[peak] / height * _SYNC_PEAK / _DATA_PEAK
            if not (0.4 < share < 2.5 and falling[peak] > 2 * np.median(falling[low:high])):
                return None
            digits.append(round((_summit(falling, peak) - zero) / self._slow / _STEP))
        return digits

    def _refined(self, samples: np.ndarray, start: float) -> float:
        """Where the correlation's envelope peaks. The chain shifts that alike for every mark."""
        numbers = np.arange(
            round(start - 1e-3 * self._rate), round(start + 1.02 * _CHIRP * self._rate)
        )
        for seconds in (1e-4, 2e-5):
            step = seconds * self._rate
            starts = start + step * np.arange(-1, 2)[:, None]
            heights = np.abs(
                (self._pattern((numbers - starts) / self._rate) * samples[numbers]).sum(1)
            )
            start += step * (_summit(heights, 1, 5) - 1)
        return start


def _summit(values: np.ndarray, near: int, reach: float = 1) -> float:
    """Of the parabola through three values."""
    before, at, after = values[near - 1 : near + 2]
    bend = before - 2 * at + after
    return near + (float(np.clip((before - after) / (2 * bend), -reach, reach)) if bend < 0 else 0)
