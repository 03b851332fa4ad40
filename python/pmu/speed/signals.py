"""The signals that the estimators are timed on."""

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


def tone(size: int, sample_rate: float, nominal_frequency: int) -> np.ndarray:
    """The same at any rate and on either grid."""
    angle = 2 * np.pi * (nominal_frequency + 0.1) / sample_rate * np.arange(size) + 0.3
    noise = np.random.default_rng(1).normal(0, 1e-4, size)
    return (np.sqrt(2) * np.cos(angle) + noise).astype(np.float32)


def restless(seconds: int, sample_rate: int) -> np.ndarray:
    """Return a grid whose frequency and interferer never rest, so that `joint` designs its filter
    as often as it may. The shape is (samples, 1)."""
    t = np.arange(seconds * sample_rate) / sample_rate
    angle, other = 2 * np.pi * (50 * t + 2 * np.cos(t)), 2 * np.pi * (100 * t + 10 * np.cos(3 * t))
    wave = np.cos(angle) + 0.05 * (np.cos(5 * angle) + np.cos(11 * angle) + np.cos(other))
    return (wave + np.random.default_rng(1).normal(0, 1e-4, len(t))).astype(np.float32)[:, None]


def scaled_size(scale: float) -> int:
    """A whole number of seconds, and at least two."""
    return max(round(FULL_SIZE * scale / SAMPLE_RATE), 2) * SAMPLE_RATE


def socket(seconds: int, sample_rate: int, channels: int = 1) -> np.ndarray:
    """Mains as a 16-bit recorder sees it, shape (samples, channels): the frequency and the level
    wander, with a wall socket's harmonics and noise. Channels 4 to 6 are loads' currents."""
    chance, t = np.random.default_rng(1), np.arange(seconds * sample_rate) / sample_rate

    def wander(size: float, rate: int) -> np.ndarray:
        steps = np.convolve(chance.normal(size=seconds * rate + 20), np.hanning(20), "valid")
        return size / 2.7 * np.interp(t * rate, np.arange(len(steps)), steps)

    cycles = np.cumsum(50.02 + wander(0.015, 2) + wander(0.001, 20)) / sample_rate
    columns = []
    for c in range(channels):
        angle, is_current = 2 * np.pi * (cycles - c / 3), c % 6 >= 3
        shares = (
            {3: 0.15, 5: 0.08, 7: 0.04, 11: 0.02}
            if is_current
            else {3: 0.008, 5: 0.025, 7: 0.012, 11: 0.004, 13: 0.002}
        )
        wave = np.cos(angle - 0.4 * is_current) + sum(
            share * np.cos(h * angle + h) for h, share in shares.items()
        )
        wave *= 1 + wander(0.002, 2) + wander(3e-4, 50) * (1 + 3 * is_current)
        columns.append(np.round(16000 * wave + chance.normal(5, 3, len(t))).astype(np.float32))
    return np.array(columns).T
