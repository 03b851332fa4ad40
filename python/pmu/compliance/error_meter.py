"""The Error Meter: TVE, FE and RFE of each report against its true values."""

import numpy as np
from gnuradio import gr

from ..blocks.base import PmuBlock, TimeTags, put_out, vector
from ..blocks.report_sink import Description, check_wiring, read_reports, report_ports
from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.untyped import WORK_DONE

# The inner block's port for each of the meter's. GNU Radio lets only the last ports go unwired.
_PORTS = (0, 2, 3, 4, 1, 5, 6, 7)
_HOUR = np.timedelta64(1, "h")


class _Side:
    """The reports, or the true values: those that have come, and have not been paired."""

    def __init__(self, block: PmuBlock, ports: tuple[int, ...], channels: int) -> None:
        wires = [(port, field) for field, port in enumerate(ports)]
        self.wires = core.ReportInput(block.gateway, wires, channels, 0, True)
        self.about: Description | None = None
        self.reports: Reports | None = None
        self._is_wiring_seen = False

    def read(self) -> None:
        if not self.reports and (runs := list(read_reports(self.wires))):
            self.about, self.reports = runs[-1][0], Reports.concatenate([run for _, run in runs])
            self._is_wiring_seen = self._is_wiring_seen or check_wiring(self.reports)


class _Comparer(PmuBlock):
    def __init__(self, channels: int) -> None:
        kinds = report_ports(channels)
        inputs = [kinds[_PORTS.index(port) % 4] for port in range(len(_PORTS))]
        super().__init__("pmu_error_meter", inputs, [vector(np.float32, channels)] * 3, (2, 1))
        self._sides = _Side(self, _PORTS[:4], channels), _Side(self, _PORTS[4:], channels)
        self._tagged_ports += [side.wires for side in self._sides]
        self._tags = TimeTags(self)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        required = [0] * ninputs
        for side in self._sides:
            required = side.wires.forecast(required, not side.reports)
        return required

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        ours, theirs = self._sides
        for side in self._sides:
            side.read()
        if not (ours.reports and theirs.reports and ours.about and theirs.about):
            is_over = any(side.wires.is_over() and not side.reports for side in self._sides)
            return WORK_DONE if is_over else 0
        _check_alike(ours.about, theirs.about)
        found, true = ours.reports[: len(outputs[0])], theirs.reports
        if abs(found.time[0] - true.time[0]) > _HOUR:
            raise PmuError("the reports and the true values are hours apart: give them one clock")
        end = min(found.time[-1], true.time[-1])
        ours.reports, theirs.reports = (r[r.time > end] for r in (ours.reports, true))
        time, *rows = np.intersect1d(found.time, true.time, return_indices=True)
        if not len(time):
            return 0
        found, true = found[rows[0]], true[rows[1]]
        with np.errstate(divide="ignore", invalid="ignore"):
            tve = 100 * abs(found.phasor - true.phasor) / abs(true.phasor)
        errors = tve, found.frequency - true.frequency, found.rocof - true.rocof
        rate = ours.about.reporting_rate / max(ours.about.step, theirs.about.step)
        self._tags.add(time, rate, len(outputs))
        return put_out([np.where(found.valid & true.valid, e, np.nan) for e in errors], outputs)


def _check_alike(ours: Description, theirs: Description) -> None:
    if ours.reporting_rate != theirs.reporting_rate:
        raise PmuError(
            f"the estimator gives {ours.reporting_rate} reports a second and the true values "
            f"are for {theirs.reporting_rate}: make them equal"
        )
    if {ours.nominal_frequency, theirs.nominal_frequency} == {50, 60}:
        raise PmuError(
            "the estimator and the true values have different nominal frequencies: make them equal"
        )


class error_meter(gr.hier_block2):
    """Inputs 0 to 3 take reports, and 4 to 7 their true values, such as a `grid_signal_source`
    gives. Behind our blocks, 0 and 4 are enough. The two are paired by their times.

    The outputs are TVE in %, FE in Hz and RFE in Hz/s: the last two are measured less true. A void
    report gives NaN. What stops the block is kept in `error`.
    """

    def __init__(self, channels: int = 1) -> None:
        self._inner = _Comparer(channels)
        sizes = [kind.itemsize for kind in report_ports(channels)]
        outputs = gr.io_signature(3, 3, sizes[1])
        gr.hier_block2.__init__(self, "pmu_error_meter", gr.io_signaturev(8, 8, 2 * sizes), outputs)
        for own, inner in enumerate(_PORTS):
            self.connect((self, own), (self._inner, inner))
        for port in range(3):
            self.connect((self._inner, port), (self, port))

    @property
    def error(self) -> Exception | None:
        """What has made it stop."""
        return self._inner.error
