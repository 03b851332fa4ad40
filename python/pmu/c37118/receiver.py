"""One stream's frames to reports, through changes of configuration."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from ..core.errors import PmuError
from ..core.notices import say
from ..core.reports import Reports
from .cutter import Frame
from .frames import CFG1, CFG2, CFG3, DATA
from .health import Health
from .layout import Layout

_MOST_HELD = 1 << 22  # bytes that wait for a configuration, and of one that comes in parts
_LAST_PART = 0xFFFF
_ALIKE = 1e-3

Batch = tuple[Layout, Reports]


class Receiver:
    """While `needs_configuration`, data frames are held for the one that is to be asked for. They
    are never read by one that may have lapsed."""

    def __init__(self, health: Health | None = None) -> None:
        self.layout: Layout | None = None
        self.health = health or Health()
        self.needs_configuration = True
        self.id_code = 0  #: of the last configuration
        self._held: list[Frame] = []
        self._size = 0
        self._sure_from = 0  # the first of those that the next configuration is sure to describe
        self._parts = b""
        self._fullest: Layout | None = None  # the last CFG-3's
        self._is_capability = True  # whether no more than a CFG-1 has come
        self._is_guessing = False  # whether the layout is a CFG-1's
        self._bits: tuple[bool, ...] | None = None  # each PMU's last, of a change
        self._has_changed = False  # whether the change that a set bit speaks of has been seen
        self._habits: dict[int, str] = {}
        self._doubtful: tuple[Layout, list[Frame]] | None = None  # which may be by that old one
        self._last: dict[str, float] = {}  # each phasor's last magnitude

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
                    yield from self.configure(layout, frame.id_code)

    def configure(self, layout: Layout, id_code: int) -> Iterator[Batch]:
        """Take a configuration, and give what was held for it."""
        if not layout.pmus:  # a concentrator that is starting
            self.needs_configuration = True
            return
        is_new = self.layout not in (None, layout)
        self.health.changes += is_new
        if is_new:
            self._drop_doubtful()
        self.health.name = f"{layout.pmus[0].station or 'stream'} (ID code {id_code})"
        held, self._held, self._size = self._held, [], 0
        fitting = [frame for frame in held[self._sure_from * is_new :] if layout.fits(frame)]
        old = self.layout
        if not old:
            fitting = _since_any_change(layout, fitting)
        self.health.unread += len(held) - len(fitting)
        self.layout, self.id_code, self.needs_configuration, self._sure_from = (
            layout,
            id_code,
            False,
            0,
        )
        if is_new:
            self._has_changed, self._habits = True, {}
            self._bits = layout.is_changing(fitting[-1]) if fitting else None
            # The bit may be set ahead of the change. Then what follows must settle those frames.
            if old and fitting and old.fits(fitting[0]):
                count = self._still_old(old, fitting, self._last)
                self._doubtful, fitting = (old, fitting[:count]), fitting[count:]
        yield from self._read(fitting)

    def _still_old(self, old: Layout, frames: list[Frame], near: dict[str, float]) -> int:
        """How many of the frames, up to the last such one, are nearer to these magnitudes by the
        old configuration than by the new."""

        def distance(layout: Layout) -> np.ndarray:
            known = np.array([near.get(name, np.nan) for name in layout.names])
            sizes = abs(layout.reports(frames, {}).phasor)
            with np.errstate(invalid="ignore"):
                return np.nansum(abs(sizes - known) / (sizes + known), axis=1)

        assert self.layout
        older = np.flatnonzero(distance(old) + _ALIKE < distance(self.layout))
        return int(older[-1]) + 1 if len(older) else 0

    def finish(self) -> None:
        """No configuration will come for what is held."""
        self.health.unread += len(self._held)
        self._drop_doubtful()
        self._held, self._size, self._sure_from = [], 0, 0

    def _drop_doubtful(self) -> None:
        self.health.unread += len(self._doubtful[1]) if self._doubtful else 0
        self._doubtful = None

    def _configuration(self, frame: Frame) -> Layout | None:
        if frame.kind == CFG1 & 0xF0:  # what it can send, which is often what it does
            self._is_guessing = self._is_capability
            return Layout.parse(frame.body, False) if self._is_capability else None
        if frame.kind not in (CFG2 & 0xF0, CFG3 & 0xF0):
            return None
        if self._is_capability:
            self._is_capability, self._is_guessing, self.layout = False, False, None
        if frame.kind == CFG2 & 0xF0:
            layout = Layout.parse(frame.body, False)
            is_known = self.layout is self._fullest and not self.needs_configuration
            # It has no room for the angles and the long names of the CFG-3 before it.
            return None if is_known and self.layout and self.layout.matches(layout) else layout
        part = int.from_bytes(frame.body[:2], "big")
        self._parts = (self._parts[:_MOST_HELD] if part > 1 else b"") + frame.body[2:]
        if part not in (0, _LAST_PART):
            return None
        self._fullest = Layout.parse(self._parts, True)
        return self._fullest

    def _data(self, frames: Iterable[Frame]) -> Iterator[Batch]:
        ready: list[Frame] = []
        for frame in frames:
            if self._may_have_changed(frame):
                self.needs_configuration, self._sure_from = True, len(self._held)
            if not self.needs_configuration:
                ready.append(frame)
                continue
            self._held.append(frame)
            self._size += len(frame.body) + 100
            if self._size > _MOST_HELD:
                self.finish()
        yield from self._read(ready)

    def _may_have_changed(self, frame: Frame) -> bool:
        """The edition of 2011 sets a bit before a change, and that of 2005 after it."""
        if not (self.layout and self.layout.fits(frame)):
            self._bits = None
            return not self._held or len(frame.body) != len(self._held[-1].body)
        was, self._bits = self._bits, self.layout.is_changing(frame)
        if was in (None, self._bits):
            self._has_changed &= any(self._bits)
            return False
        assert was
        fallen = [old and not new for old, new in zip(was, self._bits, strict=True) if old != new]
        is_known = self._has_changed and fallen == [True]
        self._has_changed = False
        return not is_known

    def _read(self, frames: list[Frame]) -> Iterator[Batch]:
        if frames and self.layout:
            if self._doubtful and self._doubtful[1]:
                sizes = abs(self.layout.reports(frames[:1], {}).phasor[0])
                count = self._still_old(
                    *self._doubtful, dict(zip(self.layout.names, sizes, strict=True))
                )
                frames, self._doubtful = self._doubtful[1][count:] + frames, None
                self.health.unread += count
            known = {"", *self._habits.values()}
            reports = self.layout.reports(frames, self._habits)
            if self._is_guessing:
                self._habits[-2] = "it is read by CFG-1, which may not be what it is set to send"
            for habit in sorted(set(self._habits.values()) - known):
                say(f"{self.health.name}: {habit}")
            self._last = dict(zip(self.layout.names, abs(reports.phasor[-1]), strict=True))
            self.health.count(reports, self.layout.rate)
            yield self.layout, reports


def _since_any_change(layout: Layout, frames: list[Frame]) -> list[Frame]:
    """Of frames that came before the first configuration, those that it is sure to describe."""
    if not frames:
        return frames
    bits = np.array([layout.is_changing(frame) for frame in frames])
    doubtful = np.flatnonzero((bits & ~bits.all(axis=0)).any(axis=1))
    return frames[doubtful[-1] + 1 :] if len(doubtful) else frames
