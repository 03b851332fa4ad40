"""The block that finds events in a stream."""

from collections import deque
from collections.abc import Sequence
from dataclasses import asdict

import pmt
from gnuradio import gr

from ..blocks.sample_sink import SampleSink
from ..core.checks import channel_names, check_nominal, per_channel, whole_number
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.guard import claim, release
from ..core.timebase import time_to_pmt
from ..wiring import labels
from ..wiring.channel import Channel
from ..wiring.circuits import Wiring, wire_in_threes
from .event import Event, Thresholds
from .finder import EventFinder, groups_of
from .table import EventLog

_PORT = "events"
_KEPT = 1000


class _Publisher(gr.basic_block):
    """The last events are found as the sink stops. By then its own listeners would have ended,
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
        given = zip(channel_names(names, count), per_channel("units", units, count), strict=True)
        described = [Channel(name, str(unit)) for name, unit in given]
        if unknown := [one.unit for one in described if not labels.quantity(one).by_unit]:
            raise PmuError(f"a unit is V or A, not {unknown[0]!r}")
        wiring = wire_in_threes(described) if phases == 3 else Wiring()

        self.events: deque[Event] = deque(maxlen=_KEPT)
        self._log = EventLog(path) if path else None
        self._finder = EventFinder(
            sample_rate,
            check_nominal(nominal_frequency),
            groups_of(described, wiring),
            thresholds or Thresholds(),
            self._tell,
        )
        claim(self, writes=path)
        inputs = gr.io_signature(count, count, gr.sizeof_float)
        gr.hier_block2.__init__(self, "pmu_event_detector", inputs, gr.io_signature(0, 0, 0))
        self._sink = SampleSink(
            count, self._finder.take_samples, on_start=self._finder.restart, on_stop=self._finish
        )
        for channel in range(count):
            self.connect((self, channel), (self._sink, channel))
        self._publisher = _Publisher()
        self.message_port_register_hier_out(_PORT)
        self.msg_connect(self._publisher, _PORT, self, _PORT)

    @property
    def error(self) -> Exception | None:
        """What has made it stop."""
        return self._sink.error

    @property
    def stopped(self) -> bool:
        """Whether it has told its last event."""
        return self._sink.stopped

    def _tell(self, event: Event) -> None:
        fields = asdict(event) | {
            "channels": "|".join(event.channels),
            "began_on": "|".join(event.began_on),
        }
        del fields["start"]
        message = pmt.dict_add(pmt.to_pmt(fields), pmt.intern("start"), time_to_pmt(event.start))
        self.events.append(event)
        self._publisher.message_port_pub(pmt.intern(_PORT), message)
        if self._log:
            self._log.begin_at(self._finder.first_time or 0)
            self._log.receive(event)

    def _finish(self) -> None:
        try:
            self._finder.finish()
            if self._log:
                self._log.close()
        finally:
            release(self)
            self._publisher.end()
