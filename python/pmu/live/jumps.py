"""Notices at once a jump in the mains waveform, which is what lost samples leave behind.

The next pulse tells whether samples were lost, but up to a second of reports go out before it.
Each sample is therefore predicted from those one and two cycles earlier, which holds for any steady
mix of harmonics. A loss that leaves no jump leaves the phasors right too.

The prediction's error is judged in two ways: as it stands, which shows a large jump at once, and as
a shift of phase over the last cycle, which tells a small one from the switching of loads.
"""

from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

_TUNING_CYCLES = 5  # the predictor is fitted anew this often, to this much signal
_SMOOTHING = 1e-3  # s
_PERIOD_RANGE = 0.2

_NOISE_MARGIN = 7  # times the RMS error of the prediction

# Pairs are for the two measures: a share of the RMS value, and radians.
_LEAST_LIMITS = np.array([4e-4, 4e-4])
_MOST_LEARNED = np.array([0.06, 4e-3])  # a sample at 48 kHz is 6.5e-3 rad of 50 Hz
_LEARNING_MARGIN = 1.5
_LESSONS = 60


class JumpDetector:
    """Watches whichever channel is most predictable. Calls may divide the samples in any way."""

    def __init__(self, sample_rate: float, nominal_frequency: float, channels: int) -> None:
        self._nominal_period = sample_rate / nominal_frequency
        self._period = max(round(self._nominal_period), 1)
        self._smoothing = max(round(sample_rate * _SMOOTHING), 1)
        self._past = 3 * round(self._nominal_period * (1 + _PERIOD_RANGE) + 1) + self._smoothing
        self._samples = np.zeros((channels, self._past + _TUNING_CYCLES * self._period))
        self._filled = 0
        self._channel = 0
        self._weight, self._offset, self._mean, self._rms = 2.0, 0.0, 0.0, 1.0
        self._limits = _LEAST_LIMITS
        self._peaks = np.zeros(2)  # since the last `review`
        self._harmless: deque[np.ndarray] = deque(maxlen=_LESSONS)
        self._noise: deque[float] = deque(maxlen=9)
        self._quiet_until = 0

    def push(self, waves: Sequence[np.ndarray], first: int) -> list[int]:
        """The numbers of the samples that show a jump, at most one a cycle."""
        jumps, done, count = [], 0, len(waves[0])
        while done < count:
            start = self._filled
            size = min(count - done, self._samples.shape[1] - start)
            self._filled += size
            for row, wave in zip(self._samples, waves, strict=True):
                row[start : self._filled] = wave[done : done + size]
            if self._noise:
                measures = self._measure(start)
                self._peaks = np.maximum(self._peaks, measures.max(axis=1))
                calm = (measures <= self._limits[:, None]).all(axis=0)
                for index in (np.flatnonzero(~calm) + first + done).tolist():
                    if index >= self._quiet_until:
                        jumps.append(index)
                        self._quiet_until = index + self._period
            done += size
            if self._filled == self._samples.shape[1]:
                self._tune()
                self._samples[:, : self._past] = self._samples[:, -self._past :]
                self._filled = self._past
        return jumps

    def review(self, harmless: bool) -> None:
        """Say whether a pulse has shown that nothing was lost since the last call. If so, jumps
        like those seen belong to this grid, and raise no alarm for a while."""
        if harmless:
            learned = _LEARNING_MARGIN * self._peaks
            self._harmless.append(np.where(learned <= _MOST_LEARNED, learned, 0))
        self._peaks = np.zeros(2)

    def _measure(self, start: int) -> np.ndarray:
        """Both measures of each sample from `start` on."""
        period, size = self._period, self._filled - start
        x = self._smooth(self._samples[self._channel, start - self._past : self._filled])
        outer, middle = self._terms(x, size + period)
        error = (outer - self._weight * middle - self._offset) / self._rms
        # A quarter cycle earlier the fundamental is its own slope, but for the sign.
        slope = x[-size - period - period // 4 : len(x) - period // 4] - self._mean
        sums = np.cumsum(error * slope) / (period * self._rms)
        return np.abs([error[period:], sums[period:] - sums[:-period]])

    def _smooth(self, x: np.ndarray) -> np.ndarray:
        sums = np.cumsum(x, axis=-1)
        return (sums[..., self._smoothing :] - sums[..., : -self._smoothing]) / self._smoothing

    def _terms(self, x: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """x[n] + x[n - 2P] and x[n - P] for the last `size` samples. For any steady tone the first
        is a fixed multiple of the second."""
        period = self._period
        now, before = x[..., -size:], x[..., -size - 2 * period : -2 * period]
        return now + before, x[..., -size - period : -period]

    def _tune(self) -> None:
        size = self._samples.shape[1] - self._past
        x = self._smooth(self._samples)
        with np.errstate(all="ignore"):
            self._follow_period(x[self._channel], size)
            outer, middle = self._terms(x, size)
            means = outer.mean(axis=1), middle.mean(axis=1)
            outer, middle = outer - means[0][:, None], middle - means[1][:, None]
            power = np.einsum("cn,cn->c", middle, middle)
            weight = np.einsum("cn,cn->c", outer, middle) / power
            outer -= weight[:, None] * middle
            noise = np.sqrt(np.einsum("cn,cn->c", outer, outer) / power)
        if not np.isfinite(noise).any():  # silence, or bad samples
            return
        best = self._channel = int(np.where(np.isfinite(noise), noise, np.inf).argmin())
        self._weight = weight[best]
        self._offset = means[0][best] - weight[best] * means[1][best]
        self._noise.append(noise[best])
        self._mean, self._rms = means[1][best], np.sqrt(power[best] / size)
        # Over a cycle, the phase averages about this many independent errors.
        averaged = np.sqrt([1, self._period / self._smoothing / 4])
        by_noise = _NOISE_MARGIN * median(self._noise) / averaged
        self._limits = np.max([_LEAST_LIMITS, by_noise, *self._harmless], axis=0)

    def _follow_period(self, x: np.ndarray, size: int) -> None:
        """One Newton step towards the lag at which the waveform repeats."""
        earlier = x[-size - self._period - 1 : len(x) - self._period + 1]
        slope = (earlier[2:] - earlier[:-2]) / 2
        period = self._period - (x[-size:] - earlier[1:-1]) @ slope / (slope @ slope)
        if abs(period / self._nominal_period - 1) < _PERIOD_RANGE:
            self._period = max(round(period), 1)
