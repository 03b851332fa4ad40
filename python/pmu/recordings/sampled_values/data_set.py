"""What a stream's values are. No frame says so, but their bits do."""

from dataclasses import dataclass

import numpy as np

from ...core.environment import core
from ...core.errors import PmuError
from ...wiring.channel import Channel
from ..stored import ReadOptions, check_channel_count

_AMPERES, _VOLTS = 1e-3, 1e-2  # a count
_QUALITY_BITS = 0x4000  # no quality word reaches this
_LEAST_FLOAT, _MOST_FLOAT = 1e-9, 1e9  # an integer under 800 million reads as less, or as more


@dataclass(frozen=True)
class DataSet:
    """See `data_set`."""

    channels: list[Channel]
    scales: list[float]  #: of a count; 0 for a float
    has_quality: bool
    first: np.ndarray  #: some samples (rows, channels), unscaled


def data_set(stream: core.SvStream, options: ReadOptions, notes: list[str]) -> DataSet:
    """By `options.values` if that is given. What is not 9-2LE's goes into `notes`."""
    if stream.size % 4 or (stream.size % 8 and "+" in (options.values or "")):
        raise PmuError(
            f"it has {stream.size} bytes a sample: only 32-bit integers and floats are read, "
            "with a quality word each or with none"
        )
    words = np.frombuffer(stream.first_values, ">u4").reshape(-1, stream.size // 4)
    has_quality = "+" in options.values if options.values else _has_quality(words)
    words = np.ascontiguousarray(words[:, :: 1 + has_quality])
    with np.errstate(invalid="ignore"):
        floats = words.view(">f4").astype(float)
    is_plausible = (abs(floats) > _LEAST_FLOAT) & (abs(floats) < _MOST_FLOAT)
    filled = np.count_nonzero(words << 1, axis=0)
    is_float = is_plausible.sum(axis=0) > 0.9 * filled
    # One that is silent, or holds only what a sum of floats leaves, is like the others.
    is_trace = ((abs(floats) <= _LEAST_FLOAT) & (abs(floats) > 1e-30)).sum(axis=0) > 0.5 * filled
    is_float |= is_float.any() & ((filled == 0) | is_trace)
    if options.values:
        is_float[:] = options.values.startswith("float")
    elif is_float.any() or not has_quality:
        kind = "floats in A and V" if is_float.all() else "integers of 1 mA and 10 mV"
        kind = "partly floats in A and V" if is_float.any() and not is_float.all() else kind
        notes.append(
            f"by their bits its values are {kind}, with {'a' if has_quality else 'no'} quality "
            "word: --values overrules that"
        )
    channels = _channels(words.shape[1], options.currents, notes)
    scales = [
        0.0 if own else _AMPERES if channel.unit == "A" else _VOLTS
        for channel, own in zip(channels, is_float, strict=True)
    ]
    return DataSet(channels, scales, has_quality, np.where(is_float, floats, words.view(">i4")))


def _has_quality(words: np.ndarray) -> bool:
    """Such words are small, and seldom change. A waveform is as often negative, and never rests."""
    odd = words[:, 1::2]
    is_large = odd & ~np.uint32(_QUALITY_BITS - 1) != 0
    moves = np.diff(odd, axis=0) != 0
    is_value = (is_large.sum(axis=0) > 0.2 * len(odd)) & (moves.sum(axis=0) > 0.2 * len(odd))
    return words.shape[1] % 2 == 0 and not is_value.any()


def _channels(count: int, currents: int | None, notes: list[str]) -> list[Channel]:
    check_channel_count(count)
    if currents is None:
        currents = 6 if count == 9 else count // 2
        if count != 8:
            notes.append(
                f"it is not 9-2LE, so the first {currents} of its {count} values are taken "
                "for currents: see --currents"
            )
    if not 0 <= currents <= count or currents % 1:
        raise PmuError(f"it has {count} values a sample, so --currents cannot be {currents}")
    return [
        Channel(
            f"{letter}{'abcn'[n] if size in (3, 4) or (size < 8 and n < 3 < size) else n + 1}", unit
        )
        for letter, unit, size in (("I", "A", int(currents)), ("V", "V", count - int(currents)))
        for n in range(size)
    ]
