"""The blocks that feed an estimator block and take its reports."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pmt

from ..blocks.base import PmuBlock, put_out
from ..blocks.report_sink import ReportCollector
from ..core.environment import core
from ..core.errors import PmuError
from ..core.untyped import WORK_DONE

PLAN_PORT = pmt.intern("plan")

_BUFFER = 1 << 16  # samples: few calls into Python


class Player(PmuBlock):
    """Plays float32 chunks of shape (phases, samples), tagged with their time and rate."""

    def __init__(
        self,
        name: str,
        chunks: Callable[[], Iterable[np.ndarray]],
        phases: int,
        sample_rate: float,
        start: int = 0,
    ) -> None:
        super().__init__(name, (), [np.float32] * phases)
        for port in range(phases):
            self.set_min_output_buffer(port, _BUFFER)
        self.played = 0
        self._make_chunks = chunks
        self._stamp = core.Stamp(start, sample_rate, is_recorded=True)
        self._output = core.SampleOutput(self.gateway, 0, phases)
        self._tagged_ports.append(self._output)
        self._chunks: Iterator[np.ndarray] | None = None
        self._rest = [np.empty(0)]

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._chunks is None:
            self._chunks = iter(self._make_chunks())
            self._output.describe(self._stamp, [])
        while not len(self._rest[0]):
            if (chunk := next(self._chunks, None)) is None:
                self._chunks = None
                return WORK_DONE
            self._rest = list(chunk)
        count = put_out(self._rest, outputs)
        self._output.wrote(0, count)
        self.played += count
        return count


class TagFaithfulCollector(ReportCollector):
    """Keeps the times that the tags state, where other sinks round them to reporting instants."""

    _rounds_times = False

    @property
    def stated_latency(self) -> float | None:
        """The estimator's own, in s, where its tags give it."""
        return None if not self._about or math.isnan(self._about.latency) else self._about.latency

    def check_rate(self, reporting_rate: int) -> None:
        """Refuse reports at another rate: they would be held to the wrong limits."""
        if self.reporting_rate not in (None, reporting_rate):
            raise PmuError(
                f"the estimator gives {self.reporting_rate} reports a second and the tests are "
                f"set for {reporting_rate}: make them equal"
            )
