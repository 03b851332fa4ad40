"""The test signals of Chen, Zhao, Wang, Wang and Huang, section VI, A to G."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...design import limits
from ..signals import Signal, Tone, Truth

DEVIATION = 0.5  # Hz either side of nominal
_LEVEL = 0.1  # of each harmonic
_INTERHARMONIC_LEVEL = 0.05
_MODULATION = 5.0  # Hz
_DAMPING = {1: 1.6, 2: 1.2, 3: 0.8, 5: 0.56, 7: 0.45, 9: 0.34, 11: 0.27, 13: 0.2}  # 1/s, Table II
_INSTANT = 1e-9  # s: a frequency step is a ramp this short
_ONE_PERIOD = 0.025  # s: the errors of a periodic signal repeat with it
_SWEEP_POINTS = 11
_INTERHARMONIC_POINTS = 7  # on each side of a harmonic


@dataclass(frozen=True)
class Case:
    """One run: harmonics, each with its own truth, of which `judged` are held against it."""

    parts: Mapping[int, Signal]
    judged: tuple[int, ...]
    duration: float = _ONE_PERIOD  #: s of reports; a step test takes what its window needs
    damping: Mapping[int, float] = field(default_factory=dict)
    noisy: bool = False  #: if so it is judged at the reporting rate, else at every sample

    def _decay(self, harmonic: int, time: np.ndarray) -> np.ndarray | float:
        return 1 + np.exp(-self.damping[harmonic] * time) if self.damping else 1.0

    def waveform(self, time: np.ndarray) -> np.ndarray:
        """The noiseless signal."""
        waves = [self._decay(h, time) * part.waveform(time) for h, part in self.parts.items()]
        return np.sum(waves, axis=0)

    def truth(self, harmonic: int, time: np.ndarray, nominal_frequency: float) -> Truth:
        """What a perfect bank would report of one harmonic."""
        truth = self.parts[harmonic].truth(time, harmonic * nominal_frequency)
        return truth._replace(phasor=truth.phasor * self._decay(harmonic, time))


class Setting(NamedTuple):
    """What the signals depend on."""

    nominal: float  #: Hz
    harmonics: int
    reporting_rate: int

    @property
    def orders(self) -> range:
        return range(1, self.harmonics + 1)

    @property
    def sweep(self) -> list[float]:
        return (self.nominal + np.linspace(-DEVIATION, DEVIATION, _SWEEP_POINTS)).tolist()


def _part(harmonic: int, frequency: float, **course: float) -> Signal:
    """A harmonic that follows the fundamental: its phase moves `harmonic` times as far."""
    scaled = {
        name: value * harmonic if name in ("ramp_rate", "phase_modulation") else value
        for name, value in course.items()
    }
    steady = Signal(harmonic * frequency, 1.0 if harmonic == 1 else _LEVEL)
    return replace(steady, **scaled)  # type: ignore[arg-type]


def _pairs(setting: Setting, frequency: float, **course: float) -> Iterator[Case]:
    """The fundamental alone, and then with one harmonic at a time, as in (18)."""
    for h in setting.orders:
        yield Case({n: _part(n, frequency, **course) for n in {1, h}}, (h,))


def _deviation(setting: Setting) -> Iterator[Case]:
    for frequency in setting.sweep:
        yield from _pairs(setting, frequency)


def _noise(setting: Setting) -> Iterator[Case]:
    return (replace(case, duration=5.0, noisy=True) for case in _pairs(setting, setting.nominal))


def _mutual(setting: Setting) -> Iterator[Case]:
    for frequency in setting.sweep:
        yield Case({h: _part(h, frequency) for h in setting.orders}, tuple(setting.orders))


def _oscillation(setting: Setting) -> Iterator[Case]:
    depth = limits.MODULATION_DEPTH
    course = {"amplitude_modulation": depth, "phase_modulation": -depth}
    for case in _pairs(setting, setting.nominal, modulation_frequency=_MODULATION, **course):
        yield replace(case, duration=1 / _MODULATION)


def _ramp(setting: Setting) -> Iterator[Case]:
    duration = 2 * DEVIATION / limits.RAMP_RATE
    for case in _pairs(setting, setting.nominal - DEVIATION, ramp_rate=limits.RAMP_RATE):
        yield replace(case, duration=duration)


def _decay(setting: Setting) -> Iterator[Case]:
    parts = {h: _part(h, setting.nominal) for h in setting.orders if h in _DAMPING}
    yield Case(parts, tuple(parts), 1.0, _DAMPING)


def _step(**step: float) -> Callable[[Setting], Iterator[Case]]:
    return lambda setting: _pairs(setting, setting.nominal, **step)


def _interharmonics(setting: Setting) -> Iterator[Case]:
    nominal, guard = setting.nominal, setting.reporting_rate / 2
    for h in setting.orders[1:]:
        below = ((h - 1) * (nominal + DEVIATION), h * nominal - guard)
        above = (h * nominal + guard, (h + 1) * (nominal - DEVIATION))
        for low, high in (band for band in (below, above) if band[0] <= band[1]):
            for frequency in np.linspace(low, high, _INTERHARMONIC_POINTS).tolist():
                tones = (Tone(frequency, _INTERHARMONIC_LEVEL),)
                parts = {1: Signal(nominal, tones=tones), h: _part(h, nominal)}
                yield Case(parts, (h,), 0.1)


class Test(NamedTuple):
    """One of the paper's tests."""

    title: str
    cases: Callable[[Setting], Iterator[Case]]
    borrowed: str | None  #: the standard's class M test whose limits are shown beside it
    step: bool = False  #: whether it measures response times


TESTS = {
    "frequency": Test("A. Frequency deviation of ±0.5 Hz", _deviation, "harmonics"),
    "noise": Test("A. White noise", _noise, "harmonics"),
    "mutual": Test("B. All harmonics at once, ±0.5 Hz", _mutual, "harmonics"),
    "oscillation": Test("C. Oscillation at 5 Hz", _oscillation, "phase-modulation"),
    "ramp": Test("D. Frequency ramp of 1 Hz/s", _ramp, "ramp"),
    "decay": Test("E. Decaying amplitudes", _decay, None),
    "magnitude-step": Test(
        "F. Magnitude step of 10 %", _step(magnitude_step=limits.MAGNITUDE_STEP), None, True
    ),
    "phase-step": Test("F. Phase step of 10°", _step(phase_step=limits.PHASE_STEP), None, True),
    "frequency-step": Test(
        "F. Frequency step of -0.5 Hz",
        _step(ramp_rate=-DEVIATION / _INSTANT, ramp_duration=_INSTANT),
        None,
        True,
    ),
    "interharmonics": Test("G. Interharmonics of 5 %", _interharmonics, "out-of-band"),
}
