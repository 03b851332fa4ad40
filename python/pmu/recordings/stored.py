"""What every format's reader is given, and what it gives back."""

import codecs
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import PmuError
from ..core.files import is_full
from ..core.tables import printable
from ..core.timebase import TimeLike
from ..wiring.channel import Channel

MAX_CHANNELS = 1024

#: Values, over all channels, that a reader holds at a time.
BLOCK_VALUES = 1 << 19

# What following the time stamps may add to a file, so that a wild stamp cannot stall a run.
_MOST_GROWTH = 20
_LONGEST_PAUSE = 3600.0  # s
_MOST_FILLER = 2e7  # samples

#: Option -> the values it may have.
CHOICES = {
    "format": (
        "audio",
        "comtrade",
        "csv",
        "sigmf",
        "npy",
        "float32",
        "int16",
        "cev",
        "mat",
        "hdf5",
        "npz",
        "parquet",
        "xlsx",
        "tdms",
        "sv",
    ),
    "side": ("primary", "secondary"),
    "time_unit": ("s", "ms", "us", "ns"),
    "values": ("int32+quality", "float32+quality", "int32", "float32"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy"),
}

#: Seconds since the first sample (None where sampling is even), and values (rows, channels).
Block = tuple[np.ndarray | None, np.ndarray]


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `open_recording`. None leaves each to the file."""

    channels: str | int | Sequence[str | int] | None = None  #: names, or numbers from 1
    scale: float | Sequence[float] | None = None  #: one factor, or one a chosen channel
    sample_rate: float | None = None  #: Hz; overrides the file's rates and time stamps
    start_time: TimeLike | None = None  #: of the first sample
    nominal_frequency: float | None = None  #: Hz
    format: str | None = None
    encoding: str | None = None
    side: str | None = None  #: of the instrument transformers (COMTRADE)
    time_unit: str | None = None  #: of a CSV time column
    decimal: str | None = None
    date_order: str | None = None
    raw_channels: int | None = None  #: channels interleaved in a raw file
    progress: Callable[[float], None] | None = None  #: told how much of a text file is checked
    time_column: str | int | None = None  #: of a table: a name, a number from 1, or "none"
    member: str | None = None  #: the file of an archive, the sheet, or the group of arrays
    run: int | None = None  #: of a simulator's stepped runs, from 1
    from_time: float | TimeLike | None = None  #: the part to read: s from the start, or a date
    to_time: float | TimeLike | None = None
    stream: str | int | None = None  #: of sampled values: its svID, its APPID, or a number from 1
    simulated: bool | None = None  #: whether to take a test set's frames
    trust_clock: bool | None = None  #: whether a merging unit's local clock is good
    currents: int | None = None  #: how many of its values, which come first, are currents
    base_units: bool | None = None  #: whether to give kV, mA and the like as V and A
    #: in place of the file's: one, one a chosen channel, or one for each three
    units: str | Sequence[str] | None = None
    values: str | None = None  #: how sampled values are coded

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise PmuError(f"unknown {name} {getattr(self, name)!r}: use {', '.join(choices)}")
        for name in ("sample_rate", "nominal_frequency", "raw_channels", "run"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise PmuError(f"{name.replace('_', ' ')} must be a number above 0, not {value}")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except LookupError:
                raise PmuError(
                    f"unknown encoding {self.encoding!r}: use a name such as utf-8, cp1251 or gbk"
                ) from None

    def required_rate(self, why: str) -> float:
        """The sample rate that was given, for a file that holds none."""
        if self.sample_rate is None:
            raise PmuError(f"{why}: give the rate with --sample-rate")
        return self.sample_rate


class ReadKeywords(TypedDict, total=False):
    """`ReadOptions`, for a function that takes them as keywords."""

    channels: str | int | Sequence[str | int] | None
    scale: float | Sequence[float] | None
    sample_rate: float | None
    start_time: TimeLike | None
    nominal_frequency: float | None
    format: str | None
    encoding: str | None
    side: str | None
    time_unit: str | None
    decimal: str | None
    date_order: str | None
    raw_channels: int | None
    progress: Callable[[float], None] | None
    time_column: str | int | None
    member: str | None
    run: int | None
    from_time: float | TimeLike | None
    to_time: float | TimeLike | None
    stream: str | int | None
    simulated: bool | None
    trust_clock: bool | None
    currents: int | None
    base_units: bool | None
    units: str | Sequence[str] | None
    values: str | None


@dataclass(frozen=True)
class Sampling:
    """When a file's samples were taken."""

    rate: float  #: Hz; the fastest, where sampling is uneven
    count: int
    span: float | None = None  #: s from the first sample to the last, only where it is uneven
    doubt: float = 0.0  #: how far the rate may be off, as a share of it
    is_variable: bool = False  #: whether the steps are a solver's, so that none is a loss


@dataclass(frozen=True, eq=False)
class StatusChannel:
    """A contact or a relay's bit."""

    name: str
    initial: bool  #: its state at the first sample
    changes: np.ndarray  #: s from the first sample
    stated: tuple[str, ...] = ()  #: COMTRADE's phase, circuit and normal state

    def at(self, seconds: ArrayLike) -> np.ndarray:
        """Its state at these times."""
        return (np.searchsorted(self.changes, seconds, "right") + self.initial) % 2 == 1


@dataclass
class Stored:
    """A recording as its file holds it. `blocks(columns)` reads those channels from the start."""

    format: str
    channels: list[Channel]
    sampling: Sampling
    blocks: Callable[[list[int]], Iterator[Block]]
    start: int | None = None  #: ns since 1970
    nominal_frequency: float | None = None
    details: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  #: what was assumed or changed
    trigger: float | None = None  #: s from the first sample
    status: Callable[[], list[StatusChannel]] = list  #: reads them
    #: Spans in s from the first sample: of samples that were lost, and of a clock that was adrift
    gaps: list[tuple[float, float]] = field(default_factory=list)
    unsynchronised: list[tuple[float, float]] = field(default_factory=list)
    #: As `blocks`, from a given sample; None where the format has to be read from its start
    seek: Callable[[list[int], int], Iterator[Block]] | None = None


def status_channels(
    names: Sequence[str], blocks: Iterable[tuple[np.ndarray, np.ndarray]]
) -> list[StatusChannel]:
    """From blocks of times and of states (rows, channels)."""
    initial = last = np.empty((0, len(names)), bool)
    changes: list[list[np.ndarray]] = [[np.empty(0)] for _ in names]
    for times, states in blocks:
        if not len(initial):
            initial = last = states[:1]
        changed = states != np.concatenate([last, states[:-1]])
        for column in np.flatnonzero(changed.any(axis=0)):
            changes[column].append(times[changed[:, column]])
        last = states[-1:]
    return [
        StatusChannel(
            printable(name) or f"status{c + 1}", bool(initial[0, c]), np.concatenate(changes[c])
        )
        for c, name in enumerate(names)
    ]


def check_channel_count(count: int) -> None:
    """Refuse a number of channels that no real recording has."""
    if not 1 <= count <= MAX_CHANNELS:
        raise PmuError(f"it has {count} analogue channels: 1 to {MAX_CHANNELS} can be read")


def check_filler(sampling: Sampling) -> None:
    """Refuse samples that are spread over far more time than they fill."""
    pause = min(_LONGEST_PAUSE, _MOST_FILLER / sampling.rate)
    if sampling.span and not sampling.span <= _MOST_GROWTH * sampling.count / sampling.rate + pause:
        raise PmuError(
            f"its {sampling.count} samples at up to {sampling.rate:g} Hz are spread over "
            f"{sampling.span:g} s: split it at its pauses, or give --sample-rate"
        )


def numbered_channels(count: int, full_scale: float | None = None) -> list[Channel]:
    """Channels for a format that names none."""
    check_channel_count(count)
    return [Channel(f"ch{number}", full_scale=full_scale) for number in range(1, count + 1)]


def cut_short(present: int, declared: int) -> PmuError:
    """The error for a file with fewer samples than its header declares."""
    return PmuError(
        f"it holds {present} of {declared} samples that its header declares: "
        "it is cut short or damaged, so fetch or export it again"
    )


def spans(count: int, width: int, first: int = 0) -> Iterator[tuple[int, int]]:
    """The start and length of each block of `count` rows of `width` values, from `first`."""
    step = max(BLOCK_VALUES // width, 1)
    return ((start, min(step, count - start)) for start in range(first, count, step))


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """For a library that lets through whatever a damaged file causes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (PmuError, MemoryError, PermissionError):
        raise
    except Exception as error:
        if is_full(error):
            raise
        reason = str(error).splitlines()[0][:200] if str(error) else type(error).__name__
        raise PmuError(f"it is cut short, damaged or not {kind} ({printable(reason)})") from None
