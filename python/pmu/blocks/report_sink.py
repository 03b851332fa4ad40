"""The base of every Python block that takes in reports."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace

import numpy as np
from numpy.typing import DTypeLike

from ..core.checks import channel_names, per_channel, whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.readouts import reading
from ..core.reports import Labels, Reports
from ..core.status import VOID
from ..core.untyped import WORK_DONE, Block, Flowgraph
from .base import PmuBlock, vector

#: A report's fields, in the order of a block's ports.
FIELDS = [field.name for field in fields(Reports)[1:-1]]

#: Item types of the phasor, frequency, ROCOF and status ports.
PORT_TYPES = (np.complex64, np.float32, np.float32, np.int32)

_GRIDS = (40, 70)  # Hz

Description = core.ReportDescription


def report_ports(width: int, extras: int = 0) -> list[np.dtype]:
    """Return the types of the four report ports, and of `extras` float ports after them."""
    if whole_number("channels", width) < 1:
        raise PmuError(f"channels must be at least 1, not {width}")
    return [vector(kind, int(width)) for kind in (*PORT_TYPES, *[np.float32] * extras)]


def read_reports(
    wires: core.ReportInput, most: int = sys.maxsize, extras: Sequence[str] = ()
) -> Iterator[tuple[Description | None, Reports]]:
    """Yield the runs of reports that have come, each with what its stream says of it. `extras`
    names fields that are wanted even where the stream does not state them."""
    bits = sum(1 << FIELDS.index(name) - len(PORT_TYPES) for name in extras)
    for about, time, values in wires.next(most, bits):
        yield about, Reports.of(time.view("datetime64[ns]"), values)


def stated_names(given: Sequence[str] | None, stated: Sequence[str], channels: int) -> list[str]:
    """Return the names given; or else the stream's, if each channel has its own; or ch1 and on."""
    is_stated = len(set(stated) - {""}) == len(stated) == channels
    return channel_names(given or (stated if is_stated else None), channels)


def stated_units(given: str | Sequence[str], stated: Sequence[str], channels: int) -> list[str]:
    """Return each channel's unit. A stream's "kV" makes a given "V" more exact. Its quantity
    rules too if the default "V" was given, or if it tells voltages from currents."""
    own = per_channel("units", given, channels)
    if len(stated) != channels:
        return own
    bases = [core.rescaled(unit, 0) for unit in stated]
    rules = list(given) == ["V"] or {"V", "A"} <= set(bases)
    return [
        theirs if base and unit in ("V", "A") and (rules or unit == base) else unit
        for unit, theirs, base in zip(own, stated, bases, strict=True)
    ]


