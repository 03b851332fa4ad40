"""Values of any number, thinned to what a picture can show without losing their extremes."""

from typing import NamedTuple

import numpy as np


class Lines(NamedTuple):
    """Rows to draw. Where they are thinned, a value's own time is its row's plus its shift."""

    time: np.ndarray
    values: np.ndarray  #: (rows, columns)
    shifts: np.ndarray | None = None

    def with_rows(self, time: np.ndarray, values: np.ndarray) -> "Lines":
        """With further rows that are not thinned. They need not be in order."""
        shifts = np.zeros_like(self.values) if self.shifts is None else self.shifts
        pairs = zip(
            (self.time, self.values, shifts), (time, values, np.zeros_like(values)), strict=True
        )
        return Lines(*map(np.concatenate, pairs))


class Envelope:
    """At most `room` points, each of which stands for `stride` rows. With `is_timed` it keeps when
    each extreme was."""

    def __init__(self, width: int, room: int, is_timed: bool = False) -> None:
        self.stride, self._room, self._count = 1, room + room % 2, 0
        self._time = np.empty(self._room)
        self._first = np.empty((width, self._room), np.float32)
        self._extremes = np.empty((2, width, self._room), np.float32)
        self._shifts = np.zeros_like(self._extremes) if is_timed else None  # from `_time`

    def add(self, time: np.ndarray, values: np.ndarray) -> None:
        """Take the next rows, of shape (rows, width), and their times."""
        if not len(time):
            return
        while self._count + len(time) > self._room * self.stride:
            self._halve()
        point, into = divmod(self._count, self.stride)
        starts = np.maximum(np.arange(-into, len(time), self.stride), 0)
        columns = np.ascontiguousarray(values.T, np.float32)
        whole, own = (
            slice(point + bool(into), point + len(starts)),
            slice(point, point + len(starts)),
        )
        self._time[whole] = time[starts[bool(into) :]]
        self._first[:, whole] = columns[:, starts[bool(into) :]]
        for side, pick in ((0, np.fmin), (1, np.fmax)):
            kept, found = self._extremes[side], pick.reduceat(columns, starts, axis=1)
            if into:
                found[:, 0] = pick(found[:, 0], kept[:, point])
            if self._shifts is not None and self.stride > 1:
                shifts = time[_places(columns, starts, found)] - self._time[own]
                if into:
                    is_earlier = ~(abs(found[:, 0] - kept[:, point]) > 0) & ~np.isnan(
                        kept[:, point]
                    )
                    shifts[is_earlier, 0] = self._shifts[side, is_earlier, point]
                self._shifts[side, :, own] = shifts
            kept[:, own] = found
        self._count += len(time)

    def _halve(self) -> None:
        starts = np.arange(0, self._used, 2)
        if not len(starts):
            self.stride *= 2
            return
        for side, pick in ((0, np.fmin), (1, np.fmax)):
            kept = self._extremes[side, :, : self._used]
            found = pick.reduceat(kept, starts, axis=1)
            if self._shifts is not None:
                places = _places(kept, starts, found)
                shifts = np.take_along_axis(self._shifts[side], places, axis=1)
                self._shifts[side, :, : len(starts)] = (
                    self._time[places] - self._time[starts] + shifts
                )
            kept[:, : len(starts)] = found
        self._time[: len(starts)] = self._time[starts]
        self._first[:, : len(starts)] = self._first[:, starts]
        self.stride *= 2

    @property
    def _used(self) -> int:
        return -(-self._count // self.stride)

    @property
    def time(self) -> np.ndarray:
        """Of each point's first row."""
        return self._time[: self._used]

    def points(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point's first, lowest and highest values, of shape (points, width)."""
        low, high = self._extremes[:, :, : self._used]
        return self._first[:, : self._used].T, low.T, high.T

    def line(self) -> Lines:
        """The lowest and the highest of each point."""
        if self.stride == 1:
            return Lines(self.time, self.points()[1])

        def in_turns(pairs: np.ndarray) -> np.ndarray:
            return pairs[:, :, : self._used].transpose(2, 0, 1).reshape(2 * self._used, -1).copy()

        shifts = None if self._shifts is None else in_turns(self._shifts)
        return Lines(np.repeat(self.time, 2), in_turns(self._extremes), shifts)

    def firsts(self) -> Lines:
        """The rows of `line`, with each point's first value: for what has no extremes."""
        count = 1 + (self.stride > 1)
        values = np.repeat(self.points()[0], count, axis=0)
        return Lines(
            np.repeat(self.time, count), values, np.zeros_like(values) if count > 1 else None
        )


def _places(columns: np.ndarray, starts: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Where each stretch has the value that was found in it; its start if nowhere."""
    count = columns.shape[1]
    is_there = columns == np.repeat(found, np.diff(starts, append=count), axis=1)
    places = np.maximum.reduceat(is_there * np.arange(count, 0, -1, np.int32), starts, axis=1)
    return np.where(places > 0, count - places, starts)
