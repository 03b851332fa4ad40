"""Families of waveforms that are far from a sine, under a small swing."""

import math
from collections.abc import Callable

import numpy as np

from .families import Event, Scene, Swing, first_phasor, swung

_PERIOD = np.arange(8192) * math.tau / 8192  # rad: the phases at which a shape is described
_HIGHEST = 0.45  # of the sample rate: an anti-alias filter has removed the harmonics above it


def _clipped(scene: Scene) -> np.ndarray:
    level = scene.between(0.3, 0.9)
    return np.clip(np.cos(_PERIOD), -level, level)


def _square(scene: Scene) -> np.ndarray:
    return np.sign(np.cos(_PERIOD))


def _dimmer(scene: Scene) -> np.ndarray:
    return np.sin(_PERIOD) * (_PERIOD % math.pi > math.radians(scene.between(30, 140)))


def _rectifier(scene: Scene) -> np.ndarray:
    level = math.cos(math.radians(scene.between(12, 50)))
    return np.cos(_PERIOD) - np.clip(np.cos(_PERIOD), -level, level)


def _six_pulse(scene: Scene) -> np.ndarray:
    return np.sign(np.cos(_PERIOD)) * (abs(np.cos(_PERIOD)) > 0.5)


_SHAPES: tuple[Callable[[Scene], np.ndarray], ...] = (
    _clipped,
    _square,
    _dimmer,
    _rectifier,
    _six_pulse,
)


def far_from_sine(scene: Scene) -> Event:
    """Draw a shape whose phase swings by up to 0.1 rad, and its size by up to 5 %."""
    series = np.fft.rfft(_SHAPES[scene.random.integers(len(_SHAPES))](scene))
    orders = np.arange(len(series))
    series *= np.exp(-1j * orders * np.angle(series[1])) / abs(series[1])
    series[(orders < 2) | (orders * scene.frequency > _HIGHEST * scene.sample_rate)] = 0
    fine = 16 * len(_PERIOD)  # so many that a straight line between them is exact
    harmonics = np.fft.irfft(series, fine) * fine / 2
    phase, size = (
        (Swing(scene.between(0, depth), scene.between(0.2, 4), scene.between(0, 7)),)
        for depth in (0.1, 0.05)
    )

    def added(_: np.ndarray, fundamental: np.ndarray) -> np.ndarray:
        place = np.angle(fundamental) / math.tau % 1 * fine
        whole = place.astype(int)
        before, after = harmonics.take(whole, mode="wrap"), harmonics.take(whole + 1, mode="wrap")
        return abs(fundamental) * (before + (place - whole) * (after - before))

    return Event(
        levels=(first_phasor(scene),),
        envelope=lambda time: 1 + swung(size, time),
        added=added,
        snr=scene.between(55, 80),
        swings=phase,
    )
