"""Whether a recording is of a 50 Hz or a 60 Hz grid."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..core.checks import NOMINAL_FREQUENCIES
from ..core.waveforms import Waveforms
from .resample import averaged

_LONGEST_SEARCH = 3600  # s
_LONGEST_CHECK = 10  # s, of a frequency that the file states
_WORKING_RATE = 1000  # Hz, at least
_ENOUGH = 2.0  # votes; a second of clean signal gives 1


def choose_nominal_frequency(recording: Waveforms) -> tuple[int, str]:
    """50 or 60, and where that came from: the user, the file unless its signal plainly says
    otherwise, the signal, or else 50. A contradiction joins the recording's notes."""
    stated = recording.nominal_frequency
    if stated in NOMINAL_FREQUENCIES:
        other = 110 - int(stated)
        if recording.is_nominal_given or not _contradicts(recording, other):
            return int(stated), "stated"
        note = (
            f"the file states {stated:g} Hz, but the signal is near {other} Hz, which is used: "
            "--nominal-frequency overrules that"
        )
        recording.notes += [note] * (note not in recording.notes)
        return other, "detected"
    votes = _count_votes(recording, 1, _LONGEST_SEARCH)
    if votes.max() < _ENOUGH / 4:  # a supply that was there only briefly
        votes = _count_votes(recording, 0.1, _LONGEST_CHECK, 4) + votes
    found = NOMINAL_FREQUENCIES[int(votes.argmax())] if votes.any() else None
    how = "detected" if found else "assumed: the signal holds neither 50 nor 60 Hz"
    return found or NOMINAL_FREQUENCIES[0], how + (
        f"; the file states {stated:g} Hz" if stated else ""
    )


def grid_of(samples: np.ndarray, sample_rate: float, leeway: float = 8) -> int | None:
    """50 or 60 from a short stretch of shape (samples, channels); None if it holds neither within
    `leeway` Hz."""
    votes = _votes(np.nan_to_num(samples), sample_rate, leeway) if len(samples) > 8 else np.zeros(1)
    return NOMINAL_FREQUENCIES[int(votes.argmax())] if votes.any() else None


def _contradicts(recording: Waveforms, other: int) -> bool:
    """Only if it begins so: a line that was opened may ring near the other frequency."""
    factor = max(int(recording.sample_rate / _WORKING_RATE), 1)
    votes = np.zeros(len(NOMINAL_FREQUENCIES))
    for part in islice(_seconds(recording, factor, 0.1), 10 * _LONGEST_CHECK):
        votes += _votes(part, recording.sample_rate / factor, 3)
        if votes.max() >= _ENOUGH:
            break
    against = votes[NOMINAL_FREQUENCIES.index(other)]
    return bool(against > 0.3 and votes.sum() < 1.1 * against)


def _count_votes(
    recording: Waveforms, length: float, longest: float, leeway: float = 8
) -> np.ndarray:
    """For each grid, in stretches of `length` seconds. Leading silence is passed over."""
    factor = max(int(recording.sample_rate / _WORKING_RATE), 1)
    rate = recording.sample_rate / factor
    votes = np.zeros(len(NOMINAL_FREQUENCIES))
    for part in islice(_seconds(recording, factor, length), round(longest / length)):
        votes += _votes(part, rate, leeway)
        if votes.max() - votes.min() >= _ENOUGH:
            break
    return votes


def _seconds(recording: Waveforms, factor: int, length: float) -> Iterator[np.ndarray]:
    """Each `length` seconds, averaged down by `factor`; a shorter recording whole."""
    size = max(round(length * recording.sample_rate / factor), 1)
    rest = np.empty((0, len(recording.names)))
    whole = False
    finite = (np.where(np.isfinite(block), block, 0) for block in recording.blocks())
    for block in averaged(finite, factor):
        rest = np.concatenate([rest, block])
        while len(rest) >= size:
            yield rest[:size]
            rest, whole = rest[size:], True
    if len(rest) > (size // 4 if whole else 1):
        yield rest


def _votes(samples: np.ndarray, rate: float, leeway: float) -> np.ndarray:
    """For each grid, the share of power near a spectral peak within `leeway` Hz, over the
    channels."""
    size = max(int(4 * rate), len(samples))
    taper = np.hanning(len(samples) + 2)[1:-1, None]
    centred = samples - np.average(samples, axis=0, weights=taper[:, 0])
    frequency = np.fft.rfftfreq(size, 1 / rate)
    band = (frequency > 30) & (frequency < 90)
    power = np.abs(np.fft.rfft(centred * taper, size, axis=0)) ** 2
    frequency, votes = frequency[band], np.zeros(len(NOMINAL_FREQUENCIES))
    lobe = 2 * rate / len(samples)  # Hz either side of a tone
    for spectrum, total in zip(power[band].T, power.sum(axis=0), strict=True):
        if not spectrum.any():
            continue
        peak = frequency[spectrum.argmax()]
        tone = spectrum[np.abs(frequency - peak) <= lobe].sum()
        share, of_white_noise = tone / spectrum.sum(), 4 * lobe / rate
        is_near = min(abs(peak - 50), abs(peak - 60)) <= leeway
        if is_near and share > 0.5 and tone > total * min(6 * of_white_noise, 0.4):
            votes[int(peak >= 55)] += share**4
    return votes
