"""Test signals whose synchrophasor, frequency and ROCOF are known at every instant."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

PHASE_SHIFTS = (0.0, -2 * math.pi / 3, 2 * math.pi / 3)  # A, B, C
_CHUNK = 1 << 14  # samples made at once: the temporaries stay in the cache

_Values = float | np.ndarray


class Tone(NamedTuple):
    """A steady tone that is added to the fundamental and is no part of the truth."""

    frequency: float  #: Hz
    level: float  #: of the fundamental's magnitude
    phase: float = 0.0  #: rad at time 0
    order: int = 1  #: multiplies the 120° between the phases: n for harmonic n


class Truth(NamedTuple):
    """What a perfect PMU would report."""

    phasor: np.ndarray
    frequency: np.ndarray
    rocof: np.ndarray


@dataclass(frozen=True)
class Signal:
    """A fundamental with any mix of the standard's disturbances. Time 0 is a UTC second."""

    frequency: float  #: Hz; before the ramp, where there is one
    magnitude: float = 1.0  #: RMS
    phase: float = 0.0  #: rad at time 0
    tones: tuple[Tone, ...] = ()
    offset: float = 0.0  #: DC, as a share of the fundamental's peak
    modulation_frequency: float = 0.0  #: Hz
    amplitude_modulation: float = 0.0  #: depth, as a share of the magnitude
    phase_modulation: float = 0.0  #: depth, rad
    ramp_rate: float = 0.0  #: Hz/s, from time 0
    ramp_duration: float = math.inf  #: s; the frequency then holds
    magnitude_step: float = 0.0  #: share of the magnitude
    phase_step: float = 0.0  #: rad
    step_time: float = 0.0  #: s

    @property
    def is_steady(self) -> bool:
        """Whether its magnitude and frequency hold still."""
        changes = self.modulation_frequency, self.ramp_rate, self.magnitude_step, self.phase_step
        return not any(changes)

    def truth(self, time: np.ndarray, nominal_frequency: float) -> Truth:
        """The true values at `time`, in s."""
        magnitude, angle = self._fundamental(time)
        swing = 2 * np.pi * self.modulation_frequency
        deviation = self.phase_modulation * self.modulation_frequency
        ramping = (time >= 0) & (time < self.ramp_duration)
        return Truth(
            magnitude * np.exp(1j * (angle - 2 * np.pi * nominal_frequency * time)),
            self.frequency
            + self.ramp_rate * np.clip(time, 0, self.ramp_duration)
            + deviation * np.sin(swing * time),
            self.ramp_rate * ramping + deviation * swing * np.cos(swing * time),
        )

    def waveform(self, time: np.ndarray, phase: int = 0) -> np.ndarray:
        """The noiseless float64 value at `time`, on phase 0, 1 or 2 (A, B or C)."""
        magnitude, angle = self._fundamental(time)
        shift, peak = PHASE_SHIFTS[phase], math.sqrt(2) * self.magnitude
        values = math.sqrt(2) * magnitude * np.cos(angle + shift)
        for tone in self.tones:
            angle = 2 * np.pi * tone.frequency * time + (tone.phase + tone.order * shift)
            values += peak * tone.level * np.cos(angle)
        return values + peak * self.offset if self.offset else values

    def chunks(
        self,
        sample_rate: float,
        start: float,
        count: int,
        *,
        phases: int = 1,
        snr: float | None = None,
        seed: int = 0,
    ) -> Iterator[np.ndarray]:
        """`count` samples from time `start`, in float32 pieces of shape (phases, samples).

        The noise is white, Gaussian and `snr` dB under the fundamental. It follows from the seed
        and the signal, so a test point gets the same noise in whatever company it runs.
        """
        numbers = [v for v in vars(self).values() if not isinstance(v, tuple)]
        identity = np.array([*numbers, *(v for tone in self.tones for v in tone)], np.float64)
        random = np.random.default_rng([seed, *identity.view(np.uint32).tolist()])
        for first in range(0, count, _CHUNK):
            time = start + np.arange(first, min(first + _CHUNK, count), dtype=float) / sample_rate
            chunk = np.empty((phases, len(time)), np.float32)
            for phase in range(phases):
                chunk[phase] = self.waveform(time, phase)
            if snr is not None:
                deviation = np.float32(self.magnitude * 10 ** (-snr / 20))
                chunk += deviation * random.standard_normal(chunk.shape, np.float32)
            yield chunk

    def on_grid(self, sample_rate: float, start: float) -> "Signal":
        """The same samples, with the step's time moved midway between the two that straddle it.

        Samples cannot tell where between them a step fell. Any other choice biases the delay time.
        """
        if not (self.magnitude_step or self.phase_step):
            return self
        first_stepped = math.ceil((self.step_time - start) * sample_rate - 1e-6)
        return replace(self, step_time=start + (first_stepped - 0.5) / sample_rate)

    def interleaved(self, reporting_rate: float, runs: int = 10) -> tuple["Signal", ...]:
        """Copies with the step moved in equal parts through one reporting period."""
        shifts = (run / (runs * reporting_rate) for run in range(runs))
        return tuple(replace(self, step_time=self.step_time + shift) for shift in shifts)

    def _fundamental(self, time: np.ndarray) -> tuple[_Values, np.ndarray]:
        """The RMS magnitude, and the whole argument of the cosine."""
        magnitude: _Values = self.magnitude
        angle = 2 * np.pi * self.frequency * time + self.phase
        if self.amplitude_modulation or self.phase_modulation:
            swing = np.cos(2 * np.pi * self.modulation_frequency * time)
            magnitude = magnitude * (1 + self.amplitude_modulation * swing)
            angle -= self.phase_modulation * swing
        if self.ramp_rate:
            ramped = np.clip(time, 0, self.ramp_duration)
            angle += np.pi * self.ramp_rate * ramped * (2 * time - ramped)
        if self.magnitude_step or self.phase_step:
            stepped = time >= self.step_time
            magnitude = magnitude * (1 + self.magnitude_step * stepped)
            angle += self.phase_step * stepped
        return magnitude, angle
