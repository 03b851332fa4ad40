"""Cuts a circuit's trace into episodes: from a sudden change until it is undone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .selection import sequences
from .trace import STEPS, Trace, turning

_SPAN = STEPS + 2  # steps from one window to the first that shares no sample with it
_SUDDEN_VOLTAGE, _SUDDEN_CURRENT = 0.04, 0.25  # shares of the level, within that span
_NOISES = 6  # that a change must exceed too
_DRIFT = 0.004  # rad a cycle by which the angle may leave its course: some 30 mHz
_UNDONE, _HARDLY = 0.3, 0.85  # shares of its greatest change: at an end, and on either side then
_ABRUPT = 2.5  # times by which it falls within as many cycles, where a breaker has acted
_GONE = 0.06  # the share of its greatest current under which a circuit has been opened


@dataclass(frozen=True)
class Side:
    """A circuit's voltages, or its currents."""

    phasors: np.ndarray  #: (channels, steps)
    rows: list[int]  #: in the trace
    is_voltage: bool

    @cached_property
    def sizes(self) -> np.ndarray:
        """The magnitudes; of three voltages, those between the phases too, over the root of 3."""
        if not (self.is_voltage and len(self.rows) == 3):
            return abs(self.phasors)
        return abs(np.vstack([self.phasors, (self.phasors - self.phasors[[1, 2, 0]]) / 3**0.5]))

    @cached_property
    def largest(self) -> np.ndarray:
        """At each step."""
        return abs(self.phasors).max(axis=0)

    @cached_property
    def steps(self) -> np.ndarray:
        """The largest change over the span that ends at each step."""
        changes = abs(self.phasors[:, _SPAN:] - self.phasors[:, :-_SPAN]).max(axis=0)
        return np.concatenate([np.zeros(_SPAN), np.nan_to_num(changes)])[: len(self.largest)]

    @cached_property
    def noise(self) -> float:
        """The change that a calm stretch has."""
        calm = self.steps[self.steps > 0]
        least = 1e-4 * self.top + 1e-30
        return float(max(np.quantile(calm, 0.15) if len(calm) else 0, least))

    def is_alive(self, step: int) -> bool:
        """Whether it then holds more than noise. A voltage must be a supply, too."""
        largest = self.largest[step]
        is_set = self.is_voltage and len(self.rows) == 3
        if is_set and not abs(sequences(self.phasors[:, step])[1:]).max() > 0.55 * largest:
            return False
        return bool(largest > max(_NOISES * self.noise, self.is_voltage * 0.5 * self.top))

    @cached_property
    def top(self) -> float:
        """The greatest that it has."""
        return float(np.nanmax(self.largest, initial=0))


class Course:
    """What one side does from a calm step on. Its arrays begin with that step."""

    def __init__(self, side: Side, before: int, stop: int, turn: float) -> None:
        self.side, self.level = side, float(side.largest[before])
        self.is_alive = side.is_alive(before)
        cycles = np.arange(stop - before) / STEPS
        self.now = side.phasors[:, before:stop] * np.exp(-1j * turn * cycles)
        self.added = self.now - self.now[:, :1]
        self.doubt = side.noise + self.level * (0.001 + _DRIFT * cycles)
        self.largest = side.largest[before:stop]
        sizes = side.sizes[:, before:stop]
        is_connected = sizes[:, 0] > 0.1 * self.level
        #: of a voltage: the lowest, as a share of what it was
        self.lowest = (sizes[is_connected] / sizes[is_connected, :1]).min(axis=0, initial=np.inf)
        # The change, as far as a drifting angle cannot explain it.
        moved = np.maximum(
            abs(self.added) - self.doubt + self.doubt[0], abs(sizes - sizes[:, :1])[: len(self.now)]
        )
        is_gone = abs(self.now) < 0.1 * self.level * (not side.is_voltage)
        self.change = np.where(is_gone, 0, moved).max(axis=0)  # a pole that opens adds nothing
        if side.is_voltage:
            self.change = np.maximum(abs(sizes - sizes[:, :1]).max(axis=0), self.change / 2)
        share = _SUDDEN_VOLTAGE / 2 if side.is_voltage else _SUDDEN_CURRENT
        self.least = max(share * self.level, _NOISES * side.noise)  #: change that counts
        #: whether its change has so far been large enough to tell an end by
        self.counts = np.fmax.accumulate(self.change) > self.least


