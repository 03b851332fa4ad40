"""One interface to every recording: evenly sampled, scaled channels, read a block at a time."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import PmuError
from ..core.tables import printable
from ..core.timebase import parse_time
from . import resample
from .formats import read_stored
from .stored import Channel, ReadKeywords, ReadOptions, StatusChannel, Stored, listed

if TYPE_CHECKING:
    from typing_extensions import Unpack

MAX_RATE = 1e6  # Hz; a faster file is averaged down
_AVERAGED_RATE = 2.5e5  # Hz, at least: the average then takes under 0.02 % off 2.5 kHz
_FASTEST_FILE = 1e11  # Hz

# A stretch sampled more slowly holds no waveform. It is under 8 so that a recorder which tracks
# a low frequency at 8 samples a cycle passes.
_FEWEST_A_CYCLE = 7.5

# What following the time stamps may add to a file, so that a wild stamp cannot stall a run.
_MOST_GROWTH = 20
_LONGEST_PAUSE = 3600.0  # s
_MOST_FILLER = 2e7  # samples


class Recording:
    """A file's analogue channels at one sample rate. `open_recording` makes one."""

    def __init__(self, path: Path, stored: Stored, options: ReadOptions) -> None:
        self.path = path
        self.format = stored.format
        self.details = {key: printable(value) for key, value in stored.details.items() if value}
        self.notes = list(stored.notes)  #: what was assumed or changed in reading
        #: Hz; None where the file states none
        self.nominal_frequency = options.nominal_frequency or stored.nominal_frequency
        start = stored.start if options.start_time is None else parse_time(options.start_time)
        #: UTC of the first sample; None where the file has no clock
        self.start_time = None if start is None else np.datetime64(start, "ns")
        #: whether the nominal frequency is the user's, which the signal cannot overrule
        self.is_nominal_given = options.nominal_frequency is not None
        #: Spans in s from the first sample: of lost samples, and of a clock that was adrift
        self.gaps, self.unsynchronised = stored.gaps, stored.unsynchronised
        self._stored = stored
        named = _distinctly_named(stored.channels)
        self._columns = _choose(named, options.channels)
        #: whether the channels and their order are the user's choice
        self.chosen = options.channels is not None and len(str(options.channels).strip("[]() ")) > 0
        self._scale = _factors(options.scale, len(self._columns))
        self.channels = tuple(
            replace(named[c], full_scale=(named[c].full_scale or 0) * abs(factor) or None)
            for c, factor in zip(self._columns, self._scale.tolist(), strict=True)
        )
        self._skews = np.array([channel.skew for channel in self.channels])
        self._grid_length = self._plan_grid()
        rate = stored.sampling.rate
        self._averaging = (int(rate / _AVERAGED_RATE) - 1) | 1 if rate > MAX_RATE else 1
        if self._averaging > 1:
            self.notes.append(f"stored at {rate:.10g} Hz, and averaged {self._averaging} to 1")
        self.sample_rate = rate / self._averaging  #: Hz
        #: samples in each channel
        self.length = (self._grid_length + self._averaging // 2) // self._averaging
        if self.length < 1:
            raise PmuError("it is too short: it holds no samples to measure")
        is_within = stored.trigger is not None and 0 <= stored.trigger <= self.duration
        self.trigger = stored.trigger if is_within else None  #: s from the first sample

    def _plan_grid(self) -> int:
        """The number of samples on an even grid at the stored rate."""
        sampling = self._stored.sampling
        if not 0 < sampling.rate <= _FASTEST_FILE:
            raise PmuError(f"its sample rate is {sampling.rate:g} Hz: give --sample-rate")
        if self._skews.any():
            self.notes.append(
                f"channel skew of up to {max(abs(self._skews)) * 1e6:g} µs is removed"
            )
        if sampling.span is None:
            return sampling.count
        pause = min(_LONGEST_PAUSE, _MOST_FILLER / sampling.rate)
        if not sampling.span <= _MOST_GROWTH * sampling.count / sampling.rate + pause:
            raise PmuError(
                f"its {sampling.count} samples at up to {sampling.rate:g} Hz are spread over "
                f"{sampling.span:g} s: split it at its pauses, or give --sample-rate"
            )
        self.notes.append(f"sampled unevenly, and resampled to {sampling.rate:.10g} Hz")
        return math.floor(sampling.span * sampling.rate + 1e-6) + 1

    @property
    def names(self) -> list[str]:
        """The channels' names, each different."""
        return [channel.name for channel in self.channels]

    @property
    def units(self) -> list[str]:
        """The channels' units; empty where the file gives none."""
        return [channel.unit for channel in self.channels]

    @property
    def duration(self) -> float:
        """Seconds of signal."""
        return self.length / self.sample_rate

    @property
    def trigger_time(self) -> np.datetime64 | None:
        """UTC of the trigger; None if the file has none, or no clock."""
        if self.trigger is None or self.start_time is None:
            return None
        return self.start_time + np.timedelta64(round(self.trigger * 1e9), "ns")

    @cached_property
    def status_channels(self) -> list[StatusChannel]:
        """A relay's or a recorder's contacts and bits, read on first use."""
        with _reading(self.path):
            return self._stored.status()

    def columns(self, wanted: str) -> list[int]:
        """Where channels are among `channels`: names, or the file's numbers, parted by commas."""
        numbers = {str(channel.number): column for column, channel in enumerate(self.channels)}
        folded = {name.casefold(): column for column, name in enumerate(self.names)}
        known = numbers | folded | {name: column for column, name in enumerate(self.names)}
        parts = [wanted] if wanted in known else [part.strip() for part in wanted.split(",")]
        for part in parts:
            if part not in known and part.casefold() not in known:
                raise PmuError(
                    f"{part!r} is none of the channels that are measured: {listed(self.names)}"
                )
        return [known[part if part in known else part.casefold()] for part in parts]

    def blocks(self) -> Iterator[np.ndarray]:
        """The samples from the start, as float32 arrays (rows, channels); NaN where missing."""
        sampling = self._stored.sampling
        stored = self._stored.blocks(self._columns)
        blocks: Iterator[np.ndarray] = (values for _, values in stored)
        if sampling.span is not None or self._skews.any():
            slowest = _FEWEST_A_CYCLE * (self.nominal_frequency or 50)
            blocks = resample.onto_grid(
                stored,
                sampling.rate,
                self._grid_length,
                self._skews,
                1 / slowest,
                sampling.is_variable,
            )
        if self._averaging > 1:
            blocks = resample.averaged(blocks, self._averaging)
        scaled = (self._scale != 1).any()
        while True:
            with _reading(self.path):
                block = next(blocks, None)
                if block is None:
                    return
                block = (block * self._scale if scaled else block).astype(np.float32, copy=False)
            yield block

    @cached_property
    def samples(self) -> np.ndarray:
        """The whole recording in memory: float32 of shape (samples, channels)."""
        return np.concatenate(list(self.blocks()))

    def __repr__(self) -> str:
        return (
            f"<Recording {self.path}: {self.duration:g} s, {self.sample_rate:g} Hz, {self.names}>"
        )


def open_recording(path: str | os.PathLike[str], **options: "Unpack[ReadKeywords]") -> Recording:
    """Check a recording and describe it, without loading it. See `ReadOptions` for the options."""
    chosen = ReadOptions(**options)
    with _reading(path):
        return Recording(Path(path), read_stored(Path(path), chosen), chosen)


def read_recording(path: str | os.PathLike[str], **options: "Unpack[ReadKeywords]") -> Recording:
    """`open_recording`, with `samples` loaded."""
    recording = open_recording(path, **options)
    _ = recording.samples
    return recording


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Make sure that a complaint about bad input names this file, once."""
    prefix = f"{printable(str(path))}: "
    try:
        yield
    except ValueError as error:
        raise PmuError(prefix + str(error).removeprefix(prefix)) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        other = error.filename and os.fspath(error.filename) != os.fspath(path)
        where = f"{printable(str(error.filename))}: " if other else ""
        raise PmuError(f"{prefix}{where}{error.strerror or error}") from None


@contextmanager
def _reading(path: str | os.PathLike[str]) -> Iterator[None]:
    # A value beyond float32 becomes infinite, which the estimators flag.
    with naming(path), np.errstate(all="ignore"):
        yield


def _distinctly_named(channels: Sequence[Channel]) -> list[Channel]:
    names = [printable(c.name) or f"ch{number}" for number, c in enumerate(channels, 1)]
    uses = Counter(names)
    return [
        replace(
            c,
            name=name if uses[name] == 1 else f"{name} #{number}",
            unit=printable(c.unit),
            number=number,
        )
        for number, (c, name) in enumerate(zip(channels, names, strict=True), 1)
    ]


def _choose(channels: list[Channel], wanted: str | int | Sequence[str | int] | None) -> list[int]:
    names = [channel.name for channel in channels]
    if isinstance(wanted, str):
        wanted = [wanted] if wanted in names else [w for w in wanted.split(",") if w.strip()]
    elif isinstance(wanted, int | np.integer):
        wanted = [wanted]
    if wanted is None or not len(wanted):
        return list(range(len(names)))
    columns = [_column(names, one) for one in wanted]
    if len(set(columns)) < len(columns):
        raise PmuError("a channel is chosen twice: name each once")
    return columns


def _column(names: list[str], wanted: str | int) -> int:
    text = str(wanted).strip()
    if isinstance(wanted, str):
        if text in names:
            return names.index(text)
        alike = [i for i, name in enumerate(names) if name.casefold() == text.casefold()]
        if len(alike) == 1:
            return alike[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    known = listed(names) + " (see gr_pmu info)" * (len(names) > 12)
    raise PmuError(f"it has no channel {text!r}: choose from 1 to {len(names)}, or {known}")


def _factors(scale: float | Sequence[float] | None, count: int) -> np.ndarray:
    factors = np.atleast_1d(np.asarray(1.0 if scale is None else scale, float))
    if factors.shape not in ((1,), (count,)):
        raise PmuError(
            f"{factors.size} scale factors for {count} channel(s): give one, or one each"
        )
    if not (np.isfinite(factors).all() and factors.all()):
        raise PmuError(f"a scale factor must be a number other than 0, not {scale}")
    return np.broadcast_to(factors, count)
