"""Another PMU's stream as a source of reports."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.report_sink import PORT_TYPES
from ..core.checks import whole_number
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.status import Status
from ..core.timebase import RX_RATE, RX_TIME, report_number, time_to_pmt
from ..core.untyped import WORK_DONE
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


class c37118_source(gr.sync_block):
    """The four report ports of an estimator, from the first `channels` phasors or those in `names`.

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
        ports = [kind if channels == 1 else (kind, channels) for kind in PORT_TYPES]
        gr.sync_block.__init__(self, "pmu_c37118_source", None, ports)
        self.error: Exception | None = None
        self._rows: deque[tuple[int, Reports]] = deque()  # a rate, and one report
        self._last: tuple[int, int] | None = None  # the rate and the number of the last one out
        self._is_checked = False

    @property
    def health(self) -> Health:
        """The stream's, so far."""
        return self._client.receiver.health

    def stop(self) -> bool:
        self._client.close()
        self._last = None
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            for layout, reports in [] if self._rows else self._client.poll(_WAIT):
                chosen = by_names(layout, reports, self._checked(layout))
                self._rows += (
                    (round(layout.rate), chosen[row : row + 1]) for row in range(len(chosen))
                )
        except Exception as error:  # raised here, it would hang the flowgraph
            self.error = PmuError(f"{self._client.name}: {error}")
            gr.logger("pmu_c37118_source").error(str(self.error))
            return WORK_DONE
        count = 0
        while self._rows and count < len(output_items[0]):
            rate, report = self._rows.popleft()
            time = int(report.time.view(np.int64)[0])
            number = report_number(time, rate)
            if self._last and self._last[0] == rate and 0 <= self._last[1] - number < 10 * rate:
                continue
            values = (report.phasor, report.frequency, report.rocof, report.status)
            for port, (out, row) in enumerate(zip(output_items, values, strict=True)):
                out[count : count + 1] = row.reshape(out[:1].shape)
                if self._last != (rate, number - 1):
                    self.add_item_tag(
                        port, self.nitems_written(0) + count, RX_TIME, time_to_pmt(time)
                    )
                    self.add_item_tag(
                        port, self.nitems_written(0) + count, RX_RATE, pmt.from_double(rate)
                    )
            self._last, count = (rate, number), count + 1
        return count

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
