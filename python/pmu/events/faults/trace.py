"""A stretch of waveforms as one-cycle phasors, several times a cycle."""

from functools import cached_property

import numpy as np

STEPS = 8  #: to a cycle
_OFFSET_CYCLES = 1.5  # the time constant of the decaying offset that is taken out exactly


def window_means(values: np.ndarray, starts: np.ndarray, length: float) -> np.ndarray:
    """Along the last axis, over windows that need not begin or end on a sample. NaN spoils only
    the windows that it is in."""

    def totals(terms: np.ndarray) -> np.ndarray:
        sums = np.cumsum(terms, axis=-1)
        ends = []
        for places in (starts, starts + length):
            whole = np.minimum(places.astype(int), terms.shape[-1] - 1)
            ends.append(sums[..., whole] - terms[..., whole] * (1 - (places - whole)))
        return ends[1] - ends[0]

    is_bad = ~np.isfinite(values)
    if not is_bad.any():
        return totals(values) / length
    spoilt = totals(is_bad.astype(float)) > 1e-6
    return np.where(spoilt, np.nan, totals(np.where(is_bad, 0, values)) / length)


class Trace:
    """Rows are channels. Step k is the cycle that is centred on sample `centre(k)`."""

    def __init__(self, samples: np.ndarray, period: float) -> None:
        """`period` is in samples."""
        self.samples, self.period = samples, period
        self._lag = lag = max(round(period / 8), 1)
        self._keep = np.exp(-lag / period / _OFFSET_CYCLES)
        self._changes = samples[:, lag:] - self._keep * samples[:, :-lag]
        self._starts = np.arange(0, self._changes.shape[1] - period, period / STEPS)
        self.phasors = self.harmonic(1)  #: RMS

    def __len__(self) -> int:
        return len(self._starts)

    def harmonic(self, order: int) -> np.ndarray:
        """Its phasors."""
        turn = -2j * np.pi * order / self.period
        wave = np.exp(turn * np.arange(self._lag, self.samples.shape[1]))
        means = window_means(self._changes * wave, self._starts, self.period)
        return means * (np.sqrt(2) / (1 - self._keep * np.exp(turn * self._lag)))

    @cached_property
    def second(self) -> np.ndarray:
        """The second harmonic's phasors."""
        return self.harmonic(2)

    @cached_property
    def is_wave(self) -> np.ndarray:
        """Whether each channel ever has a fundamental that repeats, and outweighs the rest.
        A stored magnitude, a battery's voltage, a flag and noise have none."""
        now, later = self.phasors[:, :-STEPS], self.phasors[:, STEPS:]
        mean, square = (window_means(self.samples**n, self._starts, self.period) for n in (1, 2))
        spread = np.sqrt(np.maximum(square - mean**2, 0))[:, STEPS:]
        is_sine = (abs(later - now) < 0.4 * abs(later)) & (
            abs(later) > np.maximum(0.5 * spread, 0.02 * abs(mean[:, STEPS:]))
        )
        counts = np.cumsum(is_sine, axis=1)
        return (counts[:, 6:] - counts[:, :-6] == 6).any(axis=1)

    def centre(self, step: float) -> float:
        """In samples."""
        return (step / STEPS + 0.5) * self.period + (self._lag - 1) / 2

    def step(self, sample: float) -> float:
        """The reverse of `centre`."""
        return (sample - self.centre(0)) / self.period * STEPS

    def differences(self, start: int, stop: int, cycles: int) -> np.ndarray:
        """These samples, less those that are so many cycles later. 0 where either is missing."""
        places = np.arange(start, stop)
        whole, u = divmod(cycles * self.period, 1)
        weights = (  # Lagrange's cubic
            *(-u * (u - 1) * (u - 2) / 6, (u + 1) * (u - 1) * (u - 2) / 2),
            *(-(u + 1) * u * (u - 2) / 2, (u + 1) * u * (u - 1) / 6),
        )
        others = places + int(whole) + np.arange(-1, 3)[:, None]
        taken = self.samples.take(others, axis=1, mode="clip")
        found = self.samples[:, start:stop] - np.einsum("k,ckn->cn", weights, taken)
        is_inside = (others[0] >= 0) & (others[-1] < self.samples.shape[1])
        return np.where(is_inside, np.nan_to_num(found), 0)


def turning(phasors: np.ndarray) -> float:
    """The median angle by which they turn in a cycle; 0 if none can tell."""
    turns = np.nansum(phasors[:, STEPS:] * phasors[:, :-STEPS].conj(), axis=0)
    turns = turns[abs(turns) > 0.1 * abs(turns).max(initial=0)]
    return float(np.median(np.angle(turns))) if len(turns) else 0.0
