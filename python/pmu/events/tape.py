"""The latest samples of a stream, with their times."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.environment import core
from ..core.samples import Samples
from ..core.timebase import NANOSECONDS

_LONGEST_GAP = 5  # s that are filled with NaN


class Anchor(NamedTuple):
    """What holds from a sample on."""

    place: int
    time: int  #: ns
    rate: float  #: Hz
    is_synchronised: bool


class Tape:
    """Places count the samples that it has had, and those that were lost between them."""

    def __init__(self, channels: int, sample_rate: float) -> None:
        self._held = np.empty((channels, 0), np.float32)
        self._base = 0  # the place of its first column
        self._anchors = [Anchor(0, 0, sample_rate, True)]
        self.start = self.end = 0  #: of what is held
        self.breaks: list[int] = []  #: places before which the time has jumped

    def add(self, samples: Samples) -> None:
        """The next stretch of the source."""
        if samples.is_lost:
            return
        if samples.stamp:
            self._retime(samples.stamp)
        self._append(samples.channels)

    def _retime(self, stamp: core.Stamp) -> None:
        now = self.anchor(self.end)
        lost = round((stamp.time - now.time) / NANOSECONDS * now.rate)
        is_break = stamp.follows_loss or abs(stamp.rate / now.rate - 1) > 0.01
        if self.end and not is_break and 0 < lost <= _LONGEST_GAP * now.rate:
            self._append(list(np.full((len(self._held), lost), np.nan, np.float32)))
        elif self.end and (lost or is_break):
            self.breaks.append(self.end)
        self._anchors.append(Anchor(self.end, stamp.time, stamp.rate, stamp.synchronised))

    def _append(self, channels: Sequence[np.ndarray]) -> None:
        count = len(channels[0])
        if self.end + count - self._base > self._held.shape[1]:
            kept = self.read(self.start, self.end)
            self._held = np.empty((len(kept), 2 * kept.shape[1] + 2 * count), np.float32)
            self._held[:, : kept.shape[1]], self._base = kept, self.start
        for row, channel in zip(self._held, channels, strict=True):
            row[self.end - self._base :][:count] = channel
        self.end += count

    def read(self, start: int, stop: int) -> np.ndarray:
        """A view of shape (channels, samples), which never changes."""
        return self._held[:, start - self._base : stop - self._base]

    def forget(self, before: int) -> None:
        """Those samples will not be read again."""
        self.start = min(max(before, self.start), self.end)
        del self._anchors[: self._anchor_of(self.start)]
        self.breaks = [place for place in self.breaks if place > self.start]

    def _anchor_of(self, place: int) -> int:
        return max(bisect_right(self._anchors, place, key=lambda anchor: anchor.place) - 1, 0)

    def anchor(self, place: int) -> Anchor:
        """The time and the rate at a place."""
        last = self._anchors[self._anchor_of(place)]
        time = last.time + round((place - last.place) / last.rate * NANOSECONDS)
        return last._replace(place=place, time=time)

    def place_of(self, time: int) -> int:
        """The nearest, by the latest clock that had begun by then. It may not be held."""
        last = next((a for a in reversed(self._anchors) if a.time <= time), self._anchors[0])
        return last.place + round((time - last.time) / NANOSECONDS * last.rate)
