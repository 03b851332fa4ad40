"""A simulated sound card with a wrong, drifting clock, and the truth about each sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

EPOCH = 1_700_000_000  # the UTC second that true time 0 stands for
RMS, PHASE = 0.4, 0.7


def _step_response(cutoff):
    """A linear-phase anti-alias filter's response to a step, against time in samples."""
    place = np.arange(-24, 24, 1 / 512)
    impulse = np.sinc(2 * cutoff * place) * np.kaiser(len(place), 8)
    return place, (np.cumsum(impulse) - impulse / 2) / impulse.sum()


@dataclass(frozen=True)
class Capture:
    rate: float
    frequency: float
    time: np.ndarray  # true seconds of each sample
    mains: np.ndarray
    pps: np.ndarray

    def without(self, at, count):
        """The capture less `count` samples from true time `at`."""
        start = np.searchsorted(self.time, at)
        keep = np.r_[:start, start + count : len(self.time)]
        return replace(self, time=self.time[keep], mains=self.mains[keep], pps=self.pps[keep])

    def phasor(self, seconds, nominal=50):
        return RMS * np.exp(1j * (2 * np.pi * (self.frequency - nominal) * seconds + PHASE))


def capture(
    seconds,
    *,
    rate=48000,
    frequency=50.03,
    ppm=80,
    start=0.3,
    missing=(),
    false=(),
    width=0.1,
    height=0.5,
    coupling=20,
    noise=3e-5,
    seed=1,
):
    """16-bit mains with harmonics, and pulses through an anti-alias filter and a capacitor.

    The clock is `ppm` off, drifts by 1.2 ppm a minute and swings by 1 ppm every 40 s.
    """
    nominal = np.arange(round(seconds * rate)) / rate
    swing = 40 / (2 * np.pi) * (1 - np.cos(2 * np.pi * nominal / 40))
    time = start + nominal - 1e-6 * (ppm * nominal + 0.01 * nominal**2 + swing)
    angle = 2 * np.pi * frequency * time + PHASE
    shape = np.cos(angle) + 0.02 * np.cos(3 * angle + 1) + 0.03 * np.cos(5 * angle + 2)

    place, step = _step_response(0.43 * min(1, 48000 / rate))
    level = np.zeros(len(time))
    for pulse in [*(s for s in range(1, int(time[-1]) + 1) if s not in missing), *false]:
        first, last = np.searchsorted(time, [pulse - 0.01, pulse + width + 0.01])
        near = (time[first:last] - pulse) * rate
        level[first:last] += np.interp(near, place, step)
        level[first:last] -= np.interp(near - width * rate, place, step)
    if coupling:
        level = signal.lfilter(*signal.butter(1, coupling, "highpass", fs=rate), level)

    generator = np.random.default_rng(seed)

    def converted(values):
        noisy = values + noise * generator.standard_normal(len(values))
        return (np.round(noisy * 32768) / 32768).astype(np.float32)

    hum = 0.002 * np.cos(angle)
    mains = converted(np.sqrt(2) * RMS * shape)
    return Capture(rate, frequency, time, mains, converted(height * level + hum))
