"""Judging a recording of the test signals, and running a user's function."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from ..core.stopwatch import cpu_times
from ..estimators.table import estimate
from .command import command_time
from .timing import Row, at_least, at_most

_RATE = 10_000


def run(scale: float) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "signals.wav")
        command_time("signals", "-o", str(path), *["--quick", "--tests=phase-step"] * (scale < 1))
        judging = command_time("judge", str(path.with_suffix(".plan.json")), str(path))
        seconds = round(soundfile.info(path).duration)
    times = np.arange(round(max(20 * scale, 1) * _RATE)) / _RATE
    samples = np.cos(2 * np.pi * 50.2 * times).astype(np.float32)
    whole, ours = cpu_times(
        lambda: estimate(samples, _RATE, estimator=_fit),
        lambda: estimate(samples, _RATE, estimator=_nothing),
        repeats=5,
    )
    return [
        at_least(
            f"judge, on a plan of {seconds} s at 48 kHz", seconds / judging, "x real time", 50
        ),
        at_most("our share of a plain function's run", 100 * ours / whole, "%", 20),
    ]


def _fit(samples: np.ndarray, times: np.ndarray, nominal: float) -> Sequence[complex]:
    """A phasor and its slope by least squares: about the least that an estimator can do."""
    waves = np.exp(2j * np.pi * nominal * times) * np.array([times**0, times])
    parts = np.linalg.lstsq(np.vstack([waves.real, -waves.imag]).T, samples, rcond=None)[0]
    phasor, slope = (parts[:2] + 1j * parts[2:]) / np.sqrt(2)
    return phasor, nominal + (slope / phasor).imag / (2 * np.pi)


def _nothing(samples: np.ndarray, times: np.ndarray, nominal: float) -> Sequence[complex]:
    return 1, nominal
