"""Families whose fundamental never rests, and those that mix several ingredients at random."""

import math
from dataclasses import replace

import numpy as np

from .families import Event, Scene, Swing, first_phasor, polar, swung

_SETTLED = 1.0  # s from the first sample
_CLEARANCE = 12  # Hz from the fundamental, within which a tone is its modulation
_LONGEST = 3.5  # s: no draw lasts longer


def _swing(scene: Scene, depth: float) -> Swing:
    return Swing(depth, scene.between(0.1, 5), scene.between(0, 7))


def swing(scene: Scene) -> Event:
    swings = (_swing(scene, 0.1),)
    return Event(
        levels=(first_phasor(scene),), snr=scene.between(50, 80), swings=swings, judged_from=0.5
    )


def mixture(scene: Scene) -> Event:
    """Each ingredient is there about half the time."""
    random = scene.random

    def some(most: int) -> range:
        return range(random.integers(1, most + 1) if random.random() < 0.55 else 0)

    phase, size = (tuple(_swing(scene, scene.between(0.005, 0.1)) for _ in some(1)) for _ in "ps")
    ramp = sum(scene.between(-1, 1) for _ in some(1))
    low, high = (scene.frequency + way(0, ramp * _LONGEST) for way in (min, max))
    bands = (5, low - _CLEARANCE), (high + _CLEARANCE, 3 * scene.nominal_frequency)
    tones = [
        Swing(10 ** scene.between(-2.5, -1.2), scene.between(*bands[random.integers(2)]), turn)
        for turn in [scene.between(0, 7) for _ in some(2)]
    ]
    orders = [n for n in range(2, 14) if 2.2 * n * scene.frequency < scene.sample_rate]
    harmonics = {
        int(random.choice(orders)): polar(scene.between(0.005, 0.05), scene.between(0, 360))
        for _ in some(5)
    }
    spikes = [(scene.between(0, _LONGEST), scene.between(-1.5, 1.5)) for _ in some(6)]

    def added(time: np.ndarray, fundamental: np.ndarray) -> np.ndarray:
        total, turning = swung(tones, time), fundamental / np.abs(fundamental)
        for order, share in harmonics.items():
            total += (share * turning**order).real
        for instant, height in spikes:
            total[round(instant * scene.sample_rate) :][:1] += height
        return total

    return Event(
        levels=(first_phasor(scene),),
        ramp=ramp,
        envelope=lambda time: 1 + swung(size, time),
        added=added,
        snr=scene.between(45, 80),
        judged_from=_SETTLED,
        swings=phase,
    )


def mixture_with_edge(scene: Scene) -> Event:
    event = mixture(scene)
    after = event.levels[0] * polar(scene.between(0.4, 1.2), scene.between(-40, 40))
    return replace(event, edges=(scene.between(1.3, 2),), levels=(event.levels[0], after))


def random_modulation(scene: Scene) -> Event:
    """As by an arc furnace: 1 to 15 % RMS up to 12 Hz, and less in the phase."""

    def noise(rms: float, count: int = 30) -> tuple[Swing, ...]:
        depth = rms * math.sqrt(2 / count)
        return tuple(
            Swing(depth, scene.between(0.2, 12), scene.between(0, 7)) for _ in range(count)
        )

    rms = 10 ** scene.between(-2, math.log10(0.15))
    size, phase = noise(rms), noise(rms * scene.between(0, 0.5))
    return Event(
        levels=(first_phasor(scene),), envelope=lambda time: 1 + swung(size, time), swings=phase
    )


def close_edges(scene: Scene) -> Event:
    """Between two levels, 1 to 3 cycles apart, evenly or not."""
    first, count = first_phasor(scene), int(scene.random.integers(2, 30))
    other = first * polar(scene.between(0.5, 0.95), scene.between(-15, 15))
    gaps = [scene.cycles(1, 3) for _ in range(count - 1)]
    gaps = gaps if scene.random.random() < 0.5 else gaps[:1] * len(gaps)
    edges = scene.onset + np.cumsum([0, *gaps])
    return Event(tuple(edges), tuple((first, other)[k % 2] for k in range(count + 1)))
