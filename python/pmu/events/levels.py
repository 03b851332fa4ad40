"""Dips, swells, interruptions and overcurrents, from the RMS of each cycle."""

import numpy as np

from ..core.timebase import NANOSECONDS
from .group import Comparator, Excursion, Level, Watch

ENERGISED = 4  #: times its own level: a line that was dead, and no swell

_UNCONNECTED = 3  # %
_WANDER = 0.05  # the share of its first value by which a level may follow the voltage
_EARLY = 3 * NANOSECONDS
_MOST_PERCENT = 10_000  # beyond which the level is too small to speak of
_OVERCURRENT = 2  # times its own level
_NEW_LOAD = 10 * NANOSECONDS  # after which such a current is the new level


class Voltages:
    """IEC 61000-4-30's events of one or three phases."""

    def __init__(self, watch: Watch, is_expected: bool) -> None:
        """`is_expected` says that the declared voltage holds before any has been seen."""
        self._watch, limits = watch, watch.thresholds
        self._forget()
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

    @property
    def comparators(self) -> list[Comparator]:
        """One for each kind."""
        return [comparator for _, comparator in self._kinds.values()]

    def _forget(self) -> None:
        self.level = Level()
        self._first: tuple[int, np.ndarray] | None = None  # when the level was learnt, and as what
        self._absent: np.ndarray | None = None

    def add(self, times: list[int], rms: np.ndarray, is_clean: np.ndarray) -> None:
        """Take a second's values. `is_clean` marks those that are a grid's voltage."""
        declared = self._watch.thresholds.declared_voltage
        first = self.level.learn(rms, is_clean, True)
        if self.level.value is None or first >= len(times):
            return
        if declared:
            self.level.value[:] = declared
        elif (alive := (rms[first:] > ENERGISED * self.level.value) & is_clean[first:]).any():
            row = first + int(alive.any(axis=1).argmax())
            for comparator in self.comparators:
                comparator.open = None
            self._forget()
            return self.add(times[row + 2 :], rms[row + 2 :], is_clean[row + 2 :])
        self._first = self._first or (times[first], np.array(self.level.value))
        percent = 100 * rms[first:] / self._reference()
        if self._absent is None:  # an input that is not connected has no level of its own
            self._absent = (percent[:1] < _UNCONNECTED).any(axis=0) & (not declared)
        is_absent = self._absent & ~np.logical_or.accumulate(
            percent > self._watch.thresholds.dip + 5
        )
        self._absent = is_absent[-1]
        for kind, (sign, comparator) in self._kinds.items():
            usual = percent * 0 + (0 if kind == "interruption" else 100)
            for found in comparator.add(times[first:], sign * np.where(is_absent, usual, percent)):
                self._tell(kind, found, True)
        swell = self._kinds["swell"][1].open
        if swell and times[-1] - swell.start > _EARLY:
            self._drop_early_swell()
        elif not any(comparator.open for comparator in self.comparators):
            self.level.follow(rms[first:], 0.5, ENERGISED)

    def finish(self) -> None:
        """Tell of what is still going on."""
        self._drop_early_swell()
        for kind, (_, comparator) in self._kinds.items():
            if comparator.open:
                self._tell(kind, comparator.open, False)
            comparator.open = None

    def _reference(self) -> np.ndarray:
        """The level, unless that has followed a slide."""
        assert self._first and self.level.value is not None
        first = self._first[1]
        return np.where(abs(self.level.value / first - 1) < _WANDER, self.level.value, first)

    def _drop_early_swell(self) -> None:
        """One that comes soon and alone, and stays, is more likely the end of a dip."""
        swell, dip = (self._kinds[kind][1] for kind in ("swell", "dip"))
        is_known = self._watch.thresholds.declared_voltage or dip.open
        if (
            swell.open
            and self._first
            and not is_known
            and swell.open.start - self._first[0] < _EARLY
        ):
            self._watch.note(
                f"{', '.join(self._watch.group.names)} rose to {swell.open.worst:.0f} % soon after "
                "the start, and stayed: it may begin in a dip, with no level before it. Give "
                "--declared-voltage to judge that"
            )
            swell.open = None
            self._forget()

    def _tell(self, kind: str, found: Excursion, has_ended: bool) -> None:
        percent, watch = abs(found.worst), self._watch
        size = percent / 100 * self._reference()[found.place]
        watch.tell(found.event(watch, kind, size, watch.group.unit, percent, has_ended))


class Currents:
    """Overcurrents of one or three phases."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._level = watch, Level()
        self._comparator = Comparator(1, 0.9)
        self._limit = watch.thresholds.overcurrent

    @property
    def comparators(self) -> list[Comparator]:
        """It has one."""
        return [self._comparator]

    def add(
        self, times: list[int], rms: np.ndarray, is_clean: np.ndarray, repeats: np.ndarray
    ) -> None:
        """Take a second's values. `is_clean` marks those that are not noise, and `repeats` those
        whose fundamental is the same a cycle later."""
        given = self._watch.thresholds.overcurrent
        if self._level.value is None and not (given and len(self._watch.group.columns) == 3):
            is_load = (repeats[:-1] & repeats[1:]).any(axis=1)  # else it is noise, or no waveform
            if not is_load.any():
                return
            row = int(is_load.argmax())
            self._level.value = np.fmax.reduce(rms[row : row + 3], axis=None)[None]
            times, rms, is_clean = (rows[row * (not given) :] for rows in (times, rms, is_clean))  # type: ignore[assignment]
        if self._level.value is not None and not given:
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
                percent if percent < _MOST_PERCENT else np.nan,
                has_ended,
            )
        )
