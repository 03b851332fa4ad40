"""Phase jumps and excursions of frequency and ROCOF, from a voltage's reports once a cycle."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from .group import Comparator, Excursion, Level, Watch
from .levels import ENERGISED

_SPAN = 6  # steps under a ROCOF; in the first few of a ramp, the frequency is catching up
_SMOOTHED = 5  # reports, of which the median is taken
_SHORTEST = 5  # cycles of an excursion
_DISAGREEMENT = 0.25  # Hz between phases, beyond which they are not on a grid
_RINGING = 0.08  # of nominal: a line that is further off has been opened
_KEPT = 12  # reports from before


class Motion:
    """The three detectors of one group."""

    def __init__(self, watch: Watch) -> None:
        self._watch, limits = watch, watch.thresholds
        self._cycle = NANOSECONDS / watch.nominal_frequency
        self._level = Level()
        self._before: Reports | None = None
        self._turned = np.zeros(len(watch.group.columns))  # degrees, in the jump that is under way
        self._jump: Excursion | None = None
        self._excursions = {
            (kind, sign): Comparator(limit, 0.9 * limit)
            for kind, limit in (("frequency", limits.frequency), ("rocof", limits.rocof))
            for sign in (1, -1)
        }
        self._slopes = np.empty((2, 0))  # the latest times and ROCOFs
        self._refined: dict[int, int] = {}  # where a ROCOF crossed its threshold -> its true start

    @property
    def comparators(self) -> list[Comparator]:
        """Those of frequency and ROCOF whose excursion has lasted long enough to count."""
        shortest = (_SHORTEST - 0.5) * self._cycle
        return [
            c for c in self._excursions.values() if c.open and c.open.end - c.open.start >= shortest
        ]

    def add(self, new: Reports, is_clean: np.ndarray) -> None:
        """Take a second's reports of the group. `is_clean` marks those of a grid's voltage."""
        sizes = np.abs(new.phasor)
        if self._level.value is not None and (sizes > ENERGISED * self._level.value).any():
            self._level = Level()
        self._level.learn(sizes, is_clean, True)
        self._level.follow(sizes, 0.5, ENERGISED)
        reports = Reports.concatenate([self._before, new]) if self._before else new
        self._before, old = reports[-_KEPT:], len(reports) - len(new)
        if self._level.value is None:
            return
        shares = np.abs(reports.phasor) / self._level.value
        self._find_jumps(reports[max(old - 1, 0) :], shares[max(old - 1, 0) :] > 0.2)
        first = max(old - _SMOOTHED - _SPAN + 1, 0)
        self._find_excursions(reports[first:], shares[first:] > 0.7)

    def finish(self) -> None:
        """Tell of what is still going on."""
        self._end_jump()
        for (kind, sign), comparator in self._excursions.items():
            if comparator.open:
                self._tell(kind, sign, comparator.open, False)
            comparator.open = None
        self._before = None

    def _find_jumps(self, reports: Reports, is_alive: np.ndarray) -> None:
        """A jump is the turn between two reports that their frequency does not explain."""
        times = reports.time.view(np.int64)
        drift = (reports.frequency[1:] + reports.frequency[:-1]) / 2 - self._watch.nominal_frequency
        expected = np.exp(2j * np.pi * drift * np.diff(times)[:, None] / NANOSECONDS)
        turns = np.angle(reports.phasor[1:] * (reports.phasor[:-1] * expected).conj(), deg=True)
        is_alive = is_alive & (
            abs(reports.frequency / self._watch.nominal_frequency - 1) < _RINGING
        )
        turns = np.where(is_alive[1:] & is_alive[:-1], np.nan_to_num(turns), 0)
        moving = abs(turns).max(axis=1, initial=0) > 0.25 * self._watch.thresholds.phase_jump
        for row in range(len(turns)) if self._jump or moving.any() else ():
            middle = int(times[row] + times[row + 1]) // 2
            if not moving[row] or (self._jump and middle - self._jump.start > 1.5 * self._cycle):
                self._end_jump()
            if moving[row]:
                if not self._jump or abs(turns[row]).max() > 4 * abs(self._turned).max():
                    self._jump = Excursion(middle, middle)  # a stir before it does not date it
                self._jump.end = middle
                self._turned += turns[row]

    def _end_jump(self) -> None:
        jump, self._jump, watch = self._jump, None, self._watch
        places = np.flatnonzero(abs(self._turned) >= watch.thresholds.phase_jump).tolist()
        if jump and places:
            jump.joined = dict.fromkeys(places, jump.start)
            watch.tell(jump.event(watch, "phase_jump", max(self._turned, key=abs), "deg"))
        self._turned[:] = 0

    def _find_excursions(self, reports: Reports, is_alive: np.ndarray) -> None:
        if len(reports) < _SMOOTHED + _SPAN:
            return
        lowest, highest = (
            pick.reduce(np.where(is_alive, reports.frequency, np.nan), axis=1)
            for pick in (np.fmin, np.fmax)
        )
        is_grid = (highest - lowest < _DISAGREEMENT) & (is_alive.mean(axis=1) > 0.5)
        common = np.where(is_grid, (lowest + highest) / 2, np.nan)
        windows = np.sort(sliding_window_view(common, _SMOOTHED), axis=1)  # NaN comes last
        known = np.isfinite(windows).sum(axis=1)
        smooth = np.where(known > 3, windows[np.arange(len(known)), known // 2], np.nan)
        stamps = reports.time.view(np.int64)[_SMOOTHED // 2 : -(_SMOOTHED // 2)]
        rocof = (
            (smooth[_SPAN:] - smooth[:-_SPAN]) * NANOSECONDS / (stamps[_SPAN:] - stamps[:-_SPAN])
        )
        middle = slice(_SPAN // 2, -(_SPAN // 2))
        times, width = stamps[middle].tolist(), is_alive.shape[1]
        self._slopes = np.concatenate(
            [self._slopes[:, -200:], [np.array(times, object), rocof]], axis=1
        )
        measures = {"frequency": smooth[middle] - self._watch.nominal_frequency, "rocof": rocof}
        for (kind, sign), comparator in self._excursions.items():
            values = np.repeat(sign * measures[kind][:, None], width, axis=1)
            for found in comparator.add(times, values):
                self._tell(kind, sign, found, True)
            if (
                kind == "rocof"
                and comparator.open
                and times[-1] - comparator.open.start > NANOSECONDS
            ):
                self._refined = {comparator.open.start: self._true_start(comparator.open, sign)}

    def _true_start(self, found: Excursion, sign: int) -> int:
        """Where ROCOF was half of what it rose to: the estimate's delay is then none."""
        if found.start in self._refined:
            return self._refined[found.start]
        times, slopes = self._slopes[0], sign * self._slopes[1].astype(float)
        at = int(np.searchsorted(times, found.start))
        first = max(at - 2, 0)
        half = np.fmax.reduce(slopes[at : at + 4], initial=0) / 2
        return int(times[first + int(np.argmax(slopes[first:] >= half))])

    def _tell(self, kind: str, sign: int, found: Excursion, has_ended: bool) -> None:
        watch = self._watch
        if found.end - found.start < (_SHORTEST - 0.5) * self._cycle:
            return
        if kind == "frequency":
            size, unit = watch.nominal_frequency + sign * found.worst, "Hz"
        else:
            size, unit, start = sign * found.worst, "Hz/s", self._true_start(found, sign)
            found = replace(found, start=start, joined=dict.fromkeys(found.joined, start))
        watch.tell(found.event(watch, kind, size, unit, has_ended=has_ended))
