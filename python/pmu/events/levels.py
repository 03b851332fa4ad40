"""Dips, swells, interruptions and overcurrents, from the RMS of each cycle."""

import numpy as np

from ..core.timebase import NANOSECONDS
from .group import Comparator, Excursion, Level, Watch

ENERGISED = 4  #: times its own level: a line that was dead, and no swell

_UNCONNECTED = 3  # %
_OVERCURRENT = 2  # times its own level
_NEW_LOAD = 10 * NANOSECONDS  # after which such a current is the new level


class Voltages:
    """IEC 61000-4-30's events of one or three phases."""

    def __init__(self, watch: Watch, is_expected: bool) -> None:
        """`is_expected` says that the declared voltage holds before any has been seen."""
        self._watch, limits = watch, watch.thresholds
        self.level = Level()
        self._absent: np.ndarray | None = None
        if limits.declared_voltage and is_expected:
            self.level.value = np.full(len(watch.group.columns), limits.declared_voltage)
        self._kinds = {
            "dip": (-1, Comparator(-limits.dip, -limits.dip - limits.hysteresis)),
            "swell": (1, Comparator(limits.swell, limits.swell - limits.hysteresis)),
            "interruption": (
                -1,
                Comparator(-limits.interruption, -limits.interruption - limits.hysteresis, True),
            ),
        }

    def add(self, times: list[int], rms: np.ndarray, is_clean: np.ndarray) -> None:
        """Take a second's values. `is_clean` marks those that are a grid's voltage."""
        declared = self._watch.thresholds.declared_voltage
        first = self.level.learn(rms, is_clean, True)
        if self.level.value is None:
            return
        if declared:
            self.level.value[:] = declared
        elif (alive := (rms[first:] > ENERGISED * self.level.value) & is_clean[first:]).any():
            row = first + int(alive.any(axis=1).argmax())
            for _, comparator in self._kinds.values():
                comparator.open = None
            self.level, self._absent = Level(), None
            return self.add(times[row + 2 :], rms[row + 2 :], is_clean[row + 2 :])
        level = np.array(self.level.value)
        percent = 100 * rms[first:] / level
        if self._absent is None:  # an input that is not connected has no level of its own
            self._absent = (percent[:1] < _UNCONNECTED).any(axis=0) & (not declared)
        is_absent = self._absent & ~np.logical_or.accumulate(
            percent > self._watch.thresholds.dip + 5
        )
        self._absent = is_absent[-1] if len(is_absent) else self._absent
        for kind, (sign, comparator) in self._kinds.items():
            usual = percent * 0 + (0 if kind == "interruption" else 100)
            for found in comparator.add(times[first:], sign * np.where(is_absent, usual, percent)):
                self._tell(kind, found, level, True)
        if not any(
            comparator.open and times[-1] - comparator.open.start < 60 * NANOSECONDS
            for _, comparator in self._kinds.values()
        ):
            self.level.follow(rms[first:], 0.5, ENERGISED)

    def finish(self) -> None:
        """Tell of what is still going on."""
        for kind, (_, comparator) in self._kinds.items():
            if comparator.open and self.level.value is not None:
                self._tell(kind, comparator.open, self.level.value, False)
            comparator.open = None

    def _tell(self, kind: str, found: Excursion, level: np.ndarray, has_ended: bool) -> None:
        percent, watch = abs(found.worst), self._watch
        size = percent / 100 * level[found.place]
        watch.tell(found.event(watch, kind, size, watch.group.unit, percent, has_ended))


class Currents:
    """Overcurrents of one or three phases."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._level = watch, Level()
        self._comparator = Comparator(1, 0.9)
        self._limit = watch.thresholds.overcurrent

    def add(self, times: list[int], rms: np.ndarray, is_clean: np.ndarray) -> None:
        """Take a second's values. `is_clean` marks those that are not noise."""
        given = self._watch.thresholds.overcurrent
        if not given and self._level.value is None and np.isfinite(rms).any():
            first = np.fmax.reduce(rms[int(np.isfinite(rms).any(axis=1).argmax()) :][:3], axis=None)
            self._level.value = np.array([max(first, 1e-30)])
        if self._level.value is not None:
            self._limit = _OVERCURRENT * self._level.value[0]
        if not self._limit:
            return
        values = np.where(is_clean | bool(given), rms, np.minimum(rms, self._limit)) / self._limit
        for found in self._comparator.add(times, values):
            self._tell(found, True)
        found_open, largest = self._comparator.open, np.fmax.reduce(rms, axis=1)[:, None]
        if not found_open:
            self._level.follow(largest, 0, _OVERCURRENT)
        elif not given and times[-1] - found_open.start > _NEW_LOAD:
            self.finish()
            self._level.value = None

    def finish(self) -> None:
        """Tell of what is still going on."""
        if self._comparator.open:
            self._tell(self._comparator.open, False)
        self._comparator.open = None

    def _tell(self, found: Excursion, has_ended: bool) -> None:
        watch, size = self._watch, found.worst * (self._limit or 0)
        percent = 100 * found.worst * (1 if watch.thresholds.overcurrent else _OVERCURRENT)
        watch.tell(
            found.event(
                watch,
                "overcurrent",
                size,
                watch.group.unit,
                percent if percent < 1e6 else np.nan,
                has_ended,
            )
        )
