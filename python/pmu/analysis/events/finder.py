"""All the detectors behind their two estimators, for a recording or a stream."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...blocks.taps import Tap
from ...core.environment import core
from ...core.reports import Reports
from ...core.timebase import NANOSECONDS
from ...estimators.stream import MethodBlock
from ...estimators.table import estimator_block
from ...recordings import labels
from ...recordings.circuits import Wiring
from ...recordings.recording import Recording
from ...recordings.stored import Channel
from .event import Event, Thresholds
from .group import Group, Watch
from .levels import Currents, Voltages
from .motion import Motion
from .oscillations import Oscillations

_LEAST = 0.03  # of the largest of its kind; below that it is a spare input or a residual
_CLEAN_VOLTAGE, _CLEAN_CURRENT = 0.93, 0.3  # the fundamental's share of the RMS


def groups_of(recording: Recording, wiring: Wiring) -> list[Group]:
    """Each set of phases, and each other channel that is a voltage or a current, but no neutral."""
    channels = recording.channels
    found = {s.columns: kind for s, kind in zip(wiring.sets, wiring.kinds, strict=True)}
    followers = {column for circuit in wiring.circuits for column in circuit.currents}
    for column, channel in enumerate(channels):
        kind = labels.quantity(channel).kind or (
            "" if wiring.sets else labels.CURRENT if column in followers else labels.VOLTAGE
        )
        is_other = labels.is_neutral(channel) or labels.is_derived(channel)
        if (
            kind
            and not (is_other and len(channels) > 1)
            and not any(column in columns for columns in found)
        ):
            found[column,] = kind
    return [
        Group(
            columns,
            tuple(channels[c].name for c in columns),
            channels[columns[0]].unit,
            kind == labels.VOLTAGE,
        )
        for columns, kind in found.items()
    ]


class _Seconds:
    """Hands reports on a second at a time, so that how they were cut makes no difference."""

    def __init__(self, take: Callable[[Reports], None]) -> None:
        self._take = take
        self._held: list[Reports] = []
        self._origin: int | None = None

    def add(self, reports: Reports) -> None:
        for part in self._whole(reports):
            with np.errstate(all="ignore"):
                self._take(part)

    def finish(self) -> None:
        held, self._held = self._held, []
        if held:
            with np.errstate(all="ignore"):
                self._take(Reports.concatenate(held))

    def _whole(self, reports: Reports) -> Iterator[Reports]:
        self._held.append(reports)
        first, last = (
            int(part.time[end].view(np.int64)) for part, end in ((self._held[0], 0), (reports, -1))
        )
        self._origin = origin = first if self._origin is None else self._origin
        if (first - origin) // NANOSECONDS == (last - origin) // NANOSECONDS:
            return
        joined = Reports.concatenate(self._held)
        seconds = (joined.time.view(np.int64) - origin) // NANOSECONDS
        edges = [0, *(np.flatnonzero(np.diff(seconds)) + 1)]
        self._held = [joined[edges[-1] :]]
        yield from (joined[start:stop] for start, stop in pairwise(edges))


class EventFinder:
    """Wire its `taps`. `tell` then gets each event once it has ended, from two threads."""

    def __init__(
        self,
        sample_rate: float,
        nominal_frequency: int,
        groups: Sequence[Group],
        thresholds: Thresholds,
        tell: Callable[[Event], None],
    ) -> None:
        voltages = [Watch(g, nominal_frequency, thresholds, tell) for g in groups if g.is_voltage]
        currents = [
            Watch(g, nominal_frequency, thresholds, tell) for g in groups if not g.is_voltage
        ]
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
        count = sum(len(watch.group.columns) for watch in voltages)
        self._cycles, self._reports = _Seconds(self._take_cycles), _Seconds(self._take_reports)
        self.taps: list[Tap] = []
        if columns:
            method = core.cycle_rms_method(nominal_frequency)
            block = MethodBlock(
                lambda _: method,
                {},
                sample_rate,
                channels=len(columns),
                reporting_rate=2 * nominal_frequency,
            )
            self.taps.append(
                Tap(block, columns, 2 * len(columns), self._cycles.add, finish=self._finish_cycles)
            )
        if voltages:
            block = estimator_block(
                sample_rate, channels=count, nominal_frequency=nominal_frequency
            )
            self.taps.append(
                Tap(
                    block,
                    columns[:count],
                    count,
                    self._reports.add,
                    finish=self._finish_reports,
                )
            )

    def _is_large(self, stream: int, place: int, sizes: np.ndarray) -> np.ndarray:
        sizes = sizes * self._factors[: sizes.shape[1]]
        seen = np.fmax.reduce(sizes[:, self._peers[place]], axis=None, initial=0)
        self._largest[stream, place] = largest = max(seen, 0.99 * self._largest[stream, place])
        return sizes[:, self._parts[place]] > _LEAST * largest

    def _take_cycles(self, reports: Reports) -> None:
        times, phasors = reports.time.view(np.int64).tolist(), reports.phasor[:, ::2]
        rms = np.abs(reports.phasor[:, 1::2]).astype(float)
        shares = np.abs(phasors) / rms
        for place, voltages in enumerate(self._voltages):
            part = self._parts[place]
            is_clean = (shares[:, part] > _CLEAN_VOLTAGE) & self._is_large(0, place, rms)
            voltages.add(times, rms[:, part], is_clean)
            self._oscillations[place].add(times, phasors[:, part], is_clean)
        for place, currents in enumerate(self._currents, len(self._voltages)):
            part = self._parts[place]
            currents.add(
                times,
                rms[:, part],
                (shares[:, part] > _CLEAN_CURRENT) & self._is_large(0, place, rms),
            )

    def _take_reports(self, reports: Reports) -> None:
        sizes = np.abs(reports.phasor)
        for place, motion in enumerate(self._motions):
            part = self._parts[place]
            motion.add(
                reports.channels(range(part.start, part.stop)), self._is_large(1, place, sizes)
            )

    def _finish_cycles(self) -> None:
        self._cycles.finish()
        detectors: list[Voltages | Currents | Oscillations] = [
            *self._voltages,
            *self._currents,
            *self._oscillations,
        ]
        for detector in detectors:
            detector.finish()

    def _finish_reports(self) -> None:
        self._reports.finish()
        for motion in self._motions:
            motion.finish()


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