class ReportSink(PmuBlock):
    """Hands whole reports to `receive`. Behind our blocks only the first port need be wired, and
    with `one_wire` it is the only one, as an Embedded Python Block should have it.

    `extras` names optional fields of `Reports` that must come, in the stream or on further float
    ports. An exception in `receive` ends the block and is kept in `error`. It is also logged,
    unless a caller that reports `error` itself clears `logs_errors`.
    """

    _rounds_times = True  # those that only rx_time gives, to the reporting instants

    def __init__(
        self,
        name: str,
        channels: int = 1,
        extras: Sequence[str] = (),
        *,
        one_wire: bool = False,
        outputs: Sequence[DTypeLike] = (),
    ) -> None:
        if unknown := set(extras) - set(FIELDS[len(PORT_TYPES) :]):
            raise PmuError(f"a report has no optional field {unknown.pop()!r}")
        carried = [*range(len(PORT_TYPES)), *map(FIELDS.index, extras)][: 1 if one_wire else None]
        super().__init__(name, report_ports(channels, len(extras))[: len(carried)], outputs, (1, 0))
        self.channels = channels
        self.reporting_rate: float | None = None  #: at which they come, behind Keep 1 in N too
        self.nominal_frequency: int | None = None  #: where the stream states it
        self.time_error: float | None = None  #: the clock's bound, in s
        #: Each is shown the reports after `receive`, which costs less than a block of its own.
        self.riders: list[Callable[[Reports], None]] = []
        self._extras = tuple(extras)
        self._input = core.ReportInput(
            self.gateway, list(enumerate(carried)), channels, 0, self._rounds_times
        )
        self._tagged_ports.append(self._input)
        self._about: Description | None = None
        self._report_labels = Labels()
        self._last_reports: Reports | None = None
        self._is_wiring_seen = False

    def receive(self, reports: Reports) -> None:
        """Take the next reports, with fields of shape (reports, channels)."""
        raise NotImplementedError

    def status_line(self) -> str:
        return reading(self._last_reports) if self._last_reports else ""

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._input.forecast([0] * ninputs, True)

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        for reports in self._arrivals():
            self.receive(reports)
            for rider in self.riders:
                rider(reports)
        return WORK_DONE if self._input.is_over() else 0

    def _arrivals(self, most: int = sys.maxsize) -> Iterator[Reports]:
        for about, reports in read_reports(self._input, most, self._extras):
            assert about
            if about is not self._about:
                self._describe(about)
                self._about = about
            if not self._is_wiring_seen:
                self._is_wiring_seen = check_wiring(reports)
            self._last_reports = replace(reports, labels=self._report_labels)
            yield self._last_reports

    def _describe(self, about: Description) -> None:
        """Take note of what the stream says of the reports that follow."""
        unwired = self._extras[max(self._input.wires() - len(PORT_TYPES), 0) :]
        if lacking := [name for name in unwired if name not in stated_extras(about)]:
            raise PmuError(f"the reports have no {lacking[0]}: turn it on in the estimator")
        rate = about.reporting_rate / about.step
        self.reporting_rate = int(rate) if rate.is_integer() else rate
        self.nominal_frequency = about.nominal_frequency or None
        self.time_error = None if math.isnan(about.time_error) else about.time_error
        is_labelled = len(about.names) == self.channels
        self._report_labels = Labels(
            stated_names(None, about.names, self.channels) if is_labelled else (),
            about.units if is_labelled else (),
            time_error=self.time_error,
        )


def stated_extras(about: Description) -> list[str]:
    """Return the optional fields that a stream's reports have."""
    return [name for bit, name in enumerate(FIELDS[len(PORT_TYPES) :]) if about.extras >> bit & 1]


def check_wiring(reports: Reports) -> bool:
    """Frequency and ROCOF are both floats, so Companion lets either go to either port. Raise if
    they were mixed up, and return whether these reports could show it."""
    known = (reports.status & VOID == 0) & np.isfinite(reports.rocof)
    if not known.any():
        return False
    first, change = reports.frequency[known][0], reports.rocof[known][0]
    # A first report has no ROCOF, so that NaN may come as its frequency.
    is_low, is_grids = not abs(first) >= _GRIDS[0] / 2, _GRIDS[0] < change < _GRIDS[1]
    if (is_low and is_grids) or (first == change and first):
        raise PmuError(
            f"a frequency of {first:.6g} Hz came with a ROCOF of {change:.6g} Hz/s: wire "
            "the frequency output to the frequency input, and rocof to rocof"
        )
    return True


class ReportCollector(ReportSink):
    """Keeps every report in memory."""

    def __init__(self, channels: int = 1, extras: Sequence[str] = ()) -> None:
        super().__init__("report_collector", channels, extras)
        self._parts: list[Reports] = []

    def receive(self, reports: Reports) -> None:
        self._parts.append(reports)

    def reports(self) -> Reports:
        """All that has arrived, with fields of shape (reports, channels)."""
        if self.error:
            raise self.error
        if self._parts:
            return Reports.concatenate(self._parts[:])
        names = (*FIELDS[: len(PORT_TYPES)], *self._extras)
        ports = zip(names, report_ports(1, len(self._extras)), strict=True)
        empty = {name: np.empty((0, self.channels), kind) for name, kind in ports}
        return Reports.of(np.empty(0, "datetime64[ns]"), empty)


def connect_reports(
    flowgraph: Flowgraph, source: Block, sink: Block, ports: int = len(PORT_TYPES)
) -> None:
    """Wire the report ports of `source` to those of `sink`. Between our own blocks,
    `flowgraph.connect(source, sink)` does as well."""
    is_one_wire = isinstance(sink, ReportSink) and sink.input_signature().max_streams() == 1
    for port in range(1 if is_one_wire else ports):
        flowgraph.connect((source, port), (sink, port))
