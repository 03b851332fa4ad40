"""Simulated sound cards, written apart from the product. scripts/chains uses them too."""

from dataclasses import dataclass

import numpy as np
import pandas
import soundfile
from gnuradio import pmu
from scipy import ndimage


@dataclass(frozen=True)
class Card:
    rate: int = 48000
    delay: float = 0.0  # s of the recording before the first sample comes
    ppm: float = 0.0
    wander: float = 0.0  # ppm each way
    period: float = 90.0  # s, of the wander
    gain: float = 1.0
    coupling: float = 0.0  # Hz
    low_pass: float = 0.0  # Hz, of the second order
    noise: float = 1e-5
    jitter: float = 0.0  # s each way, at 7.3 Hz
    bend: object = None  # (samples, times) -> samples
    seed: int = 0

    @staticmethod
    def drawn(seed):
        random = np.random.default_rng(seed)
        return Card(
            int(random.choice([44100, 48000])),
            *random.uniform([0, -150, 0.2, 60, 0.1, 1, 2000], [5, 150, 1, 300, 1, 20, 18000]),
            seed=seed,
        )

    def response(self, frequency, with_low_pass=True):
        s = 1j * np.asarray(frequency, float)
        x = s / self.low_pass if self.low_pass and with_low_pass else 0
        return self.gain * s / (s + self.coupling) / (1 + np.sqrt(2) * x + x * x)

    def mean_ppm(self, seconds):
        turn = 2 * np.pi * seconds / self.period
        return self.ppm + self.wander * (1 - np.cos(turn)) / turn

    def record(self, played, rate):
        """Samples of shape (n, channels), through analogue filters, to a 16-bit converter."""
        played = np.asarray(played, float).reshape(len(played), -1)
        padded = np.pad(played, ((rate, rate), (0, 0)))
        size = 1 << (len(padded) - 1).bit_length()
        frequency = np.fft.rfftfreq(size, 1 / rate)[1:]
        response = self.response(frequency) * np.clip((0.5 - frequency / self.rate) / 0.05, 0, 1)
        spectrum = (
            np.fft.rfft(padded, size, axis=0)
            * np.r_[self.gain * (not self.coupling), response][:, None]
        )
        up = 1 if rate > 30000 else 4
        analogue = up * np.fft.irfft(spectrum, up * size, axis=0)[: up * len(padded)]
        own = np.arange(round((self.delay + len(played) / rate + 0.5) * self.rate)) / self.rate
        time = (own - self.delay) / (1 + 1e-6 * self.ppm)
        time -= (
            1e-6
            * self.wander
            * self.period
            / (2 * np.pi)
            * (1 - np.cos(2 * np.pi * time / self.period))
        )
        places = (time + 1 + self.jitter * np.sin(2 * np.pi * 7.3 * own)) * rate * up
        samples = np.column_stack(
            [ndimage.map_coordinates(c, [places], order=5) for c in analogue.T]
        )
        samples = self.bend(samples, own[:, None]) if self.bend else samples
        samples += np.random.default_rng(self.seed).normal(0, self.noise, samples.shape)
        return np.clip(np.round(samples * 32768), -32768, 32767).astype(np.int16)

    def copy(self, source, target, edit=lambda samples: samples):
        soundfile.write(target, edit(self.record(*soundfile.read(source))), self.rate, "PCM_16")
        return target


def formula_tve(card, nominal):
    """The worst that the coupling gives over class M's range, with one correction."""
    at = card.response(nominal + np.array([0, -5, 5]), with_low_pass=False)
    return 100 * abs(at / at[0] - 1).max()


def steady_tve(result):
    return max(result["M", test].worst("tve") for test in ("frequency", "magnitude", "phase"))


def harmonic_tve(card, nominal, calibration, folder):
    """Of 25 harmonics at 2 Hz off nominal. A loop knows no delay, so angles are against the
    fundamental's."""
    orders, worst = np.arange(1, 26), 0
    phasors = 0.3 * np.where(orders > 1, 0.02, 1) * np.exp(1j * (orders**2 - orders))
    for frequency in (nominal - 2, nominal + 2):
        turns = np.exp(2j * np.pi * frequency * orders * np.arange(96000)[:, None] / 48000)
        soundfile.write(
            folder / "h.wav", card.record(2**0.5 * (turns @ phasors).real, 48000), card.rate
        )
        part = pmu.open_recording(
            folder / "h.wav",
            nominal_frequency=nominal,
            from_time=card.delay + 1,
            to_time=card.delay + 2,
        )
        pmu.measure_harmonics(part, output=folder / "h.csv", harmonics=25, calibration=calibration)
        table = pandas.read_csv(folder / "h.csv")
        size, angle = (table[name].values.reshape(-1, 25) for name in ("magnitude", "angle_deg"))
        found = size * np.exp(1j * np.radians(angle - orders * angle[:, :1]))
        worst = np.maximum(worst, 100 * abs(found / phasors - 1).max())
    return worst
