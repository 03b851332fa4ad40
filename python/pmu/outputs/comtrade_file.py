"""The one writer of COMTRADE (IEEE C37.111, 1999 and 2013)."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np

from ..core.errors import PmuError, WriteError
from ..core.files import FilePath, replacing
from ..core.tables import printable
from ..core.timebase import NANOSECONDS
from ..wiring.channel import Channel

#: Data type -> the largest stored value, what stands for a missing one, and its binary form.
_DATA = {
    "ascii": (99_998, 99_999, "<i4"),
    "binary": (2**15 - 1, -(2**15), "<i2"),
    "binary32": (2**31 - 1, -(2**31), "<i4"),
    "float32": (math.inf, math.nan, "<f4"),
}
DATA_TYPES, REVISIONS = tuple(_DATA), (1999, 2013)
_LAST_STAMP = 0xFFFFFFFE


class Contact(Protocol):
    """A status channel."""

    @property
    def name(self) -> str: ...

    @property
    def stated(self) -> Sequence[str]:
        """Its phase, circuit and normal state, where a source has given them."""

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """Its state this long after the first sample."""


@dataclass(frozen=True)
class Dialect:
    """The edition, and how samples are stored: by default in the most bits that it allows."""

    revision: int = 2013
    data: str | None = None

    def __post_init__(self) -> None:
        if self.revision not in REVISIONS:
            raise PmuError(f"COMTRADE's revision is 1999 or 2013, not {self.revision!r}")
        allowed = DATA_TYPES[: 2 if self.revision == 1999 else None]
        if self.data not in (None, *allowed):
            raise PmuError(f"COMTRADE {self.revision} has {', '.join(allowed)}, not {self.data!r}")

    @property
    def data_type(self) -> str:
        """One of `DATA_TYPES`."""
        return self.data or ("binary" if self.revision == 1999 else "binary32")


@dataclass(frozen=True)
class Record:
    """Evenly sampled channels."""

    channels: Sequence[Channel]
    sample_rate: float
    length: int
    blocks: Callable[[], Iterable[np.ndarray]]  #: of shape (samples, channels); NaN where missing
    nominal_frequency: float
    start: int  #: ns since 1970
    trigger: float = 0.0  #: s from the start
    contacts: Sequence[Contact] = ()
    quality: str = "0"  #: the clock's code: 0 is locked, and F not to be relied on
    station: str = ""
    device: str = "gr-pmu"
    extremes: np.ndarray | None = None  #: each channel's lowest and highest; else found by a pass


def comtrade_files(path: FilePath) -> list[Path]:
    """Those that a record of this name is made of."""
    path = Path(path)
    if path.suffix.lower() not in (".cfg", ".cff"):
        raise WriteError(path, "end its name in .cfg, or in .cff for a single file")
    data = path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")
    return [path] if path.suffix.lower() == ".cff" else [path, data]


def write_comtrade(path: FilePath, record: Record, dialect: Dialect) -> None:
    """No file is replaced unless all have been written. Times are UTC."""
    paths = comtrade_files(path)
    if len(paths) == 1 and dialect.revision < 2013:
        raise PmuError("a .cff file is of the 2013 revision: end the name in .cfg")
    if record.length > _LAST_STAMP:
        raise PmuError("it has more samples than COMTRADE can number: take a part with --to")
    layout = _Layout(record, dialect)
    with ExitStack() as stack:
        files = [stack.enter_context(stack.enter_context(replacing(p)).open("wb")) for p in paths]
        configuration = "".join(f"{line}\r\n" for line in layout.configuration())
        if len(paths) == 1:
            size = f": {record.length * layout.row.itemsize}" * (dialect.data_type != "ascii")
            marks = ("CFG", "INF", "HDR", f"DAT {dialect.data_type.upper()}{size}")
            first, *rest = (f"--- file type: {mark} ---\r\n" for mark in marks)
            configuration = first + configuration + "".join(rest)
        files[0].write(configuration.encode())
        layout.write_samples(files[-1])
        for file in files:
            file.flush()


class _Layout:
    def __init__(self, record: Record, dialect: Dialect) -> None:
        self._record, self._revision, self._data = record, dialect.revision, dialect.data_type
        self._largest, self._missing, kind = _DATA[self._data]
        low, high = _extremes(record) if record.extremes is None else record.extremes
        self._peaks = np.maximum(-low, high)
        self._gains, self._offsets = np.ones(len(low)), np.zeros(len(low))
        if self._data != "float32":
            self._offsets = _rounded(np.where(low * high > 0, (low + high) / 2, 0))
            reach = np.maximum(high - self._offsets, self._offsets - low)
            self._gains = _rounded(np.where(reach > 0, reach, 1) * (1 + 1e-8) / self._largest)
        # A date with nanoseconds makes the stamps count those, so it is written only if needed.
        self._digits = 9 if self._revision >= 2013 and record.start % 1000 else 6
        microseconds = 1e6 * record.length / record.sample_rate
        self._stamp = max(math.ceil(microseconds / _LAST_STAMP), 1) * 1e-6  # s
        if record.sample_rate > 1e5:
            self._stamp = 1 / record.sample_rate
        words = -(-len(record.contacts) // 16)
        self.row = np.dtype(
            [("head", "<u4", (2,)), ("values", kind, (len(low),)), ("status", "<u2", (words,))]
        )

    def configuration(self) -> Iterator[str]:
        record = self._record
        analogue, status = len(record.channels), len(record.contacts)
        yield f"{_cell(record.station)},{_cell(record.device)},{self._revision}"
        yield f"{analogue + status},{analogue}A,{status}D"
        for place, channel in enumerate(record.channels):
            peak = float(f"{self._peaks[place] * (1 + 1e-5):.6g}")  # its field has 13 characters
            largest = peak if self._data == "float32" else self._largest
            texts = channel.name, channel.phase[:2], channel.circuit, channel.unit or "NONE"
            numbers = self._gains[place], self._offsets[place], 0, -largest, largest
            figures = (f"{number + 0:.10g}" for number in (*numbers, *channel.transformer))
            yield ",".join(
                [f"{place + 1}", *map(_cell, texts), *figures, "PS"[channel.is_secondary]]
            )
        for number, contact in enumerate(record.contacts, 1):
            stated = contact.stated or ("", "", str(int(contact.at(np.zeros(1))[0])))
            yield ",".join([f"{number}", *map(_cell, (contact.name, *stated))])
        yield from (
            f"{record.nominal_frequency:g}",
            "1",
            f"{record.sample_rate:.15g},{record.length}",
        )
        for since in (0, record.trigger):
            yield self._date(record.start + round(since * NANOSECONDS))
        yield self._data.upper()
        yield f"{self._stamp * 10**self._digits:.12g}"
        if self._revision >= 2013:
            yield from ("0,0", f"{record.quality},0")

    def write_samples(self, file: BinaryIO) -> None:
        record, first = self._record, 0
        for block in record.blocks():
            numbers = first + np.arange(len(block))
            first += len(block)
            seconds = numbers / record.sample_rate
            stored = (block - self._offsets) / self._gains
            if self._data != "float32":
                stored = np.clip(np.rint(stored), -self._largest, self._largest)
            rows = np.zeros(len(block), self.row)
            rows["head"] = np.column_stack([numbers + 1, np.rint(seconds / self._stamp)])
            rows["values"] = np.where(np.isfinite(block), stored, self._missing)
            states = np.zeros((len(block), 16 * rows["status"].shape[1]), bool)
            for place, contact in enumerate(record.contacts):
                states[:, place] = contact.at(seconds + 1e-3 / record.sample_rate)
            if self._data == "ascii":
                cells = np.hstack([rows["head"], rows["values"], states[:, : len(record.contacts)]])
                np.savetxt(file, cells, "%d", ",", "\r\n")
                continue
            rows["status"] = np.packbits(states, axis=1, bitorder="little").view("<u2")
            file.write(rows.tobytes())

    def _date(self, nanoseconds: int) -> str:
        nanoseconds += 500 * (self._digits == 6)
        day, clock = str(np.datetime64(nanoseconds, "ns")).split("T")
        return f"{'/'.join(day.split('-')[::-1])},{clock[: 9 + self._digits]}"


def _extremes(record: Record) -> np.ndarray:
    low = high = np.full(len(record.channels), np.nan)
    for block in record.blocks():
        finite = np.where(np.isfinite(block), block, np.nan)
        low, high = np.fmin(low, np.fmin.reduce(finite)), np.fmax(high, np.fmax.reduce(finite))
    return np.nan_to_num([low, high])


def _rounded(values: np.ndarray) -> np.ndarray:
    """As the configuration will state them."""
    return np.array([float(f"{value:.10g}") for value in values])


def _cell(text: str) -> str:
    return printable(text).replace(",", ";")[:64]
