"""The blocks that feed an estimator block and take its reports."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.marks import Marker
from ..blocks.report_sink import ReportCollector
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import LATENCY, report_number, report_times
from ..core.untyped import WORK_DONE, Tag

PLAN_PORT = pmt.intern("plan")

_BUFFER = 1 << 16  # samples: few calls into Python


class Player(gr.sync_block):
    """Plays float32 chunks of shape (phases, samples), tagged with their time and rate."""

    def __init__(
        self,
        name: str,
        chunks: Callable[[], Iterable[np.ndarray]],
        phases: int,
        sample_rate: float,
        start: int = 0,
    ) -> None:
        gr.sync_block.__init__(self, name=name, in_sig=None, out_sig=[np.float32] * phases)
        for port in range(phases):
            self.set_min_output_buffer(port, _BUFFER)
        self.played = 0
        self._make_chunks = chunks
        self._marker = Marker(self, phases, 1.0, _BUFFER)
        self.timing = start, sample_rate  #: which is read once the first chunk has been made
        self._is_playing = False
        self._chunks: Iterator[np.ndarray] = iter(())
        self._rest: np.ndarray | None = None

    def start(self) -> bool:
        self._marker.restart()
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        is_first = not self._is_playing
        if is_first:
            self._chunks, self._rest, self._is_playing = iter(self._make_chunks()), None, True
        while self._rest is None or not self._rest.size:
            self._rest = next(self._chunks, None)
            if self._rest is None:
                self._is_playing = False
                return WORK_DONE
        if is_first:
            self._marker.retime(*self.timing)
        count = min(self._rest.shape[1], len(output_items[0]))
        for output, samples in zip(output_items, self._rest, strict=True):
            output[:count] = samples[:count]
        self._rest = self._rest[:, count:]
        self.played += count
        self._marker.wrote(self.nitems_written(0), count)
        return count


class TagFaithfulCollector(ReportCollector):
    """Keeps the times that the tags state, where other sinks round them to reporting instants."""

    stated_latency: float | None = None  #: s, where the estimator's tags give it

    def _read(self, tag: Tag) -> None:
        if pmt.eq(tag.key, LATENCY):
            self.stated_latency = pmt.to_double(tag.value)
        super()._read(tag)

    def receive(self, reports: Reports) -> None:
        assert self._anchor and self.reporting_rate
        stated = self._anchor[1]
        nearest = report_times(report_number(stated, self.reporting_rate), 1, self.reporting_rate)
        offset = np.datetime64(stated, "ns") - nearest[0]
        super().receive(replace(reports, time=reports.time + offset))

    def check_rate(self, reporting_rate: int) -> None:
        """Refuse reports at another rate: they would be held to the wrong limits."""
        if self.reporting_rate not in (None, reporting_rate):
            raise PmuError(
                f"the estimator gives {self.reporting_rate} reports a second and the tests are "
                f"set for {reporting_rate}: make them equal"
            )
