"""One interface to every recording: evenly sampled, scaled channels, read a block at a time."""

import copy
import math
import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import DeviceLost, PmuError, WriteError
from ..core.files import is_full
from ..core.tables import printable
from ..core.timebase import NANOSECONDS, TimeLike, parse_time
from ..wiring import labels
from ..wiring.channel import Channel, choose_columns, find_columns
from . import resample
from .formats import files_of, read_stored
from .nominal import choose_nominal_frequency
from .stored import ReadKeywords, ReadOptions, StatusChannel, Stored, check_filler

if TYPE_CHECKING:
    from typing_extensions import Unpack

MAX_RATE = 1e6  # Hz; a faster file is averaged down
_AVERAGED_RATE = 2.5e5  # Hz, at least: the average then takes under 0.02 % off 2.5 kHz
_FASTEST_FILE = 1e11  # Hz
_MOST_HELD = 1 << 20  # values

# A stretch sampled more slowly holds no waveform. It is under 8 so that a recorder which tracks
# a low frequency at 8 samples a cycle passes.
_FEWEST_A_CYCLE = 7.5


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
        self._held: list[np.ndarray] | None = None
        named = _distinctly_named(stored.channels)
        self._columns = choose_columns(named, options.channels)
        #: whether the channels and their order are the user's choice
        self.chosen = options.channels is not None and len(str(options.channels).strip("[]() ")) > 0
        self._scale = _factors(options.scale, len(self._columns))
        for column, unit in zip(
            self._columns, _units(options.units, len(self._columns)), strict=False
        ):
            named[column] = replace(named[column], unit=unit)
        if options.base_units:
            self._scale = self._scale * [labels.quantity(named[c]).factor for c in self._columns]
            named = [labels.in_base_unit(channel) for channel in named]
        self.stored_channels = named  #: all of the file's, chosen or not
        self._describe_channels()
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
        #: UTC of the file's first sample, though only a part of it is read
        self.origin = self.start_time
        self._skipped = 0  # samples before that part
        if options.from_time is not None or options.to_time is not None:
            self._narrow(
                self._seconds(options.from_time, 0), self._seconds(options.to_time, self.duration)
            )

    def _describe_channels(self) -> None:
        named = self.stored_channels
        self.channels = tuple(
            replace(named[c], full_scale=(named[c].full_scale or 0) * abs(factor) or None)
            for c, factor in zip(self._columns, self._scale.tolist(), strict=True)
        )
        self._skews = np.array([channel.skew for channel in self.channels])

    def _seconds(self, time: float | TimeLike | None, default: float) -> float:
        if time is None:
            return default
        with suppress(ValueError, TypeError):
            if not isinstance(time, np.datetime64) and math.isfinite(seconds := float(time)):  # type: ignore[arg-type]
                return seconds
        moment = parse_time(time)  # type: ignore[arg-type]
        if self.origin is None:
            raise PmuError("it has no clock: give --from and --to in seconds, or give --start-time")
        return (moment - parse_time(self.origin)) / NANOSECONDS

    def _narrow(self, start: float, stop: float) -> None:
        first, end = (
            min(max(math.ceil(s * self.sample_rate - 1e-6), 0), self.length) for s in (start, stop)
        )
        if end <= first:
            raise PmuError(
                f"it has nothing from {start:g} s to {stop:g} s: it lasts {self.duration:g} s"
            )
        shift = first / self.sample_rate
        self._skipped, self.length = self._skipped + first, end - first
        if self.origin is not None:
            self.start_time = self.origin + np.timedelta64(round(self.offset * NANOSECONDS), "ns")
        trigger = -1 if self.trigger is None else self.trigger - shift
        self.trigger = trigger if 0 <= trigger <= self.duration else None
        self.gaps, self.unsynchronised = (
            [
                (max(a - shift, 0), b - shift)
                for a, b in spans
                if b > shift and a - shift < self.duration
            ]
            for spans in (self.gaps, self.unsynchronised)
        )

    def part(self, start: float, stop: float) -> "Recording":
        """The stretch between these seconds from its first sample."""
        part = self._copy()
        part._narrow(start, stop)
        return part

    def with_lead(self, seconds: float) -> "Recording":
        """The same part, with up to this much of what the file has before it."""
        whole, stop = self._copy(), self.offset + self.duration
        whole._skipped, whole.length = 0, self._skipped + self.length
        whole.gaps, whole.unsynchronised = self._stored.gaps, self._stored.unsynchronised
        whole.trigger = None if self.trigger is None else self.trigger + self.offset
        return whole.part(self.offset - seconds, stop)

    def select(self, numbers: Sequence[int]) -> "Recording":
        """The file's channels of these numbers, from 1. Those that were chosen keep their scale."""
        other, scales = self._copy(), dict(zip(self._columns, self._scale, strict=True))
        other._columns = [number - 1 for number in numbers]
        other._scale = np.array([scales.get(column, 1.0) for column in other._columns])
        other._describe_channels()
        return other

    def described(self, channels: Sequence[Channel]) -> "Recording":
        """The same samples, with more known of their channels."""
        other = self._copy()
        other.channels, other._held = tuple(channels), self._held
        return other

    def held(self) -> "Recording":
        """The same, read once and kept if it is short: a run goes through it several times."""
        if self._held is not None or self.length * len(self.channels) > _MOST_HELD:
            return self
        other = copy.copy(self)
        other._held = list(self.blocks())
        return other

    def _copy(self) -> "Recording":
        other = copy.copy(self)
        other.notes, other._held = list(self.notes), None
        for cached in ("samples", "status_channels"):
            vars(other).pop(cached, None)
        return other

    @property
    def files(self) -> list[Path]:
        """Those that it is made of."""
        return files_of(self.path)

    @property
    def offset(self) -> float:
        """Seconds of the file before the first sample that is read."""
        return self._skipped / self.sample_rate

    @property
    def first_time(self) -> int:
        """The first sample's time in ns; with no clock, since the file's first."""
        return parse_time(self.origin) + round(self.offset * NANOSECONDS)

    @property
    def can_seek(self) -> bool:
        """Whether a part is read without all that comes before it."""
        is_plain = self._stored.sampling.span is None and not self._skews.any()
        return bool(self._stored.seek and is_plain and self._averaging == 1)

    @property
    def full_scale(self) -> float | None:
        """The size of a clipped sample, if all channels have the same."""
        scales = {channel.full_scale for channel in self.channels}
        return float(np.float32(scales.pop() or 0)) if len(scales) == 1 else None

    def grid_frequency(self) -> int:
        """50 or 60, as `gr_pmu measure` would choose."""
        return choose_nominal_frequency(self)[0]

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
        check_filler(sampling)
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
            found = self._stored.status()

        def within(channel: StatusChannel) -> StatusChannel:
            at = channel.changes - self.offset
            changes = at[(at > 0) & (at < self.duration)]
            return replace(channel, initial=bool(channel.at(self.offset)), changes=changes)

        return [within(channel) if len(channel.changes) else channel for channel in found]

    def columns(self, wanted: str) -> list[int]:
        """Where channels are among `channels`: names, or the file's numbers, parted by commas."""
        return find_columns(self.channels, wanted)

    def blocks(self) -> Iterator[np.ndarray]:
        """The samples from the start, as float32 arrays (rows, channels); NaN where missing."""
        if self._held is not None:
            yield from self._held
            return
        sampling = self._stored.sampling
        seek = self._stored.seek if self.can_seek else None
        stored = seek(self._columns, self._skipped) if seek else self._stored.blocks(self._columns)
        skip, left = 0 if seek else self._skipped, self.length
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
        while left:
            with _reading(self.path):
                block = next(blocks, None)
                if block is None:
                    return
                block, skip = block[skip : skip + left], max(skip - len(block), 0)
                left -= len(block)
                block = (block * self._scale if scaled else block).astype(np.float32, copy=False)
            if len(block):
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


