"""The demo's three-phase disturbance, whose truth is known at every instant."""

import numpy as np

SAMPLE_RATE = 10_000  #: Hz
NOMINAL_FREQUENCY = 50
DURATION = 8.0  #: s
PHASES = ("A", "B", "C")

#: When a fault pulls phase A's voltage down and back, and when it is cleared, in s.
SAG = (1.003, 1.303)

#: Name, start and end in s. The 5th and 7th harmonics and the noise are there throughout.
STAGES = (
    ("steady", 0.0, SAG[0]),
    ("fault: A sags and turns 25°", *SAG),
    ("frequency falls and swings", SAG[1], 6.0),
    ("4 % interferer at 23 Hz", 6.0, DURATION),
)

#: Every sudden change, in s.
STEPS = (*SAG, STAGES[-1][1])

_VOLTAGE = 230.0
_NOISE = 1e-4  # of the voltage: 80 dB
_HARMONICS = {5: 0.03, 7: 0.02}


def _course(time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Angle, frequency deviation and ROCOF: a damped swing that sets in smoothly at the sag's end.

    The deviation is a sum of decaying exponentials, so its integral and slope are exact.
    """
    t = np.maximum(time - SAG[1], 0)[:, None]
    swing = complex(-0.9, 2 * np.pi * 0.6)
    poles = np.array([-0.7, swing])
    # The swing's size cancels the fall's first slope: ROCOF starts from 0.
    sizes = np.array([0.4, -0.4j * 0.7 / swing.imag])
    waves = sizes * np.exp(poles * t)
    deviation = (waves - sizes).sum(axis=1).real
    cycles = ((waves - sizes) / poles - sizes * t).sum(axis=1).real
    return 2 * np.pi * cycles, deviation, (waves * poles).sum(axis=1).real


def truth(time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Phasors of shape (instants, 3), frequency and ROCOF, at `time` in s."""
    angle, deviation, rocof = _course(time)
    phasor = _VOLTAGE * np.exp(1j * (angle[:, None] - 2 * np.pi / 3 * np.arange(3)))
    phasor[(time >= SAG[0]) & (time < SAG[1]), 0] *= 0.4 * np.exp(-1j * np.radians(25))
    return phasor, NOMINAL_FREQUENCY + deviation, rocof


def samples() -> np.ndarray:
    """The waveforms in volts, of shape (samples, 3)."""
    time = np.arange(round(DURATION * SAMPLE_RATE)) / SAMPLE_RATE
    rotating = truth(time)[0] * np.exp(2j * np.pi * NOMINAL_FREQUENCY * time)[:, None]
    added = sum(level * np.cos(h * np.angle(rotating)) for h, level in _HARMONICS.items())
    added += (0.04 * np.cos(2 * np.pi * 23 * time) * (time >= STAGES[-1][1]))[:, None]
    noise = _NOISE * np.random.default_rng(0).standard_normal(rotating.shape)
    return (np.sqrt(2) * (rotating.real + _VOLTAGE * added) + _VOLTAGE * noise).astype(np.float32)
