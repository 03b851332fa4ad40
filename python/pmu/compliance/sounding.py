"""The sounding: many small tones at once, which show a chain's response at every frequency."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..design.limits import HIGHEST_HARMONIC
from ..wiring.curve import Curve
from .signals import PHASE_SHIFTS, Signal, Tone

LENGTH = 3  #: s, with its mark
WINDOW = (0.9, 2)  #: s from the start, and s that are analysed

_LOWEST = 7  # Hz
_SPACING = 1.07  # from one tone to the next
_CLEARANCE = 3  # Hz, from each other and from the harmonics of the mains, whose hum is everywhere
_FARTHEST = 1.15  # times nominal, at which a fundamental is still measured
_USABLE = 0.43  # of a sample rate
_LEVEL, _NEAR_LEVEL = 0.03, 0.075  # of rated: with the fundamental they peak under twice that
_NEAR = 1.45  # times nominal, or a share as small: these tones give the fundamental's response

DELAY_BAND = (80, 700)  # Hz: above a coupling's corner, and below a low-pass filter's


def sounding(nominal_frequency: int, sample_rate: float) -> Signal:
    """The tones are whole hertz, and the same on every phase. The fundamental is at rated level."""
    top = min(_FARTHEST * HIGHEST_HARMONIC * nominal_frequency, _USABLE * sample_rate)
    frequencies, next_one = [], _LOWEST
    while next_one <= top:
        if abs(math.remainder(next_one, nominal_frequency)) < _CLEARANCE:
            next_one += 1
            continue
        frequencies.append(next_one)
        wanted = max(round(next_one * _SPACING), next_one + _CLEARANCE)
        next_one = (
            wanted if next_one > top - 3 * _CLEARANCE else min(wanted, int(top) - 2 * _CLEARANCE)
        )
    turn = math.pi * (math.sqrt(5) - 1)  # spreads the phases, so that the peaks do not coincide
    levels = np.where(
        _is_near(np.array(frequencies), nominal_frequency), _NEAR_LEVEL, _LEVEL
    ).tolist()
    tones = (Tone(f, levels[k], turn * k * k % math.tau, 0) for k, f in enumerate(frequencies))
    return Signal(nominal_frequency, tones=tuple(tones))


def _is_near(frequency: np.ndarray, nominal_frequency: float) -> np.ndarray:
    return np.abs(np.log(frequency / nominal_frequency)) < math.log(_NEAR)


def curve_of(frequency: np.ndarray, response: np.ndarray, nominal_frequency: float) -> Curve:
    """The tones as they are, but every hertz of a smooth fit where the fundamental may lie. An
    error of phase there counts fifty times in the angle of the last harmonic against it."""
    near, reach = _is_near(frequency, nominal_frequency), (_FARTHEST - 1) * nominal_frequency
    dense = nominal_frequency + np.arange(-math.ceil(reach), reach + 1)
    fit = np.polyfit(np.log(frequency[near] / nominal_frequency), response[near], 4)
    fitted = np.polyval(fit, np.log(dense / nominal_frequency))
    low, high = frequency < dense[0], frequency > dense[-1]
    return Curve.of(
        np.r_[frequency[low], dense, frequency[high]], np.r_[response[low], fitted, response[high]]
    )


@dataclass(frozen=True)
class Heard:
    """What one input gave during a sounding."""

    frequency: np.ndarray  #: of the tones that its sample rate can hold
    response: np.ndarray  #: complex: recorded over played
    fundamental: complex  #: likewise, if the input is phase A
    noise: float  #: RMS of all the rest, in the recorded unit
    holds_tones: bool
    nominal_frequency: float

    @cached_property
    def curve(self) -> Curve:
        """The response at any frequency."""
        return curve_of(self.frequency, self.response, self.nominal_frequency)

    @cached_property
    def at_nominal(self) -> complex:
        """From the tones beside it, since hum may lie on the fundamental itself."""
        return complex(self.curve.at(self.nominal_frequency))

    @property
    def hum(self) -> float:
        """What the fundamental holds beside the played one, in the unit of `response`."""
        return abs(self.fundamental - self.at_nominal * np.exp(1j * PHASE_SHIFTS[self.phase()]))

    def advanced(self, seconds: float) -> "Heard":
        """With a delay taken out."""
        return replace(
            self,
            response=self.response * np.exp(2j * np.pi * self.frequency * seconds),
            fundamental=self.fundamental * np.exp(2j * np.pi * self.nominal_frequency * seconds),
        )

    def phase(self) -> int:
        """Which of A, B and C it is, from 0. A reversed connection makes no difference."""
        turn = self.fundamental / self.at_nominal
        return int(np.argmin(abs(np.exp(1j * np.array(PHASE_SHIFTS)) - turn)))


def analyse(samples: np.ndarray, signal: Signal, level: float) -> Heard:
    """`samples` span the `WINDOW` exactly. The signal's time 0 is the segment's start."""
    start, seconds = WINDOW
    count = len(samples)
    window = 1 - np.cos(2 * np.pi * np.arange(count) / count)
    spectrum = np.fft.rfft(samples * window) * math.sqrt(2) / count  # RMS
    tones = [tone for tone in signal.tones if tone.frequency <= _USABLE * count / seconds]
    frequency, size, phase, _ = np.array([Tone(signal.frequency, 1), *tones]).T
    bins = np.rint(frequency * seconds).astype(int)
    response = spectrum[bins] / (
        level * size * np.exp(1j * (2 * np.pi * frequency * start + phase))
    )
    rest = np.abs(spectrum) ** 2
    beside = np.median(rest[bins[1:] + 3])
    rest[bins[:, None] + np.arange(-1, 2)] = rest[: 2 * seconds] = 0  # nor the offset
    rest[int(_USABLE * count) :] = 0  # nor the tones that were not measured
    holds_tones = np.median(np.abs(spectrum[bins[1:]]) ** 2) > 30 * beside
    noise = math.sqrt(rest.sum() / 1.5)  # the window's noise bandwidth
    return Heard(
        frequency[1:],
        response[1:],
        complex(response[0]),
        noise,
        bool(holds_tones),
        signal.frequency,
    )


def delay_of(frequency: np.ndarray, response: np.ndarray) -> float:
    """The s by which low frequencies are late, but for the lead of coupling capacitors.

    A low-pass filter's phase is a series in odd powers of the frequency, and a high-pass filter's
    in odd powers of its inverse. The delay is the term of the first power. A pulse that passes the
    same filters is late by just that.
    """
    inside = (frequency >= DELAY_BAND[0]) & (frequency <= DELAY_BAND[1])
    x, phase = frequency[inside] / DELAY_BAND[1], np.unwrap(np.angle(response[inside]))
    terms = x[:, None] ** np.array([1, 3, 5, -1, -3])
    plain = np.column_stack([np.ones(len(x)), terms[:, [0, 1, 3]]])
    sign = np.pi * np.rint(np.linalg.lstsq(plain, phase, None)[0][0] / np.pi)
    return float(-np.linalg.lstsq(terms, phase - sign, None)[0][0] / (2 * np.pi * DELAY_BAND[1]))
