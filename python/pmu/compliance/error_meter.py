"""The Error Meter: TVE, FE and RFE of each report against its true values."""

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.report_sink import PORT_TYPES, check_one_source, check_wiring
from ..core.checks import whole_number
from ..core.errors import PmuError
from ..core.status import VOID
from ..core.timebase import (
    RX_RATE,
    RX_TIME,
    report_number,
    report_times,
    time_from_pmt,
    time_to_pmt,
)
from ..core.untyped import WORK_DONE

_WIDTH = len(PORT_TYPES)
_TURNING = 4  # reports in a row that show another nominal frequency


class error_meter(gr.basic_block):
    """Inputs 0 to 3 take reports, and 4 to 7 their true values, such as a `grid_signal_source`
    gives. The two are paired by their times.

    The outputs are TVE in %, FE in Hz and RFE in Hz/s: the last two are measured less true. A void
    report gives NaN. What stops the block is kept in `error`.
    """

    def __init__(self, channels: int = 1) -> None:
        if whole_number("channels", channels) < 1:
            raise PmuError(f"channels must be at least 1, not {channels}")
        ports = [k if channels == 1 else (k, channels) for k in (*PORT_TYPES, np.float32)]
        gr.basic_block.__init__(self, "pmu_error_meter", 2 * ports[:-1], 3 * ports[-1:])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.error: Exception | None = None
        self._rates = [0, 0]
        self._is_wiring_seen, self._ratios = False, np.empty(0, complex)
        self._anchors: list[tuple[int, int] | None] = [None, None]  # an item, and its time
        self._next: int | None = None  # the number of the report that needs no tag

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        try:
            return self._compare(inputs, outputs)
        except PmuError as error:
            self.error = error
            gr.logger(self.name()).error(str(error))
            return WORK_DONE

    def _compare(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        (ours, count), (theirs, known) = (self._run(side, inputs) for side in range(2))
        if self._rates[0] != self._rates[1]:
            raise PmuError(
                f"the estimator gives {self._rates[0]} reports a second and the true values "
                f"are for {self._rates[1]}: make them equal"
            )
        if abs(ours - theirs) > 3600 * self._rates[0]:
            raise PmuError("the reports and the true values are hours apart: give them one clock")
        if ours != theirs:
            self._skip(ours > theirs, min(abs(ours - theirs), known if ours > theirs else count))
            return 0
        count = min(count, known, *map(len, outputs))
        phasor, frequency, rocof, status, *truth = (items[:count] for items in inputs)
        if not self._is_wiring_seen:
            self._is_wiring_seen = check_wiring(frequency, rocof, status) & check_wiring(*truth[1:])
        with np.errstate(divide="ignore", invalid="ignore"):
            self._check_nominal(np.where(abs(frequency - truth[1]) < 1, phasor / truth[0], np.nan))
            errors = (
                100 * abs(phasor - truth[0]) / abs(truth[0]),
                frequency - truth[1],
                rocof - truth[2],
            )
        for port, values in enumerate(errors):
            outputs[port][:count] = np.where((status | truth[3]) & VOID, np.nan, values)
            if ours != self._next:
                item, time = self.nitems_written(port), report_times(ours, 1, self._rates[0])
                self.add_item_tag(port, item, RX_TIME, time_to_pmt(time.item(0)))
                self.add_item_tag(port, item, RX_RATE, pmt.from_double(self._rates[0]))
        self._next = ours + count
        self.consume_each(count)
        return count

    def _check_nominal(self, ratios: np.ndarray) -> None:
        """Phasors of one frequency that part by 10 turns a second refer to 50 and to 60 Hz."""
        seen = np.append(self._ratios, ratios.reshape(len(ratios), -1)[:, 0])
        self._ratios = seen[-_TURNING:]
        turn, turns = np.exp(2j * np.pi * 10 / self._rates[0]), seen[1:] / seen[:-1]
        if len(turns) < _TURNING or 10 % self._rates[0] == 0:  # then they are equal at each report
            return
        for way in (turn, turn.conj()):
            if (abs(turns[-_TURNING:] - way) < 0.2 * abs(1 - turn)).all():
                raise PmuError(
                    "the estimator and the true values have different nominal frequencies: "
                    "make them equal"
                )

    def _skip(self, side: int, count: int) -> None:
        for port in range(side * _WIDTH, (side + 1) * _WIDTH):
            self.consume(port, count)

    def _run(self, side: int, inputs: list[np.ndarray]) -> tuple[int, int]:
        """The number of a side's first report, and how many follow with no break."""
        port = side * _WIDTH
        first, count = self.nitems_read(port), min(map(len, inputs[port : port + _WIDTH]))
        if first == 0 and not self._rates[side]:
            check_one_source(self, range(port, port + _WIDTH))
        for tag in self.get_tags_in_window(port, 0, count):
            if tag.offset > first:
                count = min(count, tag.offset - first)
            elif pmt.eq(tag.key, RX_TIME):
                self._anchors[side] = first, time_from_pmt(tag.value)
            elif pmt.eq(tag.key, RX_RATE):
                self._rates[side] = round(pmt.to_double(tag.value))
        if not (anchor := self._anchors[side]) or not self._rates[side]:
            raise PmuError(
                "reports arrived with no time: both phasors must carry rx_time and rx_rate"
            )
        return report_number(anchor[1], self._rates[side]) + first - anchor[0], count