def opened(recording: Recording | str | os.PathLike[str]) -> Recording:
    """The recording, opened with no options if it is a path."""
    return recording if isinstance(recording, Recording) else open_recording(recording)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Make sure that a complaint about bad input names this file, once."""
    prefix = f"{printable(str(path))}: "
    try:
        yield
    except (WriteError, DeviceLost):
        raise
    except ValueError as error:
        raise PmuError(prefix + str(error).removeprefix(prefix)) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        if is_full(error):
            reason = f"{error.strerror}. A copy of {path} is unpacked there: TMPDIR says where"
            raise WriteError(tempfile.gettempdir(), reason) from None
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


def _units(given: str | Sequence[str] | None, count: int) -> list[str]:
    units = [unit.strip() for unit in (given.split(",") if isinstance(given, str) else given or ())]
    if unknown := [unit for unit in units if not labels.quantity(Channel("", unit)).by_unit]:
        raise PmuError(f"a unit is V or A, or a multiple such as kV, not {unknown[0]!r}")
    if len(units) not in (0, 1, count, count / 3):
        raise PmuError(
            f"{len(units)} units for {count} channel(s): give one, one each, or one for each three"
        )
    return [unit for unit in units for _ in range(count // len(units))]


def _factors(scale: float | Sequence[float] | None, count: int) -> np.ndarray:
    factors = np.atleast_1d(np.asarray(1.0 if scale is None else scale, float))
    if factors.shape not in ((1,), (count,)):
        raise PmuError(
            f"{factors.size} scale factors for {count} channel(s): give one, or one each"
        )
    if not (np.isfinite(factors).all() and factors.all()):
        raise PmuError(f"a scale factor must be a number other than 0, not {scale}")
    return np.broadcast_to(factors, count)
