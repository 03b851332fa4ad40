"""Blocks that put out one item for each report that comes in."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr
from numpy.typing import DTypeLike

from ..core.checks import whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.untyped import WORK_DONE
from .base import PmuBlock, vector
from .report_sink import Description, read_reports, report_ports


class RelayBlock(PmuBlock):
    """It has the first `wires` report ports, and passes other blocks' tags on. Phasors that have
    no time are served too."""

    def __init__(self, name: str, width: int, wires: int, outputs: Sequence[DTypeLike]) -> None:
        super().__init__(name, report_ports(width)[:wires], outputs, (1, 1))
        carried = list(enumerate(range(wires)))
        self._input = core.ReportInput(self.gateway, carried, width, len(outputs), True)
        self._tagged_ports.append(self._input)

    def _convert(
        self, about: Description | None, reports: Reports, outputs: list[np.ndarray], done: int
    ) -> None:
        """Write the items of these reports, after the `done` that this call has written."""
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._input.forecast([0] * ninputs, True)

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        done = 0
        for about, reports in read_reports(self._input, len(outputs[0])):
            self._convert(about, reports, outputs, done)
            done += len(reports)
        return done or (WORK_DONE if self._input.is_over() else 0)


class hold_last_valid(PmuBlock):
    """Replaces each NaN of one report port by the channel's last number, since a single NaN would
    stay in a stock filter for ever. Until there is one, it gives `initial`.

    The port is the phasor's if `complex_input`, or else any of floats.
    """

    def __init__(
        self, channels: int = 1, *, complex_input: bool = False, initial: complex = 0
    ) -> None:
        if whole_number("channels", channels) < 1:
            raise PmuError(f"channels must be at least 1, not {channels}")
        kind = np.complex64 if complex_input else np.float32
        self._last = np.full((1, channels), initial, kind)
        if not np.isfinite(self._last).all():
            raise PmuError(f"the initial value must be a finite number, not {initial}")
        super().__init__("pmu_hold_last_valid", [vector(kind, channels)], [vector(kind, channels)])
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        values = np.concatenate([self._last, inputs[0][:count].reshape(count, -1)])
        rows = np.where(np.isfinite(values), np.arange(count + 1)[:, None], 0)
        held = np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
        outputs[0].reshape(-1, held.shape[1])[:count], self._last = held[1:], held[-1:]
        self.consume_each(count)
        return count
