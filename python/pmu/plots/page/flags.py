"""The flags of a run's reports as a chart."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.status import Status
from ...core.tables import listed
from .document import Chart, Line

_MOST_CHANGES = 20_000  # beyond which the briefest pauses are bridged


class Flags:
    """Keeps, for each flag, the stretches in which each channel has it."""

    def __init__(self) -> None:
        self._time = np.empty(0)
        self._status = np.empty((0, 0), np.int32)
        self._end = self._least = 0.0  # s: of the last report, and of a state that is kept apart

    def add(self, time: np.ndarray, status: np.ndarray) -> None:
        """The next reports' times, and their flags of shape (reports, channels)."""
        if not len(time):
            return
        self._end = float(time[-1])
        time = np.concatenate([self._time, time])
        status = np.concatenate([self._status.reshape(-1, status.shape[1]), status])
        while True:
            if self._least:
                starts = np.flatnonzero(np.diff(time // self._least, prepend=-np.inf))
                status[starts] = np.bitwise_or.reduceat(status, starts)
                is_kept = np.isin(np.arange(len(time)), [*starts, *starts[1:] - 1, len(time) - 1])
                time, status = time[is_kept], status[is_kept]
            is_new = np.append(True, (status[1:] != status[:-1]).any(axis=1))
            time, status = time[is_new], status[is_new]
            if len(time) <= _MOST_CHANGES:
                break
            self._least = max(2 * self._least, np.ptp(time) / _MOST_CHANGES * 4)
        self._time, self._status = time, status

    def charts(self, columns: Sequence[int], names: Sequence[str]) -> Iterator[Chart]:
        """A line for each flag that any of these channels has; none with no flag."""
        lines = []
        for flag in Status if len(self._time) else ():
            has = self._status[:, columns] & flag.value != 0
            if owners := [
                names[c] for c, seen in zip(columns, has.any(axis=0), strict=True) if seen
            ]:
                states = has.any(axis=1).astype(float)
                name = f"{(flag.name or '').lower()}: {listed(owners, most=6)}"
                lines.append(Line(name, np.append(states, states[-1]), 0))
        if lines:
            note = f"Pauses under {self._least:.2g} s are not shown." * bool(self._least)
            yield Chart("Flags", "", np.append(self._time, self._end), lines, "status", note=note)
