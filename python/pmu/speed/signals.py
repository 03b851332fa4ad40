"""The signal that the estimators are timed on."""

import numpy as np

SAMPLE_RATE = 50_000
FULL_SIZE = 20_000_000  #: samples; far more than any cache holds

_PERIOD = 10 * SAMPLE_RATE  # samples; every tone below has whole cycles in it


def mains(size: int, interferer: float = 0) -> np.ndarray:
    """50.1 Hz with noise 80 dB down and, if asked for, a tone of this relative size at 25 Hz."""
    t = np.arange(_PERIOD) / SAMPLE_RATE
    tones = np.cos(2 * np.pi * 50.1 * t + 0.3) + interferer * np.cos(2 * np.pi * 25 * t + 1)
    samples = np.random.default_rng(1).standard_normal(size, dtype=np.float32)
    samples *= np.float32(1e-4)
    samples += np.resize((np.sqrt(2) * tones).astype(np.float32), size)
    return samples


def scaled_size(scale: float) -> int:
    """A whole number of seconds, and at least two."""
    return max(round(FULL_SIZE * scale / SAMPLE_RATE), 2) * SAMPLE_RATE
