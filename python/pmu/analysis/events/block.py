"""The block that finds events in a stream."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pmt
from gnuradio import gr

from ...core.checks import channel_names, check_nominal, per_channel, whole_number
from ...core.errors import PmuError
from ...core.files import FilePath
from ...core.reports import Reports
from ...core.timebase import FIRST_REAL_TIME, time_to_pmt
from ...outputs.table_file import TableFile
from .event import SCHEMA, Event, Thresholds, event_columns
from .finder import EventFinder
from .group import Group

_PORT = "events"
_KEPT = 1000


class _Publisher(gr.basic_block):
    """The last events are found as the taps stop. By then a tap's own listeners would have ended,
    so the messages come from this block, which ends only when it is told to."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "event_publisher", None, None)
        self.message_port_register_out(pmt.intern(_PORT))

    def start(self) -> bool:
        while not self.empty_p(pmt.intern("system")):  # the end of an earlier run
            self.delete_head_nowait(pmt.intern("system"))
        return True

    def end(self) -> None:
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class event_detector(gr.hier_block2):
    """Waveforms in; each event out as a message, about a second after it has ended.

    `units` is "V" or "A", once or for each channel. With `phases` 3 the channels are taken in
    threes. `path` names a log of the events, whose `elapsed_s` counts as that of `csv_sink` does.
    `events` holds the latest thousand.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int = 1,
        *,
        nominal_frequency: float = 50,
        phases: int = 1,
        names: Sequence[str] | None = None,
        units: str | Sequence[str] = "V",
        thresholds: Thresholds | None = None,
        path: FilePath | None = None,
    ) -> None:
        count = whole_number("channels", channels)
        if count < 1 or phases not in (1, 3) or count % phases:
            raise PmuError(f"{channels} channel(s) cannot be taken {phases} phase(s) at a time")
        labels, kinds = channel_names(names, count), per_channel("units", units, count)
        if unknown := [unit for unit in kinds if not str(unit).endswith(("V", "A"))]:
            raise PmuError(f"a unit is V or A, not {unknown[0]!r}")
        groups = [
            Group(
                tuple(range(c, c + phases)),
                tuple(labels[c : c + phases]),
                kinds[c],
                kinds[c].endswith("V"),
            )
            for c in range(0, count, phases)
        ]
        self.events: deque[Event] = deque(maxlen=_KEPT)
        self._file = TableFile(path, SCHEMA, flush=True) if path else None
        self._unlogged: list[Event] = []
        self._has_begun = False  # whether the first report has given the log its origin
        self._lock = threading.Lock()
        self._finder = EventFinder(
            sample_rate,
            check_nominal(nominal_frequency),
            groups,
            thresholds or Thresholds(),
            self._tell,
        )
        inputs = gr.io_signature(count, count, gr.sizeof_float)
        gr.hier_block2.__init__(self, "pmu_event_detector", inputs, gr.io_signature(0, 0, 0))
        for tap in self._finder.taps:
            tap.wire(self, [(self, channel) for channel in range(count)])
            tap.on_stop = self._tap_stopped
        self._finder.taps[-1].riders.append(self._begin_log)
        self._publisher = _Publisher()
        self.message_port_register_hier_out(_PORT)
        self.msg_connect(self._publisher, _PORT, self, _PORT)

    @property
    def error(self) -> Exception | None:
        """What has made it stop."""
        return next(filter(None, (tap.failure() for tap in self._finder.taps)), None)

    @property
    def stopped(self) -> bool:
        """Whether it has told its last event."""
        return all(tap.stopped for tap in self._finder.taps)

    def _tell(self, event: Event) -> None:
        fields = asdict(event) | {
            "channels": "|".join(event.channels),
            "began_on": "|".join(event.began_on),
        }
        del fields["start"]
        message = pmt.dict_add(pmt.to_pmt(fields), pmt.intern("start"), time_to_pmt(event.start))
        with self._lock:
            self.events.append(event)
            self._publisher.message_port_pub(pmt.intern(_PORT), message)
            self._unlogged.append(event)
            self._log()

    def _begin_log(self, reports: Reports) -> None:
        if self._has_begun:
            return
        first = int(reports.time[0].view(np.int64))
        with self._lock:
            if self._file and first >= FIRST_REAL_TIME:
                self._file.count_from(first)
            self._has_begun = True
            self._log()

    def _log(self, is_last: bool = False) -> None:
        if self._unlogged and (self._has_begun or is_last):
            events, self._unlogged = self._unlogged, []
            if self._file:
                self._file.write(*event_columns(events))
                self._file.close()

    def _tap_stopped(self) -> None:
        if self.stopped:
            self._publisher.end()
            with self._lock:
                self._log(is_last=True)
