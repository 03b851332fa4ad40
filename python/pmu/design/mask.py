"""The steady and dynamic limits of class M, as bounds on a symmetric filter's response.

Frequencies here are offsets from nominal: those after demodulation. A tone of relative size k
that passes with gain H adds k·H to the TVE, and beats with the fundamental; the differences that
give frequency and ROCOF turn that ripple of the phase into FE and RFE.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from . import limits as standard
from .setting import Setting
from .shape import fold

_DC_LEVEL = 0.1  # of the fundamental's peak

# An interferer's errors add to its image's. The image lies far from the passband, where
# attenuation is cheap, so it gets a small share of the limit.
_MINOR_SHARE = 0.1


class Band(NamedTuple):
    """Where an unwanted tone may lie."""

    low: float
    high: float
    level: float  #: of the fundamental, divided by the tone's share of the limits
    limits: Mapping[str, float]
    deviation: float  #: how far the fundamental may be from nominal meanwhile


def tested_bands(setting: Setting, shared: bool = True) -> Iterator[Band]:
    """The fundamental's image, the interferers with their images, and the nearest harmonic.

    Unless `shared`, an interferer and its image may each use up the whole of a limit.
    """
    limits, nominal = setting.limits, setting.nominal_frequency
    reach = limits.frequency_range
    yield Band(2 * nominal - reach, 2 * nominal + reach, 1.0, limits.tests["frequency"], reach)
    for low, high in limits.interferer_bands:
        for shift, share in ((-nominal, 1 - _MINOR_SHARE), (nominal, _MINOR_SHARE)):
            level, offset = (
                standard.INTERFERER_LEVEL / (share if shared else 1),
                limits.interferer_offset,
            )
            yield Band(low + shift, high + shift, level, limits.tests["out-of-band"], offset)
    yield Band(nominal, nominal, limits.harmonic_level, limits.tests["harmonics"], 0.0)


def field_bands(setting: Setting) -> Iterator[Band]:
    """What a real waveform has and no test does: DC, and harmonics of any frequency in range.

    Both are held to the limits of a clean steady signal, that of RFE included.
    """
    limits, nominal = setting.limits, setting.nominal_frequency
    reach, steady = limits.frequency_range, limits.tests["frequency"]
    yield Band(nominal, nominal, 2 * _DC_LEVEL, steady, reach)
    yield Band(nominal - 2 * reach, nominal + 2 * reach, limits.harmonic_level, steady, reach)
    # From the third on, the harmonics and their images leave no gap worth having.
    highest = min(standard.HIGHEST_HARMONIC * (nominal + reach), setting.sample_rate / 2) + nominal
    yield Band(2 * nominal - 3 * reach, highest, limits.harmonic_level, steady, reach)


def passband(setting: Setting, times: np.ndarray) -> np.ndarray:
    """Rows that turn taps at `times` (s), which sum to 1, into errors over their limits."""
    limits = setting.limits
    ramp = limits.tests["ramp"]
    reach = limits.frequency_range
    angles = 2 * np.pi * np.outer(np.linspace(0, reach, 49), times)
    droop = np.cos(angles) - 1
    steady = 100 * droop / limits.tests["frequency"]["tve"]

    # A ramp adds the phase π·R·t² across the filter: an error at right angles to the droop.
    angles *= 1 - standard.RAMP_RATE * limits.ramp_exclusion / reach
    chirp = np.pi * standard.RAMP_RATE * times**2
    along, across = (
        100 * row / ramp["tve"] for row in (np.cos(angles) - 1, chirp * np.cos(angles))
    )
    octagon = [across, (along + across) / np.sqrt(2), (along - across) / np.sqrt(2)]
    ramp_fe = standard.RAMP_RATE * times * chirp * np.sin(angles) / ramp["fe"]

    # Phase modulation has a second pair of sidebands, at twice its frequency.
    angles = 4 * np.pi * np.outer(np.linspace(0, limits.modulation_range, 13), times)
    sidebands = 100 * standard.MODULATION_DEPTH**2 / 4 * (np.cos(angles) - 1)
    modulated = sidebands / limits.tests["phase-modulation"]["tve"]
    return np.vstack([steady, *octagon, ramp_fe, modulated])


def stopband(
    setting: Setting, bands: Iterable[Band], spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies up to half the sample rate, and the error over its limit for a gain of 1 there.

    Each band is covered at least every `spacing` Hz, and at both its edges.
    """
    frequencies, weights = [], []
    step = setting.step / setting.sample_rate
    for low, high, level, limits, deviation in bands:
        tone = np.linspace(low, high, int(np.ceil((high - low) / spacing)) + 1)
        beat = np.abs(tone) + deviation
        gains = {
            "tve": np.full_like(beat, 100),
            "fe": _rising_sine(2 * np.pi * beat * step) / (2 * np.pi * step),
            "rfe": _rising_sine(2 * np.pi * beat * step) ** 2 / (2 * np.pi * step**2),
        }
        frequencies.append(fold(tone, setting.sample_rate))
        weights.append(level * np.max([gains[m] / limit for m, limit in limits.items()], axis=0))
    return np.concatenate(frequencies), np.concatenate(weights)


def worst_ratio(setting: Setting, taps: np.ndarray) -> float:
    """The largest error over its limit that a smooth filter should give in the tests."""
    stride = max(1, len(taps) // 400)
    offsets = np.arange(-(len(taps) // 2 // stride), len(taps) // 2 // stride + 1) * stride
    thinned, times = taps[len(taps) // 2 + offsets], offsets / setting.sample_rate
    thinned = thinned / thinned.sum()
    frequency, weight = stopband(setting, tested_bands(setting), setting.rate / 100)
    near = frequency <= min(2.5 * setting.nominal_frequency, setting.sample_rate / stride / 2)
    leaks = weight[near] * (np.cos(2 * np.pi * np.outer(frequency[near], times)) @ thinned)
    return float(np.abs(np.append(leaks, passband(setting, times) @ thinned)).max())


def _rising_sine(angle: np.ndarray) -> np.ndarray:
    """The sine up to its peak, and 1 from there: no design may count on a difference's null."""
    return np.sin(np.minimum(angle, np.pi / 2))
