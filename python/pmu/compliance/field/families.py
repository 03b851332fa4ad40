"""The families of signals. Each function draws one waveform whose truth is known."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..signals import Truth

#: Order -> share of the fundamental, as at a wall socket.
_SOCKET = {3: 0.008, 5: 0.025, 7: 0.015, 9: 0.004, 11: 0.007, 13: 0.004}

_TONE_BANDS = ((0.2, 0.7), (1.3, 1.8), (2.2, 2.8))  # of the nominal frequency

#: Seconds from the first sample after which steady tones must have been learnt.
LEARNING_TIME = 0.7

Course = Callable[[np.ndarray], np.ndarray]


class Swing(NamedTuple):
    """A slow sine."""

    depth: float  #: rad, or a share of the magnitude
    frequency: float  #: Hz
    phase: float


def swung(swings: Sequence[Swing], time: np.ndarray, derivative: int = 0) -> np.ndarray:
    """Their sum, or a derivative of it."""
    total = np.zeros(len(time))
    for depth, frequency, phase in swings:
        pace = math.tau * frequency
        total += depth * pace**derivative * np.sin(pace * time + phase + derivative * math.pi / 2)
    return total


@dataclass(frozen=True)
class Scene:
    """What a family is given: the grid, the noise, and the chance to draw the rest."""

    random: np.random.Generator
    nominal_frequency: int
    sample_rate: float
    frequency: float  #: Hz
    onset: float  #: s; when the first edge is due
    dirty: bool  #: 60 dB and a socket's harmonics, not 80 dB and none

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def sign(self) -> int:
        return int(self.random.choice((-1, 1)))

    def cycles(self, low: float, high: float) -> float:
        """A duration, in s."""
        return self.between(low, high) / self.nominal_frequency


@dataclass(frozen=True)
class Event:
    """A fundamental of RMS 1 whose phasor jumps at `edges`, and what rides on it."""

    edges: tuple[float, ...] = ()  #: s
    levels: tuple[complex, ...] = (1,)  #: the phasor before each edge, and after the last
    ramp: float = 0.0  #: Hz/s from the first edge on
    envelope: Course | None = None  #: multiplies the phasor
    #: What is added, given the time and the fundamental's rotating phasor
    added: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    distort: Course | None = None  #: what the recorder does to the samples
    response: complex = 1  #: of that to the fundamental
    snr: float | None = None  #: dB, where the family sets its own
    judged_from: float | None = None  #: s, where the family sets its own
    swings: tuple[Swing, ...] = ()  #: of the phase
    start: float | None = None  #: s; when the ramp and the swings set in, where the family says


@dataclass(frozen=True)
class Draw:
    """An event in its scene."""

    scene: Scene
    event: Event

    @property
    def snr(self) -> float:
        """dB of the first level over the white noise."""
        return self.event.snr or (60 if self.scene.dirty else 80)

    def truth(self, time: np.ndarray) -> Truth:
        """The phasor is 0 while the channel is dead."""
        scene, ramped = self.scene, self._ramped(time)
        carrier = np.exp(-2j * np.pi * scene.nominal_frequency * time)
        return Truth(
            self._level(time) * self._turning(time) * carrier * self.event.response,
            scene.frequency + self.event.ramp * ramped + self._swung(time, 1) / math.tau,
            self.event.ramp * (ramped > 0) + self._swung(time, 2) / math.tau,
        )

    def samples(self, duration: float) -> np.ndarray:
        """float32, from time 0."""
        scene, event = self.scene, self.event
        time = np.arange(round(duration * scene.sample_rate)) / scene.sample_rate
        level, turning = self._level(time), self._turning(time)
        values = (level * turning).real
        if scene.dirty:  # the harmonics step with the fundamental, or run on through its edges
            steps = scene.random.random() < 0.5
            size = np.abs(level) if steps else level != 0
            turns = turning * np.exp(1j * np.angle(level)) if steps else turning
            for order, share in _SOCKET.items():
                wave = share * size * (turns**order * np.exp(1j * scene.between(0, 7))).real
                values += wave * (2.1 * order * scene.frequency < scene.sample_rate)
        if event.added:
            values += event.added(time, level * turning)
        values = math.sqrt(2) * values
        values += 10 ** (-self.snr / 20) * scene.random.standard_normal(len(time))
        return (event.distort(values) if event.distort else values).astype(np.float32)

    def _ramped(self, time: np.ndarray) -> np.ndarray:
        return np.maximum(time - (self.event.start or self.scene.onset), 0)

    def _swung(self, time: np.ndarray, derivative: int) -> np.ndarray:
        since = time - (self.event.start or 0)
        values = swung(self.event.swings, np.maximum(since, 0), derivative)
        return values * (since >= 0) if derivative else values

    def _level(self, time: np.ndarray) -> np.ndarray:
        level = np.array(self.event.levels, complex)[
            np.searchsorted(self.event.edges, time, "right")
        ]
        return level * self.event.envelope(time) if self.event.envelope else level

    def _turning(self, time: np.ndarray) -> np.ndarray:
        turns = self.scene.frequency * time + self.event.ramp / 2 * self._ramped(time) ** 2
        return np.exp(2j * np.pi * turns + 1j * self._swung(time, 0))


def polar(size: float, degrees: float) -> complex:
    return complex(size * np.exp(1j * math.radians(degrees)))


def first_phasor(scene: Scene) -> complex:
    return polar(1, scene.between(0, 360))


def _decaying(time: np.ndarray, start: float, constant: float) -> np.ndarray:
    return np.exp(-np.maximum(time - start, 0) / constant) * (time >= start)


def phase_jump(scene: Scene) -> Event:
    before = first_phasor(scene)
    return Event((scene.onset,), (before, before * polar(1, scene.sign() * scene.between(3, 90))))


def sag(scene: Scene) -> Event:
    before = first_phasor(scene)
    during = before * polar(scene.between(0.4 if scene.dirty else 0.1, 0.9), scene.between(-40, 20))
    return Event((scene.onset, scene.onset + scene.cycles(2.5, 10)), (before, during, before))


def _with_offsets(scene: Scene, event: Event, faults: tuple[int, ...]) -> Event:
    """The current cannot jump at the edges numbered `faults`: an offset makes up the difference."""
    constant, ends = scene.between(0.01, 0.2), (*event.edges, math.inf)

    def offsets(time: np.ndarray, _: np.ndarray) -> np.ndarray:
        total = np.zeros(len(time))
        for edge in faults:
            turning = np.exp(2j * np.pi * scene.frequency * ends[edge])
            size = ((event.levels[edge] - event.levels[edge + 1]) * turning).real
            total += size * _decaying(time, ends[edge], constant) * (time < ends[edge + 1])
        return total

    return replace(event, added=offsets)


def fault_current(scene: Scene) -> Event:
    load = first_phasor(scene)
    fault = load * polar(scene.between(3, 20), scene.between(-85, -20))
    edges = (scene.onset, scene.onset + scene.cycles(2.5, 8))
    return _with_offsets(scene, Event(edges, (load, fault, load)), (0,))


def reclosing(scene: Scene) -> Event:
    first = fault_current(scene)
    load, fault, _ = first.levels
    edges = (*first.edges, first.edges[1] + scene.between(0.3, 0.6))
    if scene.random.random() < 0.5:
        return _with_offsets(scene, Event(edges, (load, fault, 0, load)), (0,))
    edges = (*edges, edges[2] + scene.cycles(2.5, 8))
    return _with_offsets(scene, Event(edges, (load, fault, 0, fault, 0)), (0, 2))


def jump_and_ramp(scene: Scene) -> Event:
    before = first_phasor(scene)
    after = before * polar(1, scene.between(-25, 25))
    return Event((scene.onset,), (before, after), ramp=2.0 * scene.sign())


def _tones(scene: Scene, frequencies: list[float]) -> Event:
    tones = [(f, scene.between(0.01, 0.1), scene.between(0, 7)) for f in frequencies]

    def added(time: np.ndarray, _: np.ndarray) -> np.ndarray:
        return np.sum([size * np.cos(2 * np.pi * f * time + phase) for f, size, phase in tones], 0)

    return Event(levels=(first_phasor(scene),), added=added, judged_from=LEARNING_TIME)


def mirrored_pair(scene: Scene) -> Event:
    low = scene.nominal_frequency * scene.between(*_TONE_BANDS[0])
    return _tones(scene, [low, 2 * scene.frequency - low])


def several_tones(scene: Scene) -> Event:
    bands = scene.random.choice(_TONE_BANDS, scene.random.integers(2, 4))
    return _tones(scene, [scene.nominal_frequency * scene.between(*band) for band in bands])


def ringing_sag(scene: Scene) -> Event:
    event, phase = sag(scene), scene.between(0, 7)

    def rings(time: np.ndarray, _: np.ndarray) -> np.ndarray:
        each = [
            _decaying(time, t, 0.01) * np.cos(2 * np.pi * 600 * (time - t) + phase)
            for t in event.edges
        ]
        return 0.2 * np.sum(each, 0)

    return replace(event, added=rings)


def filtered_sag(scene: Scene) -> Event:
    from scipy import signal

    cutoff = min(scene.between(500, 2000), 0.4 * scene.sample_rate)
    sections = signal.butter(4, cutoff, fs=scene.sample_rate, output="sos")
    _, (response,) = signal.sosfreqz(sections, [scene.frequency], fs=scene.sample_rate)
    return replace(sag(scene), distort=lambda x: signal.sosfilt(sections, x), response=response)


def _cap(cosine: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
    """What a cosine has above a threshold, scaled so that its fundamental is that cosine."""
    return np.maximum(cosine - threshold, 0) / _cap_fundamental(threshold)


def _cap_fundamental(threshold: np.ndarray | float) -> np.ndarray:
    angle = np.arccos(threshold)
    return (angle - np.sin(angle) * np.cos(angle)) / np.pi


def inrush(scene: Scene) -> Event:
    """A core that saturates once a cycle, and less as its flux's offset decays."""
    first, constant, size = scene.between(-0.2, 0.5), scene.between(0.1, 1), scene.between(5, 20)

    def threshold(time: np.ndarray) -> np.ndarray:
        return 0.95 - (0.95 - first) * np.exp(-np.maximum(time - scene.onset, 0) / constant)

    def envelope(time: np.ndarray) -> np.ndarray:
        return np.where(time < scene.onset, 1, size * _cap_fundamental(threshold(time)))

    def added(time: np.ndarray, turning: np.ndarray) -> np.ndarray:
        pulses = np.abs(turning) * _cap(np.cos(np.angle(turning)), threshold(time))
        return (pulses - turning.real) * (time >= scene.onset)

    return Event(
        (scene.onset,), (first_phasor(scene), first_phasor(scene)), envelope=envelope, added=added
    )


def pulsed_current(scene: Scene) -> Event:
    """A rectifier's two pulses a cycle: a THD of 60 to 200 %."""
    threshold = math.cos(math.radians(scene.between(12, 50)))

    def added(_: np.ndarray, turning: np.ndarray) -> np.ndarray:
        cosine = turning.real
        return (_cap(cosine, threshold) - _cap(-cosine, threshold)) / 2 - cosine

    return Event(levels=(first_phasor(scene),), added=added)


def flicker(scene: Scene) -> Event:
    depth = 10 ** scene.between(-2.9, -1.3)
    return Event(
        levels=(first_phasor(scene),), envelope=lambda t: 1 + depth * np.sin(2 * np.pi * 8.8 * t)
    )


def eight_bits(scene: Scene) -> Event:
    step = math.sqrt(2) / scene.between(60, 120)
    return Event(
        levels=(first_phasor(scene),), distort=lambda values: step * np.round(values / step)
    )


def noise(scene: Scene) -> Event:
    return Event(levels=(first_phasor(scene),), snr=scene.between(30, 80))
