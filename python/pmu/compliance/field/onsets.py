"""Families in which something sets in, too gently for an edge, on a signal that has been learnt."""

import math

import numpy as np

from .families import Event, Scene, Swing, first_phasor, polar, swung

_CALM = 1.2  # s from the first sample before anything sets in
_BEFORE = 0.1  # s that are judged before it does


def _onset(scene: Scene) -> float:
    return _CALM + scene.between(0, 1)


def ramp_onset(scene: Scene) -> Event:
    """Draw a ramp of 0.1 to 2 Hz/s."""
    start, ramp = _onset(scene), scene.sign() * scene.between(0.1, 2)
    return Event(levels=(first_phasor(scene),), ramp=ramp, start=start, judged_from=start - _BEFORE)


def swing_onset(scene: Scene) -> Event:
    """Draw a swing of the phase that begins at rest, so that the frequency does not jump."""
    start, pace = _onset(scene), scene.between(0.2, 5)
    swing = Swing(scene.sign() * scene.between(0.005, 0.1), pace, math.pi / 2)
    return Event(
        levels=(first_phasor(scene),), swings=(swing,), start=start, judged_from=start - _BEFORE
    )


def tone_onset(scene: Scene) -> Event:
    """Draw a tone of 0.05 to 2 %, from 14 to 40 Hz away."""
    start, frequency = _onset(scene), scene.frequency + scene.sign() * scene.between(14, 40)
    tone = (Swing(10 ** scene.between(-3.3, -1.7), frequency, scene.between(0, 7)),)

    def added(time: np.ndarray, _: np.ndarray) -> np.ndarray:
        return swung(tone, time) * (time >= start)

    return Event(levels=(first_phasor(scene),), added=added, judged_from=start - _BEFORE)


def small_step(scene: Scene) -> Event:
    """Draw a step of 0.05 to 1.4 %, in any direction."""
    before = first_phasor(scene)
    after = before * (1 + polar(10 ** scene.between(-3.3, -1.85), scene.between(0, 360)))
    return Event((_onset(scene),), (before, after))
