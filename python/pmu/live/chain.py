"""The blocks between a source and the sinks of a live PMU."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypedDict

from gnuradio import blocks, gr

from ..blocks.calibration import calibration
from ..blocks.report_sink import PORT_TYPES, ReportSink
from ..blocks.sequences import append_sequences, sequence_names
from ..blocks.watch import failure_of
from ..core.errors import PmuError
from ..core.reports import UNCERTAINTIES
from ..core.timebase import TimeLike
from ..core.untyped import Block, Flowgraph, Port
from ..estimators.reference import Reference
from ..estimators.table import Choice, estimator_block
from .clock import clock
from .sources import Source


@dataclass(frozen=True)
class Channel:
    """One phasor of the reports."""

    port: int  #: of the source, from 0
    name: str
    unit: str = "V"
    gain: float = 1.0
    shift: float = 0.0  #: degrees
    phase: str = "A"


class ClockOptions(TypedDict, total=False):
    """Keywords of the Clock block."""

    pps_edge: str
    pps_delay: float
    watch_waveform: bool
    start_time: TimeLike | None
    source_error: float | None
    timeout: float | None


class Chain:
    """Clock, estimator and calibration; and the `sequences`, such as "+", of each three
    channels. `clock_options` and `estimator_options` are those blocks' keywords."""

    def __init__(
        self,
        graph: Flowgraph,
        source: Source,
        channels: Sequence[Channel],
        *,
        nominal_frequency: float,
        sequences: str = "",
        reference: Reference | None = None,
        reporting_rate: int | None = None,
        pps_port: int | None = None,
        duration: float | None = None,
        clock_options: ClockOptions,
        estimator_options: Choice,
    ) -> None:
        count, rate = len(channels), source.sample_rate
        self._graph = graph
        #: The fields that the reports have beside the usual four
        self.extras = UNCERTAINTIES if estimator_options.get("uncertainty") else ()
        self._estimator = estimator_block(
            rate,
            channels=count,
            nominal_frequency=nominal_frequency,
            reporting_rate=reporting_rate,
            full_scale=source.full_scale,
            reference=reference,
            **estimator_options,
        )
        self.source = source
        self.clock = (
            None
            if source.clock_state
            else clock(
                rate,
                count,
                nominal_frequency=nominal_frequency,
                pps=pps_port is not None,
                **clock_options,
            )
        )
        self._sinks: list[Block] = []
        self._waveforms: list[tuple[Port, float]] = []  # each with its gain
        self._watched = [*source.watched, self.clock]
        used = [channel.port for channel in channels] + ([] if pps_port is None else [pps_port])
        timed = [source.ports[port] for port in used]
        for place in range(len(used)) if self.clock else ():
            graph.connect(timed[place], (self.clock, place))
            timed[place] = (self.clock, place)
        for port in set(range(len(source.ports))) - set(used):
            graph.connect(source.ports[port], blocks.null_sink(gr.sizeof_float))
        for place in range(count):
            limit = [blocks.head(gr.sizeof_float, round(duration * rate))] if duration else []
            graph.connect(timed[place], *limit, (self._estimator, place))
            self._waveforms.append(((limit[0], 0) if limit else timed[place], channels[place].gain))

        corrected = calibration(
            count, gain=[c.gain for c in channels], phase=[c.shift for c in channels]
        )
        graph.connect(self._estimator, corrected)
        self._ports = [(corrected, 0), *((self._estimator, p) for p in range(1, len(PORT_TYPES)))]
        if self.extras:
            scaled = blocks.multiply_const_vff([abs(channel.gain) for channel in channels])
            first = len(PORT_TYPES)
            graph.connect((self._estimator, first), scaled)
            self._ports += [(scaled, 0), (self._estimator, first + 1), (self._estimator, first + 2)]
        #: What the reports hold, in order
        self.channels = list(channels)
        if sequences:
            self.channels += _sequences(channels, sequences)
            self._sequence = append_sequences(count // 3, sequences, self.extras)
            self._wire(self._sequence)
            self._ports = [(self._sequence, port) for port in range(len(self._ports))]

    def _wire(self, block: Block) -> None:
        for number, port in enumerate(self._ports[: block.input_signature().max_streams()]):
            self._graph.connect(port, (block, number))

    def feed(self, sink: ReportSink) -> None:
        """Send the reports to `sink`."""
        self._wire(sink)
        self._watched.append(sink)
        self._sinks.append(sink)

    def feed_waveforms(self, block: Block) -> None:
        """Send the timed samples, in V and A, to a block that has `stopped`."""
        for place, (port, gain) in enumerate(self._waveforms):
            self._graph.connect(port, blocks.multiply_const_ff(gain), (block, place))
        self._watched.append(block)
        self._sinks.append(block)

    def finished(self) -> bool:
        """Whether the reports have ended. A paced source may go on filling buffers long after."""
        return all(sink.stopped for sink in self._sinks)

    def failure(self) -> Exception | None:
        """What has made a block stop, if anything has."""
        found = next(filter(None, map(failure_of, [*self._watched, self._estimator])), None)
        return PmuError(found) if isinstance(found, str) else found


@contextmanager
def quick_hand_over() -> Iterator[None]:
    """Run a chain inside this, or each Python block may wait 5 ms for the interpreter."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(5e-4)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)


def voltages_as_reference(channels: Sequence[Channel]) -> dict[tuple[int, ...], list[int]]:
    """For channels in threes: each set of voltages, with the currents that belong to it.

    Equally many sets are paired in order. Otherwise currents go with the last voltages before them.
    """
    sets = [tuple(range(start, start + 3)) for start in range(0, len(channels), 3)]
    voltages = [three for three in sets if channels[three[0]].unit == "V"] or sets
    currents = [three for three in sets if three not in voltages]
    groups: dict[tuple[int, ...], list[int]] = {three: [] for three in voltages}
    for place, three in enumerate(currents):
        before = max((own for own in voltages if own < three), default=voltages[0])
        groups[voltages[place] if len(voltages) == len(currents) else before] += three
    return groups


def _sequences(channels: Sequence[Channel], signs: str) -> list[Channel]:
    largest = []
    for start in range(0, len(channels), 3):
        three = channels[start : start + 3]
        if len({channel.unit for channel in three}) > 1:
            names = ", ".join(channel.name for channel in three)
            raise PmuError(f"{names} are not all voltages or all currents: reorder the channels")
        largest.append(max(three, key=lambda channel: abs(channel.gain)))
    names_left = iter(sequence_names([channel.unit for channel in largest], signs))
    return [
        replace(channel, name=next(names_left), phase=sign) for channel in largest for sign in signs
    ]
