"""One stream's frames to reports, through changes of configuration; and the stream's health."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from .cutter import Frame
from .frames import CFG2, CFG3, DATA
from .layout import Layout

_MOST_HELD = 1 << 22  # bytes that wait for a configuration, and of one that comes in parts
_LONGEST_DOUBT = 3  # s of frames that wait, once the configuration may have changed
_REMEMBERED = 4096  # lost frames, which may still come
_LAST_PART = 0xFFFF

Batch = tuple[Layout, Reports]


@dataclass
class Health:
    """Counts of data frames."""

    name: str = ""
    received: int = 0
    lost: int = 0
    repeated: int = 0  #: whose time had been before
    flagged: int = 0  #: with an error, with no data, or unsynchronised
    unread: int = 0  #: that no configuration fitted
    changes: int = 0  #: of the configuration
    _last: int | None = field(default=None, repr=False)
    _missing: dict[int, None] = field(default_factory=dict, repr=False)

    @property
    def expected(self) -> int:
        """From the first frame's time to the last's."""
        return self.received - self.repeated + self.lost

    def count(self, reports: Reports, rate: float) -> None:
        """Take the next frames."""
        self.received += len(reports)
        self.flagged += int(np.count_nonzero(reports.status.any(axis=1)))
        for time in reports.time.view(np.int64).tolist():
            number, last = (
                round(t * rate / NANOSECONDS)
                for t in (time, time if self._last is None else self._last)
            )
            if self._last is None or number > last:
                self.lost += max(number - last - 1, 0)
                self._missing |= dict.fromkeys(range(max(last + 1, number - _REMEMBERED), number))
                while len(self._missing) > _REMEMBERED:
                    self._missing = dict.fromkeys(list(self._missing)[-_REMEMBERED // 2 :])
                self._last = time
            elif number in self._missing:
                del self._missing[number]
                self.lost -= 1
            else:
                self.repeated += 1
                self._last = time if last - number > _REMEMBERED else self._last  # a clock was set

    def __str__(self) -> str:
        further = f"; {self.unread} could not be read" * bool(self.unread)
        further += f"; the configuration changed {self.changes} time(s)" * bool(self.changes)
        return (
            f"{self.name}: {self.expected} frames expected, {self.lost} lost, {self.repeated} "
            f"repeated, {self.flagged} flagged{further}"
        )


class Receiver:
    """While `needs_configuration`, data frames are held for the one that is to be asked for."""

    def __init__(self) -> None:
        self.layout: Layout | None = None
        self.health = Health()
        self.needs_configuration = True
        self._held: list[Frame] = []
        self._size = 0
        self._parts = b""
        self._was_changing: bool | None = None

    @property
    def is_holding(self) -> bool:
        """Whether data frames wait for a configuration."""
        return bool(self._held)

    def take(self, frames: Iterable[Frame]) -> Iterator[Batch]:
        """The reports that these frames give."""
        for is_data, run in groupby(frames, lambda frame: frame.kind == DATA & 0xF0):
            if is_data:
                yield from self._data(run)
            for frame in () if is_data else run:
                if frame.version > 2:
                    raise PmuError(
                        "it speaks C37.118.2-2024 (version 3), which cannot be read: set it "
                        "to 2011 or 2005"
                    )
                if layout := self._configuration(frame):
                    self.health.changes += self.layout not in (None, layout)
                    self.layout, self.needs_configuration, self._was_changing = layout, False, None
                    self.health.name = (
                        f"{layout.pmus[0].station or 'stream'} (ID code {frame.id_code})"
                    )
                    yield from self.finish()

    def finish(self) -> Iterator[Batch]:
        """Those of the frames that are held, as far as the configuration fits them."""
        held, self._held, self._size = self._held, [], 0
        fitting = [frame for frame in held if self.layout and self.layout.fits(frame)]
        self.health.unread += len(held) - len(fitting)
        yield from self._read(fitting)

    def _configuration(self, frame: Frame) -> Layout | None:
        if frame.kind == CFG2 & 0xF0:
            return Layout.parse(frame.body, False)
        if frame.kind != CFG3 & 0xF0:
            return None
        part = int.from_bytes(frame.body[:2], "big")
        self._parts = (self._parts[:_MOST_HELD] if part > 1 else b"") + frame.body[2:]
        return Layout.parse(self._parts, True) if part in (0, _LAST_PART) else None

    def _data(self, frames: Iterable[Frame]) -> Iterator[Batch]:
        ready: list[Frame] = []
        for frame in frames:
            is_changing = (
                self.layout.is_changing(frame) if self.layout and self.layout.fits(frame) else None
            )
            # The two editions set the bit before and after a change, so either edge may be one.
            self.needs_configuration |= is_changing is None or self._was_changing not in (
                None,
                is_changing,
            )
            self._was_changing = is_changing
            if not self.needs_configuration:
                ready.append(frame)
                continue
            self._held.append(frame)
            self._size += len(frame.body) + 100
            is_stale = (
                is_changing is not None
                and abs(frame.second - self._held[0].second) >= _LONGEST_DOUBT
            )
            if is_stale or self._size > _MOST_HELD:
                yield from self._read(ready)
                yield from self.finish()
                ready, self.needs_configuration = [], not is_stale
        yield from self._read(ready)

    def _read(self, frames: list[Frame]) -> Iterator[Batch]:
        if frames and self.layout:
            reports = self.layout.reports(frames)
            self.health.count(reports, self.layout.rate)
            yield self.layout, reports
