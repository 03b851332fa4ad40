"""The base of every Python block that takes in reports."""

from collections.abc import Callable, Sequence

import numpy as np
import pmt
from gnuradio import gr

from ..core.errors import PmuError
from ..core.notices import say
from ..core.reports import Reports
from ..core.status import VOID
from ..core.timebase import RX_RATE, RX_TIME, TIME_ERROR, report_number, report_times, time_from_pmt
from ..core.untyped import WORK_DONE, Block, Flowgraph, Tag
from .quick import QuickBlock

#: Item types of the phasor, frequency, ROCOF and status ports.
PORT_TYPES = (np.complex64, np.float32, np.float32, np.int32)

_GRIDS = (40, 70)  # Hz


class ReportSink(QuickBlock):
    """Rebuilds each report's time from the tags, and hands the reports to `receive`.

    `extras` names optional fields of `Reports` that arrive on further float ports. An exception
    in `receive` ends the block and is kept in `error`: raised in `work`, it would hang the
    flowgraph. It is also logged, unless a caller that reports `error` itself clears `logs_errors`.
    """

    logs_errors = True

    def __init__(self, name: str, channels: int = 1, extras: Sequence[str] = ()) -> None:
        if channels < 1:
            raise PmuError(f"channels must be at least 1, not {channels}")
        types = [*PORT_TYPES, *[np.float32] * len(extras)]
        ports = [kind if channels == 1 else (kind, channels) for kind in types]
        gr.sync_block.__init__(self, name=name, in_sig=ports, out_sig=None)
        self.channels = channels
        self.reporting_rate: int | None = None
        self.time_error: float | None = None
        self.stopped = False  #: whether it has had its last report
        self.error: Exception | None = None
        #: Each is shown the reports after `receive`, which costs less than a block of its own.
        self.riders: list[Callable[[Reports], None]] = []
        self._fields = ("phasor", "frequency", "rocof", "status", *extras)
        self._is_wiring_seen = False
        self._anchor: tuple[int, int] | None = None  # an item, and its time

    def receive(self, reports: Reports) -> None:
        """Take the next reports, with fields of shape (reports, channels)."""
        raise NotImplementedError

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(items) for items in input_items)
        first = self.nitems_read(0)
        try:
            if first == 0:
                check_one_source(self, range(len(input_items)))
            done = 0
            for tag in sorted(self.get_tags_in_window(0, 0, count), key=lambda tag: tag.offset):
                self._deliver(input_items, first, done, tag.offset - first)
                done = tag.offset - first
                self._read(tag)
            self._deliver(input_items, first, done, count)
        except Exception as error:
            self.error = error
            if self.logs_errors:
                gr.logger(self.name()).error(str(error))
            return WORK_DONE
        return count

    def start(self) -> bool:
        self.stopped = False
        return True

    def stop(self) -> bool:
        self.stopped = True
        return True

    def _read(self, tag: Tag) -> None:
        if pmt.eq(tag.key, RX_TIME):
            self._anchor = (tag.offset, time_from_pmt(tag.value))
        elif pmt.eq(tag.key, RX_RATE):
            self.reporting_rate = round(pmt.to_double(tag.value))
        elif pmt.eq(tag.key, TIME_ERROR):
            self.time_error = pmt.to_double(tag.value)

    def _deliver(self, ports: list[np.ndarray], first: int, start: int, stop: int) -> None:
        if start == stop:
            return
        if self._anchor is None or not self.reporting_rate:
            raise PmuError(
                "reports arrived with no time: the phasor port must carry rx_time and rx_rate "
                "(the reporting rate) tags on its first item"
            )
        item, time = self._anchor
        number = report_number(time, self.reporting_rate) + first + start - item
        values = {
            name: np.array(port[start:stop]).reshape(stop - start, self.channels)
            for name, port in zip(self._fields, ports, strict=True)
        }
        reports = Reports.of(report_times(number, stop - start, self.reporting_rate), values)
        if not self._is_wiring_seen:
            self._is_wiring_seen = check_wiring(reports.frequency, reports.rocof, reports.status)
        self.receive(reports)
        for rider in self.riders:
            rider(reports)


def check_one_source(block: Block, ports: range) -> None:
    """The ports of a report are paired item by item. Raises if their first tags show different
    rates, and warns if they show different times. A port with no tags passes."""
    tags = [tag for port in ports for tag in block.get_tags_in_range(port, 0, 1)]
    rates = sorted({round(pmt.to_double(tag.value)) for tag in tags if pmt.eq(tag.key, RX_RATE)})
    if len(rates) > 1:
        raise PmuError(
            f"one port gets {rates[0]} reports a second and another {rates[-1]}: wire the phasor, "
            "frequency, ROCOF and status from one estimator"
        )
    times = [time_from_pmt(tag.value) for tag in tags if pmt.eq(tag.key, RX_TIME)]
    if times and (apart := (max(times) - min(times)) / 1e6) > 0.001:
        say(
            f"the ports of {block.name()} begin {apart:.4g} ms apart, so each report mixes "
            "instants: wire them all from one estimator"
        )


def check_wiring(frequency: np.ndarray, rocof: np.ndarray, status: np.ndarray) -> bool:
    """Frequency and ROCOF are both floats, so Companion lets either go to either port. Raises if
    they were mixed up, and returns whether these reports could show it."""
    known = (status & VOID == 0) & np.isfinite(rocof)
    if not known.any():
        return False
    first, change = frequency[known][0], rocof[known][0]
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
        types = [*PORT_TYPES, *[np.float32] * len(extras)]
        empty = {n: np.empty((0, channels), t) for n, t in zip(self._fields, types, strict=True)}
        self._parts = [Reports.of(np.empty(0, "datetime64[ns]"), empty)]

    def receive(self, reports: Reports) -> None:
        self._parts.append(reports)

    def reports(self) -> Reports:
        """All that has arrived, with fields of shape (reports, channels)."""
        if self.error:
            raise self.error
        return Reports.concatenate(self._parts)


def connect_reports(
    flowgraph: Flowgraph, source: Block, sink: Block, ports: int = len(PORT_TYPES)
) -> None:
    """Wire the report ports of `source` to those of `sink`."""
    for port in range(ports):
        flowgraph.connect((source, port), (sink, port))
