"""Bare arrays of samples: GNU Radio's raw files and NumPy's .npy."""

from collections.abc import Callable, Iterator
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np

from ..core.errors import PmuError
from .stored import Block, ReadOptions, Sampling, Stored, cut_short, numbered_channels, spans


def read_float32(path: Path, options: ReadOptions) -> Stored:
    """Open what a file sink of floats writes."""
    return _read_raw(path, options, np.dtype("<f4"))


def read_int16(path: Path, options: ReadOptions) -> Stored:
    """Open what a file sink of shorts writes. Values stay in counts."""
    return _read_raw(path, options, np.dtype("<i2"))


def _read_raw(path: Path, options: ReadOptions, kind: np.dtype) -> Stored:
    channels = numbered_channels(options.raw_channels or 1, _full_scale(kind))
    rate = options.required_rate("a raw file does not hold its sample rate")
    count, rest = divmod(path.stat().st_size, kind.itemsize * len(channels))
    if rest:
        raise PmuError(
            f"it ends in the middle of a sample of {len(channels)} {kind.name} channel(s): "
            "it is cut short, or --format or --raw-channels is wrong"
        )
    blocks = _reader(path, 0, kind, (count, len(channels)), interleaved=True)
    return Stored(f"raw {kind.name}", channels, Sampling(rate, count), blocks, seek=blocks)


def read_npy(path: Path, options: ReadOptions) -> Stored:
    """Open an array of shape (samples,), (samples, channels) or (channels, samples)."""
    with path.open("rb") as file:
        try:
            shape, fortran, kind = array_header(file)
        except (ValueError, SyntaxError, TypeError, TokenError):
            raise PmuError("it is cut short, damaged or not a NumPy .npy file") from None
        offset = file.tell()
    if kind.kind not in "fiu" or len(shape) not in (1, 2) or min(shape) < 1:
        raise PmuError(
            f"it holds {kind} of shape {shape}: save real numbers of shape (samples, channels)"
        )
    rate = options.required_rate("a .npy file does not hold its sample rate")
    rows, columns = (*shape, 1)[:2]
    count, width = max(rows, columns), min(rows, columns)
    channels = numbered_channels(width, _full_scale(kind))
    present = (path.stat().st_size - offset) // (kind.itemsize * width)
    if present < count:
        raise cut_short(present, count)
    blocks = _reader(path, offset, kind, (count, width), interleaved=fortran == (columns > rows))
    return Stored(f"NumPy {kind.name}", channels, Sampling(rate, count), blocks, seek=blocks)


def array_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """A .npy file's shape, whether it is in Fortran's order, and its type."""
    header = np.lib.format
    old = header.read_magic(file) == (1, 0)
    return (header.read_array_header_1_0 if old else header.read_array_header_2_0)(file)


def _full_scale(kind: np.dtype) -> float | None:
    return float(np.iinfo(kind).max) if kind.kind == "i" else None


def _reader(
    path: Path, offset: int, kind: np.dtype, shape: tuple[int, int], *, interleaved: bool
) -> Callable[..., Iterator[Block]]:
    length, width = shape

    def blocks(columns: list[int], first: int = 0) -> Iterator[Block]:
        with path.open("rb") as file:

            def values(place: int, count: int) -> np.ndarray:
                file.seek(offset + place * kind.itemsize)
                return np.frombuffer(file.read(count * kind.itemsize), kind, count)

            for start, count in spans(length, width, first):
                if interleaved:
                    yield None, values(start * width, count * width).reshape(-1, width)[:, columns]
                else:
                    yield None, np.stack([values(c * length + start, count) for c in columns], 1)

    return blocks
