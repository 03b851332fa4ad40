"""Watches a stream's waveforms, and tells of each disturbance once calm has returned."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.notices import say
from ...core.samples import Samples
from ...core.timebase import NANOSECONDS
from ...wiring import labels
from ...wiring.channel import Channel
from ...wiring.circuits import Wiring
from ...wiring.phase_sets import by_names
from ..other_grid import OtherGrid
from ..tape import Tape
from .diagnosis import FAULT, OTHER, Feeder, Finding, diagnose
from .episodes import Episode
from .fault import Fault, stage_text
from .trace import STEPS, Trace, turning

_POINTS = 32  # at least, in a cycle of what is looked at
_STIR = 0.015  # of the largest RMS of its kind, from one cycle to the next but one
_LEAST = 0.03  # of the largest of its kind; below that it is a spare input
_LEAST_WAVE = 0.02  # of its greatest, where a line has come alive

# In s: the calm after which a stretch is judged; its length from which one calm second will do,
# and at most; and what is kept before it.
_CALM, _LONG, _LONGEST, _LEAD = 10, 30, 60, 1


def feeders_of(channels: Sequence[Channel], wiring: Wiring) -> list[Feeder]:
    """Each set of currents with its voltages, and each set of voltages that has none. With no sets,
    all voltages and currents together."""
    if not wiring.sets:
        usable = [
            c
            for c, one in enumerate(channels)
            if not (labels.is_neutral(one) or labels.is_derived(one))
        ]
        voltages, currents = (
            tuple(
                c for c in usable or range(len(channels)) if wiring.kind_of(c, channels[c]) == kind
            )
            for kind in (labels.VOLTAGE, labels.CURRENT)
        )
        name = "/".join(channels[c].name for c in (currents or voltages)[:3])
        return [Feeder(name, voltages, currents, has_phases=False)]
    paired = {tuple(circuit.currents): tuple(circuit.voltages) for circuit in wiring.circuits}
    sets = {found.columns: by_names(channels, found) for found in wiring.sets}
    feeders = []
    for found, kind in zip(wiring.sets, wiring.kinds, strict=True):
        if found.columns in paired.values():
            continue
        voltage = sets.get(
            found.columns if kind == labels.VOLTAGE else paired.get(found.columns, ())
        )
        currents = sets[found.columns].columns if kind == labels.CURRENT else ()
        voltages, line_to_line = (voltage.columns, voltage.line_to_line) if voltage else ((), False)
        feeders.append(Feeder(found.name, voltages, currents, True, line_to_line))
    return feeders


class FaultFinder:
    """`tell` gets the disturbances in the order of their starts, which the samples alone decide.
    `warn` is told of a wrong nominal frequency."""

    def __init__(
        self,
        sample_rate: float,
        nominal_frequency: int,
        channels: Sequence[Channel],
        wiring: Wiring,
        tell: Callable[[Fault], None],
        warn: Callable[[str], None] = say,
    ) -> None:
        self._channels, self._nominal, self._tell = channels, nominal_frequency, tell
        self._feeders = feeders_of(channels, wiring)
        self._watched = [
            list(rows) for f in self._feeders for rows in (f.voltages, f.currents) if rows
        ]
        self._gains = np.array([channel.gain for channel in channels])[:, None]
        self._tape = Tape(len(channels), sample_rate)
        columns = sorted({column for rows in self._watched for column in rows})
        self._other = OtherGrid(sample_rate, nominal_frequency, columns, warn)
        self._seen = 0  # the place up to which seconds have been looked at
        self._first: int | None = None  # of the stretch that has stirred
        self._calm = 0  # s since then
        self.first_time: int | None = None  #: of the first sample, in ns

    def take_samples(self, samples: Samples) -> None:
        """The next stretch of all channels."""
        self._other.take_samples(samples)
        tape = self._tape
        tape.add(samples)
        if self.first_time is None and tape.end:
            self.first_time = tape.anchor(0).time
        while True:
            second = self._seen + round(tape.anchor(self._seen).rate)
            stop = min([second, *(place for place in tape.breaks if place > self._seen)])
            if stop >= tape.end:
                return
            self._look(stop, stop in tape.breaks)

    def finish(self) -> None:
        """Tell of what is still going on."""
        self._other.finish()
        self._look(self._tape.end, True)

    def _look(self, stop: int, is_last: bool) -> None:
        tape, rate = self._tape, self._tape.anchor(self._seen).rate
        cycle = round(rate / self._nominal)
        stirs = self._stirs(tape.read(max(self._seen - 3 * cycle, tape.start), stop), cycle)
        self._seen, self._calm = stop, 0 if stirs else self._calm + 1
        if stirs and self._first is None:
            self._first = tape.start
        if self._first is not None:
            length = (stop - self._first) / rate
            if is_last or self._calm >= (1 if length > _LONG else _CALM) or length > _LONGEST:
                self._judge(self._first, stop)
                self._first = None
        if self._first is None:
            tape.forget(stop - round(_LEAD * rate) * (not is_last and self._calm > 0))

    def _stirs(self, samples: np.ndarray, cycle: int) -> bool:
        count = samples.shape[1] // cycle
        for rows in self._watched if count > 2 else ():
            with np.errstate(all="ignore"):
                sizes = samples[rows, : count * cycle].reshape(len(rows), count, cycle).std(axis=2)
                if (abs(sizes[:, 2:] - sizes[:, :-2]) > _STIR * np.fmax.reduce(sizes, None)).any():
                    return True
        return False

    def _judge(self, first: int, stop: int) -> None:
        anchor = self._tape.anchor(first)
        block = max(int(anchor.rate / self._nominal / _POINTS), 1)
        samples = self._tape.read(first, stop - (stop - first) % block)
        rate = anchor.rate / block
        passed = np.sinc(self._nominal / rate) / np.sinc(self._nominal / anchor.rate)  # by a mean
        with np.errstate(all="ignore"):
            points = samples.reshape(len(samples), -1, block).mean(axis=2, dtype=float)
            points *= self._gains / passed
            trace = Trace(points, self._period(points, rate))
            found = [f for feeder in self._live(trace) for f in diagnose(trace, feeder, rate)]
            found = [_by_its_currents(trace, f, found, rate) for f in found]
            faults = [
                self._fault(trace, f, first, block)
                for f in _without_bystanders(found, trace.period)
            ]
        for fault in sorted(faults, key=lambda fault: fault.start):
            if not self._other.covers(fault.start + fault.duration * NANOSECONDS):
                self._tell(fault)

    def _period(self, points: np.ndarray, rate: float) -> float:
        """That of the first cycles with a waveform, since an opened line rings at its own."""
        period = rate / self._nominal
        for rows in self._watched:
            trace = Trace(points[rows], period)
            sizes = np.nan_to_num(abs(trace.phasors[trace.is_wave])).max(axis=0, initial=0)
            if sizes.any():
                first = int((sizes > _LEAST_WAVE * sizes.max()).argmax())
                turn = turning(
                    trace.phasors[:, first + (STEPS + 2) * (first > 0) :][:, : 5 * STEPS]
                )
                return period / (1 + np.clip(turn / (2 * np.pi), -0.15, 0.15))
        return period

    def _live(self, trace: Trace) -> Iterator[Feeder]:
        """Without the inputs that hold no waveform, or only what others induce in them."""
        peaks, is_wave = np.nan_to_num(abs(trace.phasors)).max(axis=1, initial=0), trace.is_wave
        units = np.array([channel.unit for channel in self._channels])
        for feeder in self._feeders:
            sides = []
            for rows, is_voltage in ((feeder.voltages, True), (feeder.currents, False)):
                peers = [
                    c for f in self._feeders for c in (f.voltages if is_voltage else f.currents)
                ]
                live = [
                    c
                    for c in rows
                    if is_wave[c]
                    and peaks[c] > _LEAST * (peaks[peers] * (units[peers] == units[c])).max()
                ]
                sides.append((rows if live else ()) if feeder.has_phases else tuple(live))
            if any(sides):
                yield Feeder(
                    feeder.name, sides[0], sides[1], feeder.has_phases, feeder.line_to_line
                )

    def _fault(self, trace: Trace, found: Finding, first: int, block: int) -> Fault:
        episode, stages = found.episode, found.stages

        def time(point: float) -> int:
            whole, rest = divmod(first + (point + 0.5) * block - 0.5, 1)
            anchor = self._tape.anchor(int(whole))
            return anchor.time + round(rest / anchor.rate * NANOSECONDS)

        start, end = time(episode.start), time(episode.end)
        earths = {stage.earth for _, stage in stages}
        spread = [
            stage_text(stage.phases, stage.earth)
            + f" from {(time(at) - start) / 1e6:.0f} ms" * (place > 0)
            for place, (at, stage) in enumerate(stages)
        ]
        after = abs(trace.phasors[:, episode.after + 2 * STEPS :][:, : 25 * STEPS])
        after = after[:, np.isfinite(after).any(axis=0) & episode.has_ended]
        levels = abs(trace.phasors[:, [episode.before, found.worst, 0]].T)
        levels[2] = np.median(after, axis=1) if after.size else np.nan
        currents = found.feeder.currents
        is_secondary = found.kind != OTHER and any(self._channels[c].is_secondary for c in currents)
        return Fault(
            start,
            (end - start) / NANOSECONDS,
            found.feeder.name,
            found.kind,
            "".join(sorted({phase for _, stage in stages for phase in stage.phases})),
            True if True in earths else False if earths == {False} else None,
            float(found.current),
            float(found.voltage_percent),
            found.outcome,
            self._channels[currents[0]].unit if currents else "",
            ", then ".join(spread) if len(spread) > 1 else "",
            (time(found.reclosed) - end) / NANOSECONDS if np.isfinite(found.reclosed) else np.nan,
            "; ".join(filter(None, [found.remark, "a secondary current" * is_secondary])),
            levels=levels.tolist(),
            waves=trace.is_wave.tolist(),
        )


def _by_its_currents(trace: Trace, own: Finding, found: list[Finding], rate: float) -> Finding:
    """Where the faults of two circuits overlap, the voltages show both as one that spreads."""
    fed = [
        other
        for other in found
        if other.kind == FAULT and other.is_fed and _overlap(other.episode, own.episode)
    ]
    if len(own.stages) < 2 or len(fed) < 2 or not any(other is own for other in fed):
        return own
    if np.ptp([_rise(other.episode) for other in fed]) <= STEPS:  # one fault, seen from two sides
        return own
    alone = diagnose(trace, replace(own.feeder, voltages=()), rate, _rise(own.episode) - 2 * STEPS)
    if not (alone and alone[0].kind == FAULT and _overlap(alone[0].episode, own.episode)):
        return own
    remark = "beside another circuit's fault"
    return replace(own, episode=alone[0].episode, stages=alone[0].stages, remark=remark)


def _rise(episode: Episode) -> int:
    """The step at which its current first passes the load by a half."""
    current = episode.current
    assert current
    return episode.before + int((current.largest > current.level + 2 * current.least).argmax())


def _overlap(one: Episode, other: Episode) -> bool:
    return one.start < other.end and other.start < one.end


def _without_bystanders(found: list[Finding], period: float) -> list[Finding]:
    """A circuit that only shares another's dip has no disturbance of its own."""

    def rank(finding: Finding) -> tuple[bool, bool]:
        return finding.kind != OTHER, finding.is_fed

    kept: list[Finding] = []
    for finding in sorted(found, key=rank, reverse=True):
        own = finding.episode
        beside = [
            other
            for other in kept
            if other.feeder is not finding.feeder
            and other.episode.start - period < own.start < other.episode.end + 5 * period
        ]
        is_shared = any(o.is_fed or o.feeder.voltages == finding.feeder.voltages for o in beside)
        is_lesser = finding.kind == OTHER and any(other.kind != OTHER for other in beside)
        if not (is_lesser or (is_shared and not finding.is_fed)):
            kept.append(finding)
    return kept