@dataclass(frozen=True)
class Episode:
    """Steps are the trace's, and `start` and `end` its samples."""

    before: int  #: the last calm step
    start: float
    end: float
    has_ended: bool
    is_opened: bool  #: whether it ended with the loss of its current
    is_abrupt: bool  #: whether it ended within a few cycles
    voltage: Course | None
    current: Course | None
    inside: range  #: places in the courses of the windows that lie within it; at least one
    after: int  #: the first step that lies beyond it; or, with no end, its last

    @property
    def courses(self) -> list[Course]:
        """The voltage's first."""
        return [course for course in (self.voltage, self.current) if course]


class Episodes:
    """Finds them one after another. None is followed for more than `longest` steps."""

    def __init__(self, trace: Trace, sides: list[Side], longest: int) -> None:
        self._trace, self._sides, self._longest = trace, sides, longest
        is_sudden, is_fresh = np.zeros((2, len(trace)), bool)
        for side in sides:
            share, floor = (_SUDDEN_VOLTAGE, 0.5) if side.is_voltage else (_SUDDEN_CURRENT, 0.004)
            level = np.fmax(np.roll(side.largest, _SPAN), floor * side.top)
            own = side.steps > np.maximum(share * level, _NOISES * side.noise)
            earlier = np.max(
                [np.roll(side.steps, back) for back in range(_SPAN // 2, _SPAN + 3)], 0
            )
            is_sudden |= own
            is_fresh |= own & (side.steps > 3 * earlier)  # amid the unrest of a lesser one
        onsets = [
            np.flatnonzero(np.diff(flags, prepend=False) & flags) for flags in (is_sudden, is_fresh)
        ]
        self._befores = np.union1d(*onsets) - _SPAN

    def next_from(self, step: int) -> int | None:
        """The last calm step before the next sudden change, which is `step` or later."""
        return next(map(int, self._befores[np.searchsorted(self._befores, step) :]), None)

    def whole(self, before: int) -> Episode:
        """To its end."""
        return _episode(self._trace, self._sides, before, self._longest)

    def opening(self, whole: Episode) -> Episode | None:
        """Its part before a second change that is much the larger, if it has one."""
        places: list[int] = []
        for course in whole.courses:
            steps = course.side.steps[whole.before :][: whole.inside[-1] + 1]
            so_far = np.fmax.accumulate(course.change[: len(steps)])
            is_larger = steps[_SPAN:] > np.maximum(so_far[:-_SPAN], course.least) * 1.5
            is_larger[: max(whole.inside[0], _SPAN + 3)] = False
            places += np.flatnonzero(is_larger)[:1].tolist()
        if not places:
            return None
        return _episode(self._trace, self._sides, whole.before, min(places) - STEPS // 4)


def _episode(trace: Trace, sides: list[Side], before: int, longest: int) -> Episode:
    alive = [side for side in sides if side.is_alive(before)]
    turn = turning(alive[0].phasors[:, max(before - 6 * STEPS, 0) : before + 1]) if alive else 0
    is_missing = np.isnan(sum(side.largest[before : before + longest] for side in sides))
    stop = before + max(int(np.append(is_missing, True).argmax()), _SPAN + 1)
    courses = {side.is_voltage: Course(side, before, stop, turn) for side in sides}
    voltage, current = courses.get(True), courses.get(False)
    start = _start(trace, list(courses.values()), before)
    first = int(np.ceil(trace.step(start) + _SPAN / 2)) - before
    ending = _ending(voltage, current, first)
    end = trace.centre(stop - 1) + trace.period / 2
    if ending:
        end = max(_end(trace, before, *ending), start + 1)
    last = min(int(trace.step(end) - _SPAN / 2) - before, stop - before - 1)
    if last < first:
        first = last = min(round(trace.step((start + end) / 2)), stop - 1) - before
    is_abrupt = False
    if ending:
        course, place, _ = ending
        near = course.change[max(place - 3 * STEPS // 2, 0) : place + STEPS]
        is_cut = place + STEPS > len(course.change)
        is_abrupt = ending[2] or bool(near.max() > (1.3 if is_cut else _ABRUPT) * near.min())
    return Episode(
        before,
        start,
        end,
        bool(ending),
        bool(ending and ending[2]),
        is_abrupt,
        voltage,
        current,
        range(first, last + 1),
        max(int(np.ceil(trace.step(end) + _SPAN / 2)), before + 1) if ending else stop - 1,
    )


def _start(trace: Trace, courses: list[Course], before: int) -> float:
    """The first sample of the run that differs from a cycle earlier."""
    low, high = (round(trace.centre(before + steps)) for steps in (STEPS / 4, 2 * _SPAN))
    high = min(high, trace.samples.shape[1])
    changes = abs(trace.differences(low, high, -1))
    usual = abs(trace.differences(max(round(low - 2 * trace.period), 0), low, -1))
    shares = []
    for course in courses:
        own, rows = changes[course.side.rows].max(axis=0), course.side.rows
        floor = (0.02 if course.side.is_voltage else 0.1) * course.level
        shares.append(own / max(0.04 * own.max(), 2 * usual[rows].max(initial=0), floor, 1e-30))
    share = np.max(shares, axis=0)
    place = int((share >= min(3, share.max())).argmax())
    while place and share[max(place - max(round(trace.period / 16), 1), 0) : place].max() > 1:
        place -= 1
    return low + place - 0.5


def _ending(
    voltage: Course | None, current: Course | None, first: int
) -> tuple[Course, int, bool] | None:
    """The side that shows it, the place where it is plain, and whether the circuit was opened."""
    voltage = voltage if voltage and voltage.is_alive else None
    courses = [course for course in (voltage, current) if course]
    if not courses:
        return None
    left = [
        np.where(c.counts, c.change / np.fmax.accumulate(c.change + 1e-30), np.nan) for c in courses
    ]
    counted = np.isfinite(left).sum(axis=0)
    is_undone = (np.nanprod(left, axis=0) < np.where(counted > 1, _UNDONE / 2, _UNDONE)) & (
        counted > 0
    )
    is_undone &= ~(np.array(left) > _HARDLY).any(axis=0)  # a generator's current dies in the fault
    is_opened = np.zeros(len(is_undone), bool)
    if voltage and not current:
        highest = np.fmax.accumulate(voltage.largest * (np.arange(len(is_undone)) >= first))
        is_opened = (voltage.largest < 0.1 * voltage.level) & (highest > 0.5 * voltage.level)
    elif current:
        # Only the phases that carried the fault need open.
        sizes = abs(current.now)
        peaks = np.fmax.accumulate(sizes * (np.arange(sizes.shape[1]) >= first), axis=1)
        has_carried = peaks > np.maximum(0.5 * peaks.max(axis=0), 1.3 * current.level)
        has_carried |= ~has_carried.any(axis=0) & (peaks.max(axis=0) > 0.5 * current.level)
        is_gone = sizes < np.maximum(
            np.minimum(_GONE * peaks, 0.3 * current.level), 0.025 * peaks + 2 * current.side.noise
        )
        is_opened = (
            has_carried.any(axis=0)
            & (is_gone | ~has_carried).all(axis=0)
            & (current.counts | current.is_alive)
        )
    is_over = is_undone | is_opened
    # A beat of an offset or a saturated core passes; an end lasts.
    lasts = (
        np.convolve(np.append(is_over, [True] * STEPS), np.ones(STEPS // 2), "valid") == STEPS // 2
    )
    lasts = lasts[: len(is_over)] & is_over
    lasts[:first] = False
    if not lasts.any():
        return None
    place = int(lasts.argmax())
    opened = bool(is_opened[place : place + STEPS].any())
    if current and (opened or not voltage or not voltage.counts[place]):
        return current, place, opened
    return voltage or courses[0], place, opened


def _end(trace: Trace, before: int, course: Course, place: int, is_opened: bool) -> float:
    """The last sample that differs from a cycle later, near where the change is half undone."""
    sizes = (
        course.change
        if course.side.is_voltage and not is_opened
        else abs(
            course.now - course.now[:, [min(place + STEPS // 2, course.now.shape[1] - 1)]]
        ).max(axis=0)
    )
    first = max(place - 2 * STEPS, 0)
    high, low = sizes[first : place + 1].max(), sizes[place : place + STEPS].min()
    half = first + int(np.flatnonzero(sizes[first : place + 1] >= (high + low) / 2)[-1]) + 0.5
    middle = trace.centre(before + half)
    start, stop = (round(middle + share * trace.period) for share in (-0.5, 0.35))
    if stop + trace.period + 3 > trace.samples.shape[1]:
        return middle
    changes = abs(trace.differences(start, stop, 1)[course.side.rows]).max(axis=0)
    return start + int(np.flatnonzero(changes >= 0.3 * changes.max())[-1]) + 1.0
