"""Decides each sample's time, and how far it can be trusted. No GNU Radio here."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.timebase import NANOSECONDS
from .edges import Edge, EdgeFinder
from .jumps import JumpDetector
from .line import Line
from .pulse_lock import PulseLock
from .system_time import SystemTime

_YEAR_2000 = 946_684_800 * NANOSECONDS  # a source's time before this counts from power-on
_WORST_SYNCHRONISED = 26e-6  # s: 1 % TVE at 60 Hz
_LARGE_STEP = 0.25  # s: a step of the system clock that may change the second's number


@dataclass(frozen=True)
class Mark:
    """What holds from sample `index` on."""

    index: int
    time: int  #: ns since 1970
    rate: float  #: Hz
    state: str  #: "system", "source", "locked", "unconfirmed", "unnumbered" or "holdover"
    synchronised: bool
    error: float  #: a bound in seconds; infinite where there is none
    broken: bool  #: whether samples are missing before it

    def time_of(self, index: int) -> int:
        """The time of a later sample."""
        return self.time + round((index - self.index) / self.rate * NANOSECONDS)


class Timekeeper:
    """The arguments are those of the clock block; `start_time` is in nanoseconds since 1970.

    `is_host_right` tells whether the system clock may give a pulse its second.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int,
        *,
        nominal_frequency: float,
        pps_edge: str,
        pps_delay: float,
        watch_waveform: bool,
        start_time: int | None,
        source_error: float | None,
        is_host_right: Callable[[], bool] = lambda: True,
    ) -> None:
        self.measured_error = 0.0  #: s that the source's time is known to be off by, at most
        self._is_host_right = is_host_right
        self._channels, self._nominal_frequency = channels, nominal_frequency
        self._pps_edge, self.pps_delay, self._watch = pps_edge, pps_delay, watch_waveform
        self.start_time, self._source_error = start_time, source_error
        self._index = 0
        self._origin = 0  # ns since 1970 of time 0 on every line; a whole second
        self._tags: tuple[int | None, float | None] | None = None
        self._source: Line | None = None  # the source's own clock, from an origin of its own
        self._marks: list[Mark] = []
        self._said: tuple[object, ...] = ()
        self._broken = False
        self._rate = sample_rate

    def retime(self, time: int | None, rate: float | None) -> None:
        """The source's rx_time and rx_rate tags on the next sample."""
        self._tags = time, rate

    def push(
        self, waves: Sequence[np.ndarray], pps: np.ndarray | None, arrival: int, waiting: int = 0
    ) -> list[Mark]:
        """Take the next samples, which were there at `arrival` with `waiting` more behind them.

        Samples before the first mark have no time.
        """
        first, end = self._index, self._index + len(waves[0])
        tags, self._tags = self._tags, None
        if first == 0 or (tags and tags[1] and abs(tags[1] / self._rate - 1) > 1e-3):
            self._begin(*(tags or (None, None)), arrival)
        elif tags:
            self._obey(*tags, end + waiting, self._seconds(arrival))
        if self._system:
            self._follow_system(end + waiting, self._seconds(arrival))
        self._say(first)
        if pps is not None and self._line:
            with np.errstate(invalid="ignore", over="ignore"):
                self._follow_pulses(waves, pps, first)
        self._index = end
        marks, self._marks = self._marks, []
        return marks

    def _seconds(self, time: int) -> float:
        return (time - self._origin) / NANOSECONDS

    def _begin(self, time: int | None, rate: float | None, arrival: int) -> None:
        """The stream starts, or changes its sample rate."""
        self._rate = rate or self._rate
        self._source_origin = (time or 0) // NANOSECONDS * NANOSECONDS
        self._source = self._source_line(time, self._rate)
        start = self.start_time if self._index == 0 else None
        self._dated = start is None and time is not None and time >= _YEAR_2000
        start = time if self._dated else start
        self._origin = (arrival if start is None else start) // NANOSECONDS * NANOSECONDS
        self._system = SystemTime(self._rate) if start is None else None
        self._line = None if start is None else Line(self._index, self._seconds(start), self._rate)
        self._edges = EdgeFinder(self._rate)
        self._jumps = JumpDetector(self._rate, self._nominal_frequency, self._channels)
        self._lock = PulseLock(self._rate, self._pps_edge)
        self._ever_locked = False
        self._is_numbered = False  # whether a synchronised clock has confirmed that second
        self._was_unnumbered = False
        self._second = 0  # of the last pulse
        self._age = 1  # seconds from it to the pulse that is awaited
        self._doubt: float | None = None  # the last sample that gave cause to suspect a loss
        self._broken = self._index > 0

    def _obey(self, time: int | None, rate: float | None, end: int, arrival: float) -> None:
        """A tag in mid-stream: samples were lost, unless its time says otherwise."""
        lost = None
        if time is not None and self._source:
            lost = (time - self._source_origin) / NANOSECONDS - self._source.at(self._index)
        self._source = self._source_line(time, rate)
        if lost is None or abs(lost) * self._rate >= 0.5:
            if self._system:
                is_credible = lost and lost > 0 and not self._system.is_early(lost, end, arrival)
                lost = self._system.skip(lost if is_credible else None, end, arrival)
            self._step(lost or 0.0)
        if self._dated and self._source and not self._ever_locked:
            self._line = self._source

    def _source_line(self, time: int | None, rate: float | None) -> Line | None:
        if time is None:
            return None
        stated = rate or (self._source.rate if self._source else self._rate)
        return Line(self._index, (time - self._source_origin) / NANOSECONDS, stated)

    def _step(self, seconds: float) -> None:
        self._line = self._line and self._line.shifted(seconds)
        self._broken = True
        self._lock.forget()
        self._edges = EdgeFinder(self._rate)

    def _follow_system(self, end: int, arrival: float) -> None:
        assert self._system
        confirmed = self._state() in ("locked", "unnumbered")
        step = self._system.observe(end, arrival)
        if step and (not confirmed or abs(step) > _LARGE_STEP):
            self._step(step)
        if not self._ever_locked:
            self._line = self._system.line

    def _follow_pulses(self, waves: Sequence[np.ndarray], pps: np.ndarray, first: int) -> None:
        done = 0
        for edge in [*self._edges.push(pps, first), None]:
            stop = edge.seen - first if edge else len(pps)
            if self._watch:
                for index in self._jumps.push([wave[done:stop] for wave in waves], first + done):
                    self._await_pulse(index)
                    self._doubt = index
                    self._say(index)
            self._await_pulse(first + stop)
            if edge:
                self._take(edge)
                self._say(edge.seen)
            done = stop

    def _await_pulse(self, index: int) -> None:
        """Count the pulses that should have been seen before this sample."""
        while self._lock.locked:
            overdue = math.ceil(self._lock.due(self._age)) + self._edges.delay
            if overdue >= index:
                return
            self._age += 1
            self._say(max(overdue, self._index))

    def _take(self, edge: Edge) -> None:
        assert self._line
        delay = self.pps_delay
        now = self._line.at(edge.position) - delay
        had_lock = self._lock.locked
        slack = min(0.05 + self._lock.error(self._age), 0.5) if had_lock else 0.5
        if self._lock.follow(edge):
            self._second = round(now)
            self._jumps.review(harmless=True)
        elif self._lock.acquire(edge):
            self._jumps.review(harmless=False)
            self._is_numbered = False
            # Samples that were lost unnoticed can only have left the count behind.
            self._second = math.ceil(now - slack)
            if self._system and self._system.line and self._system.paced:
                by_system = self._system.line.at(edge.position) - delay
                if abs(by_system - self._second) > 0.75:
                    self._second = round(by_system)
        else:
            if self._lock.resembles_pulse(edge):  # false, or early because samples were lost
                self._doubt = max(self._doubt or 0, edge.position)
            return
        if not self._is_numbered:
            self._number(edge)
        self._line = self._lock.line(self._second + delay)
        self._ever_locked, self._age = True, 1
        if self._doubt is not None and self._doubt < edge.position:
            self._doubt = None

    def _number(self, edge: Edge) -> None:
        """Confirm the pulse's second, or correct it, once the system clock is right."""
        system = self._system
        self._is_numbered = system is None or self._is_host_right()
        if self._is_numbered and self._was_unnumbered and system and system.line:
            second = round(system.line.at(edge.position) - self.pps_delay)
            self._is_numbered = abs(system.lag) < 0.5  # else it has yet to follow a step
            if self._is_numbered and second != self._second:
                self._second, self._broken = second, True
        self._was_unnumbered = not self._is_numbered

    def _state(self) -> str:
        if not self._ever_locked:
            return "system" if self._system else "source"
        late = self._system is not None and self._system.late
        if late or self._doubt is not None or not self._lock.locked:
            return "unconfirmed"
        if not self._is_numbered:
            return "unnumbered"
        return "locked" if self._age == 1 else "holdover"

    def _say(self, index: int) -> None:
        """Put a mark on this sample if anything has changed."""
        if self._line is None:
            return
        state, error = self._state(), math.inf
        if state in ("locked", "holdover"):
            error = self._lock.error(self._age)
        elif state == "source" and self._source_error is not None and self._vouched():
            error = self._source_error + self.measured_error
        if self._said == (self._line, state, error) and not self._broken:
            return
        self._said = self._line, state, error
        time = self._origin + round(self._line.at(index) * NANOSECONDS)
        synchronised = state != "holdover" and error <= _WORST_SYNCHRONISED
        self._marks.append(
            Mark(index, time, self._line.rate, state, synchronised, error, self._broken)
        )
        self._broken = False

    def _vouched(self) -> bool:
        """Whether the time still follows from the source's last rx_time tag."""
        return self._dated and self._source is not None
