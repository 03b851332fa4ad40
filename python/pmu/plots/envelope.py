"""Values of any number, thinned to what a picture can show without losing their extremes."""

import numpy as np


class Envelope:
    """At most `room` points, each of which stands for `stride` rows."""

    def __init__(self, width: int, room: int) -> None:
        self.stride, self._room, self._count = 1, room + room % 2, 0
        self._time = np.empty(self._room)
        self._first, self._low, self._high = np.empty((3, width, self._room), np.float32)

    def add(self, time: np.ndarray, values: np.ndarray) -> None:
        """Take the next rows, of shape (rows, width), and their times."""
        if not len(time):
            return
        while self._count + len(time) > self._room * self.stride:
            self._halve()
        point, into = divmod(self._count, self.stride)
        starts = np.maximum(np.arange(-into, len(time), self.stride), 0)
        columns = np.ascontiguousarray(values.T)
        whole = slice(point + bool(into), point + len(starts))
        self._time[whole], self._first[:, whole] = (
            time[starts[bool(into) :]],
            columns[:, starts[bool(into) :]],
        )
        for kept, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            found = pick.reduceat(columns, starts, axis=1)
            if into:
                found[:, 0] = pick(found[:, 0], kept[:, point])
            kept[:, point : point + len(starts)] = found
        self._count += len(time)

    def _halve(self) -> None:
        used = self._used
        if used:
            starts = np.arange(0, used, 2)
            self._time[: len(starts)], self._first[:, : len(starts)] = (
                self._time[starts],
                self._first[:, starts],
            )
            for kept, pick in ((self._low, np.fmin), (self._high, np.fmax)):
                kept[:, : len(starts)] = pick.reduceat(kept[:, :used], starts, axis=1)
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
        return (
            self._first[:, : self._used].T,
            self._low[:, : self._used].T,
            self._high[:, : self._used].T,
        )

    def line(self) -> tuple[np.ndarray, np.ndarray]:
        """Times and values (rows, width) to draw: the lowest and then the highest of each point."""
        _, low, high = self.points()
        if self.stride == 1:
            return self.time, low
        steps = np.diff(self.time, append=self.time[-1] + np.diff(self.time[-2:]).sum())
        time = np.column_stack([self.time, self.time + steps / 2]).ravel()
        return time, np.stack([low, high], axis=1).reshape(len(time), -1)
