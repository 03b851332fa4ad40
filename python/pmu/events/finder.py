"""All the detectors behind their two meters, for a recording or a stream."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from ..core.notices import say
from ..core.reports import Reports
from ..core.samples import Samples
from ..core.timebase import NANOSECONDS
from ..estimators.cycles import CycleMeter, Cycles
from ..estimators.stream import StreamSettings
from ..estimators.table import estimator_meter
from ..wiring import labels
from ..wiring.channel import Channel
from ..wiring.circuits import Wiring
from .event import Event, Events, Onset, Thresholds
from .faults.selection import sequences
from .group import Group, Watch
from .levels import Currents, Voltages
from .motion import Motion
from .oscillations import Oscillations
from .other_grid import OtherGrid

_LEAST = 0.03  # of the largest of its kind; below that it is a spare input or a residual
_CLEAN_VOLTAGE, _CLEAN_CURRENT = 0.93, 0.3  # the fundamental's share of the RMS
_CLEAN_STRAY = 0.98  # the same, for three voltages that are far from balanced
_REPEATING = 0.25  # the share by which a load's phasor may move in a cycle


_Rows = TypeVar("_Rows", Cycles, Reports)


def groups_of(channels: Sequence[Channel], wiring: Wiring) -> list[Group]:
    """Each set of phases, and each other channel that is a voltage or a current, but no neutral."""
    sets = [found.columns for found in wiring.sets]
    singles = [
        (column,)
        for column, channel in enumerate(channels)
        if wiring.kind_of(column, channel)
        and not any(column in columns for columns in sets)
        and not ((labels.is_neutral(channel) or labels.is_derived(channel)) and len(channels) > 1)
    ]
    return [
        Group(
            columns,
            tuple(channels[c].name for c in columns),
            channels[columns[0]].unit,
            wiring.kind_of(columns[0], channels[columns[0]]) == labels.VOLTAGE,
            tuple(channels[c].gain for c in columns),
        )
        for columns in (*sets, *singles)
    ]


def declared_levels(groups: Sequence[Group], thresholds: Thresholds, count: int) -> list[float]:
    """Each of `count` columns' declared voltage, in the samples' unit; 0 where it has none."""
    levels = [0.0] * count
    for group in groups:
        for column, gain in zip(group.columns, group.gains, strict=True):
            levels[column] = group.is_voltage * (thresholds.declared_voltage or 0) / abs(gain or 1)
    return levels


class _Seconds(Generic[_Rows]):
    """Gives rows to `take` a second at a time, so that how they were cut makes no difference."""

    def __init__(self, take: Callable[[_Rows], None]) -> None:
        self._take: Callable[[_Rows], None] = take
        self._seconds: deque[list[_Rows]] = deque()
        self._latest: int | None = None  # the number of the second that is being filled
        self.origin: int | None = None  #: the first row's time

    def __len__(self) -> int:
        """The seconds that wait, of which all but the last are whole."""
        return len(self._seconds)

    @property
    def next_time(self) -> int:
        """When the first of those begins."""
        return int(self._seconds[0][0].time.item(0))

    def add(self, rows: _Rows) -> None:
        times = rows.time.view(np.int64)
        self.origin = origin = times.item(0) if self.origin is None else self.origin
        numbers = (times - origin) // NANOSECONDS
        changes: list[int] = (np.flatnonzero(np.diff(numbers)) + 1).tolist()
        for start, stop in pairwise([0, *changes, len(times)]):
            if numbers[start] != self._latest or not self._seconds:
                self._seconds.append([])
            self._seconds[-1].append(rows[start:stop] if changes else rows)
            self._latest = numbers[start]

    def hand_over(self) -> None:
        parts = self._seconds.popleft()
        with np.errstate(all="ignore"):
            self._take(type(parts[0]).concatenate(parts))


class EventFinder:
    """`tell` gets each event once it has ended, in an order that the samples alone decide.
    `announce` gets its start as soon as that is known, which is within about two seconds.

    It measures the voltages with `joint`. A run that does the same to all channels may spare it
    that: say so with `is_given_reports`, and call `take_reports`. `warn` is told of a wrong nominal
    frequency.
    """

    def __init__(
        self,
        sample_rate: float,
        nominal_frequency: int,
        groups: Sequence[Group],
        thresholds: Thresholds,
        tell: Callable[[Event], None],
        is_given_reports: bool = False,
        announce: Callable[[Onset], None] | None = None,
        warn: Callable[[str], None] = say,
    ) -> None:
        self._tell = tell
        self._found: list[Event] = []
        self.notes: deque[str] = deque(maxlen=8)  #: the latest, on what could not be judged
        self._announce, self._announced = announce, set[int]()
        watches = [
            Watch(g, nominal_frequency, thresholds, self._found.append, self.notes.append)
            for g in groups
        ]
        voltages = [watch for watch in watches if watch.group.is_voltage]
        currents = [watch for watch in watches if not watch.group.is_voltage]
        self._voltages = [
            Voltages(w, len(w.group.columns) == 3 or len(voltages) == 1) for w in voltages
        ]
        self._oscillations, self._motions = (
            list(map(Oscillations, voltages)),
            list(map(Motion, voltages)),
        )
        self._currents = list(map(Currents, currents))
        ordered = [watch.group for watch in (*voltages, *currents)]
        columns = [column for group in ordered for column in group.columns]
        self._parts = [
            slice(*pair) for pair in pairwise(np.cumsum([0, *(len(g.columns) for g in ordered)]))
        ]
        self._factors = np.array(
            [labels.quantity(Channel("", g.unit)).factor for g in ordered for _ in g.columns]
        )
        # A set may be on the transformers' other side, so it is compared within its own unit.
        self._peers = [
            np.flatnonzero(
                [
                    g.is_voltage == own.is_voltage and (g.unit == own.unit or len(own.columns) == 1)
                    for g in ordered
                    for _ in g.columns
                ]
            )
            for own in ordered
        ]
        self._largest = np.zeros((2, len(ordered)))  # of late, for each of the two streams
        self._gains = np.array([gain for group in ordered for gain in group.gains], np.float32)
        self._voltage_columns = columns[: sum(len(watch.group.columns) for watch in voltages)]

        self._cycles, self._reports = _Seconds(self._judge_cycles), _Seconds(self._judge_reports)
        self._streams: list[_Seconds[Cycles] | _Seconds[Reports]] = [self._cycles]
        self._streams += [self._reports] * bool(voltages)
        self._time = 0  # of the last second that was judged
        self._cycle_meter = CycleMeter(sample_rate, nominal_frequency, columns) if columns else None
        self._other = OtherGrid(sample_rate, nominal_frequency, columns, warn)
        self._meter = None
        if voltages and not is_given_reports:
            levels = declared_levels(groups, thresholds, max(columns) + 1)
            own = [levels[column] for column in self._voltage_columns]
            settings = StreamSettings(sample_rate, len(own), declared_voltage=own)
            self._meter = estimator_meter({}, nominal_frequency, settings, self._voltage_columns)

    @property
    def first_time(self) -> int | None:
        """Of its first report, in ns."""
        return self._streams[-1].origin

    def take_samples(self, samples: Samples) -> None:
        """The next stretch of all channels."""
        self._other.take_samples(samples)
        for cycles in self._cycle_meter.cycles(samples) if self._cycle_meter else ():
            self._cycles.add(cycles)
        for reports in self._meter.measure(samples) if self._meter else ():
            self._reports.add(reports)
        self._judge(False)

    def take_reports(self, reports: Reports) -> None:
        """The next of all channels, before any gain, and before the samples that they are of."""
        if self._voltage_columns:
            self._reports.add(reports.channels(self._voltage_columns))

    def finish(self) -> None:
        """Tell of what is still going on."""
        self._other.finish()
        self._judge(True)
        for kind in (self._voltages, self._currents, self._oscillations, self._motions):
            for detector in kind:
                detector.finish()
        self._tell_found()

    def _judge(self, is_last: bool) -> None:
        # The nearest second comes first, not the earliest: a clock may have been set back.
        while waiting := [stream for stream in self._streams if len(stream)]:
            stream = min(waiting, key=lambda stream: abs(stream.next_time - self._time))
            if not is_last and (len(waiting) < len(self._streams) or len(stream) < 2):
                return
            self._time = stream.next_time
            stream.hand_over()
            self._tell_found()

    def _tell_found(self) -> None:
        found = Events(
            [e for e in self._found if not self._other.covers(e.start + e.duration * NANOSECONDS)]
        )
        self._found.clear()
        if self._announce:
            detectors: list[Voltages | Currents | Motion]
            detectors = [*self._voltages, *self._currents, *self._motions]
            begun = {c.open.start for one in detectors for c in one.comparators if c.open}
            for start in sorted({*begun, *(event.start for event in found)} - self._announced):
                if not self._other.covers(start):
                    self._announce(Onset(start))
            self._announced = begun
        for event in found:
            self._tell(event)

    def _is_large(self, stream: int, place: int, sizes: np.ndarray) -> np.ndarray:
        sizes = sizes * self._factors[: sizes.shape[1]]
        seen = np.fmax.reduce(sizes[:, self._peers[place]], axis=None, initial=0)
        self._largest[stream, place] = largest = max(seen, 0.99 * self._largest[stream, place])
        return sizes[:, self._parts[place]] > _LEAST * largest

    def _judge_cycles(self, cycles: Cycles) -> None:
        times, phasors = cycles.time.view(np.int64).tolist(), cycles.phasor * self._gains
        rms = (cycles.rms * abs(self._gains)).astype(float)
        shares = np.abs(phasors) / rms
        for place, voltages in enumerate(self._voltages):
            part = self._parts[place]
            is_large = self._is_large(0, place, rms)
            is_pure = ((shares[:, part] > _CLEAN_STRAY) | ~is_large).all(axis=1, keepdims=True)
            is_clean = (
                (shares[:, part] > _CLEAN_VOLTAGE)
                & is_large
                & (is_pure | _is_supply(phasors[:, part]))
            )
            voltages.add(times, rms[:, part], is_clean)
            self._oscillations[place].add(times, phasors[:, part], is_clean)
        for place, currents in enumerate(self._currents, len(self._voltages)):
            part = self._parts[place]
            is_wave, own = shares[:, part] > _CLEAN_CURRENT, phasors[:, part]
            repeats = is_wave[:-2] & (abs(own[2:] - own[:-2]) < _REPEATING * abs(own[2:]))
            currents.add(times, rms[:, part], is_wave & self._is_large(0, place, rms), repeats)

    def _judge_reports(self, reports: Reports) -> None:
        reports = replace(reports, phasor=reports.phasor * self._gains[: reports.phasor.shape[1]])
        sizes = np.abs(reports.phasor)
        for place, motion in enumerate(self._motions):
            part = self._parts[place]
            is_known = self._voltages[place].level.value is not None or _is_supply(
                reports.phasor[:, part]
            )
            motion.add(
                reports.channels(range(part.start, part.stop)),
                self._is_large(1, place, sizes) & is_known,
            )


def _is_supply(phasors: np.ndarray) -> np.ndarray:
    """For each row, whether they are roughly balanced. What spare inputs pick up is not."""
    if phasors.shape[1] != 3:
        return np.ones((len(phasors), 1), bool)
    turning = abs(sequences(np.nan_to_num(phasors).T)[1:]).max(axis=0)
    return (turning > 0.8 * np.fmax.reduce(abs(phasors), axis=1))[:, None]


def basis_notes(events: Sequence[Event], thresholds: Thresholds) -> list[str]:
    """What the events were judged by, where the user did not say."""
    notes = []
    if not thresholds.declared_voltage:
        notes.append(
            "dips and swells are judged against the record's own level before them: see "
            "--declared-voltage"
        )
    if not thresholds.overcurrent and any(event.kind == "overcurrent" for event in events):
        notes.append(
            "an overcurrent is over twice the record's own level before it: see --overcurrent"
        )
    if any(event.kind == "interruption" for event in events):
        notes.append("a line that has been opened rings at its own frequency, not at the grid's")
    return notes
