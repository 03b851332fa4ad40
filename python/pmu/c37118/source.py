"""Another PMU's stream as a source of reports."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..blocks.base import PmuBlock
from ..blocks.report_sink import report_ports
from ..core.checks import whole_number
from ..core.environment import core
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.status import Status
from ..core.timebase import report_number, report_times
from .client import Client
from .health import Health
from .layout import Layout
from .sockets import Address

_WAIT = 0.05  # s


def by_names(layout: Layout, reports: Reports, names: Sequence[str]) -> Reports:
    """These phasors; void where a new configuration no longer has one."""
    found = reports.channels(
        [layout.names.index(name) if name in layout.names else 0 for name in names]
    )
    is_gone = [name not in layout.names for name in names]
    found.status[:, is_gone] = Status.GAP
    for values in (found.phasor, found.frequency, found.rocof):
        values[:, is_gone] = np.nan
    return found


class c37118_source(PmuBlock):
    """Reports as an estimator gives them, from the first `channels` phasors or those in `names`.

    The other arguments are `listen`'s. It connects when the flowgraph starts, and again whenever
    the stream is lost. A frame whose time has been before is left out.
    """

    def __init__(
        self,
        address: Address,
        channels: int = 1,
        *,
        id_code: int | None = None,
        names: Sequence[str] | None = None,
        transport: str = "tcp",
        udp_data: int | None = None,
        cfg3: bool = False,
        timeout: float = 5.0,
    ) -> None:
        self._count, self._names = whole_number("channels", channels), list(names or ())
        if self._count < 1 or len(self._names) not in (0, self._count):
            raise PmuError(f"give at least one channel, and a name for each of {channels} or none")
        self._client = Client(
            address, id_code, transport=transport, udp_data=udp_data, cfg3=cfg3, timeout=timeout
        )
        super().__init__("pmu_c37118_source", (), report_ports(self._count), (0, 1))
        self._output = core.ReportOutput(self.gateway, range(4), self._count, False)
        self._tagged_ports.append(self._output)
        self._about = core.ReportDescription()
        self._layout: Layout | None = None
        self._rows: deque[tuple[core.ReportDescription, Reports]] = deque()  # each of one report
        self._last: tuple[int, int] | None = None  # the rate and the number of the last one out
        self._is_checked = False

    @property
    def health(self) -> Health:
        """The stream's, so far."""
        return self._client.receiver.health

    def _finish_run(self) -> None:
        self._client.close()
        self._last = None

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        try:
            for layout, reports in [] if self._rows else self._client.poll(_WAIT):
                chosen = by_names(layout, reports, self._checked(layout))
                about = self._described(layout)
                self._rows += ((about, chosen[row : row + 1]) for row in range(len(chosen)))
        except (PmuError, OSError) as error:
            raise PmuError(f"{self._client.name}: {error}") from None
        count = 0
        while self._rows and count < len(outputs[0]):
            about, report = self._rows.popleft()
            rate = about.reporting_rate
            number = report_number(report.time.item(0), rate)
            if self._last and self._last[0] == rate and 0 <= self._last[1] - number < 10 * rate:
                continue
            values = {name: items for name, items in vars(report).items() if items is not None}
            self._output.write(about, report_times(number, 1, rate).view(np.int64), values, count)
            self._last, count = (rate, number), count + 1
        return count

    def _described(self, layout: Layout) -> core.ReportDescription:
        if layout != self._layout:
            self._layout, self._about = layout, self._about.copy()
            self._about.reporting_rate = round(layout.rate)
            self._about.nominal_frequency = layout.pmus[0].nominal_frequency
            units = dict(zip(layout.names, layout.units, strict=True))
            self._about.names = self._names
            self._about.units = [units.get(name, "") for name in self._names]
        return self._about

    def _checked(self, layout: Layout) -> list[str]:
        self._names = self._names or layout.names[: self._count]
        if layout.rate < 1:
            raise PmuError("a block needs at least one frame a second: use gr_pmu listen")
        if not self._is_checked and (
            len(self._names) < self._count or set(self._names) - set(layout.names)
        ):
            raise PmuError(
                f"it does not have the {self._count} phasor(s) asked for, only "
                f"{', '.join(layout.names)}"
            )
        self._is_checked = True
        return self._names
