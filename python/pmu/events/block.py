"""The blocks that watch a stream's waveforms: for events, for faults, and to record them."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict

import pmt
from gnuradio import gr

from ..blocks.sample_sink import SampleSink
from ..core.checks import channel_names, check_nominal, per_channel, whole_number
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.guard import claim, release
from ..core.samples import Samples
from ..core.timebase import time_from_pmt, time_to_pmt
from ..core.untyped import Pmt
from ..wiring import labels
from ..wiring.channel import Channel
from ..wiring.circuits import Wiring, wire_in_threes
from .event import Event, Thresholds
from .faults.fault import Fault
from .faults.finder import FaultFinder
from .finder import EventFinder, groups_of
from .recorder import Keeping, Recorder
from .table import EventLog

_KEPT = 1000


class _Publisher(gr.basic_block):
    """The last events are found as the sink stops. By then its own listeners would have ended,
    so the messages come from this block, which ends only when it is told to."""

    def __init__(self, port: str) -> None:
        gr.basic_block.__init__(self, "event_publisher", None, None)
        self.message_port_register_out(pmt.intern(port))

    def start(self) -> bool:
        while not self.empty_p(pmt.intern("system")):  # the end of an earlier run
            self.delete_head_nowait(pmt.intern("system"))
        return True

    def end(self) -> None:
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def _wired(
    channels: int, phases: int, names: Sequence[str] | None, units: str | Sequence[str]
) -> tuple[list[Channel], Wiring]:
    count = whole_number("channels", channels)
    if count < 1 or phases not in (1, 3) or count % phases:
        raise PmuError(f"{channels} channel(s) cannot be taken {phases} phase(s) at a time")
    given = zip(channel_names(names, count), per_channel("units", units, count), strict=True)
    described = [Channel(name, str(unit)) for name, unit in given]
    if unknown := [one.unit for one in described if not labels.quantity(one).by_unit]:
        raise PmuError(f"a unit is V or A, not {unknown[0]!r}")
    return described, wire_in_threes(described) if phases == 3 else Wiring()


class _Watcher(gr.hier_block2):
    """One input a channel, whose samples go to `take`."""

    def __init__(
        self, name: str, count: int, take: Callable[[Samples], None], restart: Callable[[], None]
    ) -> None:
        inputs = gr.io_signature(count, count, gr.sizeof_float)
        gr.hier_block2.__init__(self, name, inputs, gr.io_signature(0, 0, 0))
        self._sink = SampleSink(count, take, on_start=restart, on_stop=self._finish)
        for channel in range(count):
            self.connect((self, channel), (self._sink, channel))

    @property
    def error(self) -> Exception | None:
        """What has made it stop."""
        return self._sink.error

    @property
    def stopped(self) -> bool:
        """Whether it has dealt with its last sample."""
        return self._sink.stopped

    def _finish(self) -> None:
        raise NotImplementedError


class _Teller(_Watcher):
    """Puts what its finder tells on a message port, and in a log."""

    def __init__(
        self,
        name: str,
        count: int,
        finder: EventFinder | FaultFinder,
        port: str,
        log: EventLog | None,
    ) -> None:
        self._finder, self._log, self._port = finder, log, pmt.intern(port)
        super().__init__(name, count, finder.take_samples, finder.restart)
        self._publisher = _Publisher(port)
        self.message_port_register_hier_out(port)
        self.msg_connect(self._publisher, port, self, port)

    def _publish(self, found: Event | Fault, fields: dict[str, object]) -> None:
        del fields["start"]
        message = pmt.dict_add(pmt.to_pmt(fields), pmt.intern("start"), time_to_pmt(found.start))
        self._publisher.message_port_pub(self._port, message)
        if self._log:
            self._log.begin_at(self._finder.first_time or 0)
            self._log.receive(found)

    def _finish(self) -> None:
        try:
            self._finder.finish()
            if self._log and self._finder.first_time is not None:
                self._log.begin_at(self._finder.first_time)
                self._log.close()
        finally:
            release(self)
            self._publisher.end()


class event_detector(_Teller):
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
        described, wiring = _wired(channels, phases, names, units)
        self.events: deque[Event] = deque(maxlen=_KEPT)
        log, groups = EventLog(path) if path else None, groups_of(described, wiring)
        nominal = check_nominal(nominal_frequency)
        finder = EventFinder(sample_rate, nominal, groups, thresholds or Thresholds(), self._tell)
        claim(self, writes=path)
        super().__init__("pmu_event_detector", len(described), finder, "events", log)

    def _tell(self, event: Event) -> None:
        self.events.append(event)
        joined = {"channels": "|".join(event.channels), "began_on": "|".join(event.began_on)}
        self._publish(event, asdict(event) | joined)


class fault_finder(_Teller):
    """`find_faults` as a block. Each fault goes out as a message once ten seconds have been calm,
    and `faults` holds the latest thousand. The arguments are as for `event_detector`."""

    def __init__(
        self,
        sample_rate: float,
        channels: int = 3,
        *,
        nominal_frequency: float = 50,
        phases: int = 3,
        names: Sequence[str] | None = None,
        units: str | Sequence[str] = "V",
        path: FilePath | None = None,
    ) -> None:
        described, wiring = _wired(channels, phases, names, units)
        self.faults: deque[Fault] = deque(maxlen=_KEPT)
        log, nominal = EventLog(path, Fault) if path else None, check_nominal(nominal_frequency)
        finder = FaultFinder(sample_rate, nominal, described, wiring, self._tell)
        claim(self, writes=path)
        super().__init__("pmu_fault_finder", len(described), finder, "faults", log)

    def _tell(self, fault: Fault) -> None:
        self.faults.append(fault)
        fields = {k: v for k, v in vars(fault).items() if k not in ("contacts", "levels", "waves")}
        self._publish(fault, fields | {"text": fault.described()})


class disturbance_recorder(_Watcher):
    """Writes COMTRADE in `folder`, from `before` a trigger to `after` it, in s.

    It triggers at the start of each event, unless `on_events` is off, and on any message at its
    "trigger" port: at the message's "start", if it has one as an event does, or else at once. Its
    oldest files are removed to keep within `quota`, in MB. The rest is as for `event_detector`.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int = 1,
        *,
        folder: FilePath,
        before: float = Keeping.before,
        after: float = Keeping.after,
        quota: float = Keeping.quota,
        on_events: bool = True,
        nominal_frequency: float = 50,
        phases: int = 1,
        names: Sequence[str] | None = None,
        units: str | Sequence[str] = "V",
        thresholds: Thresholds | None = None,
    ) -> None:
        described, wiring = _wired(channels, phases, names, units)
        nominal, keeping = check_nominal(nominal_frequency), Keeping(folder, before, after, quota)
        self._finder = EventFinder(
            sample_rate,
            nominal,
            groups_of(described, wiring) if on_events else [],
            thresholds or Thresholds(),
            lambda _: None,
            announce=lambda onset: self._recorder.trigger(onset.start),
        )
        self._recorder: Recorder = Recorder(keeping, described, sample_rate, nominal)
        super().__init__(
            "pmu_disturbance_recorder", len(described), self._take, self._finder.restart
        )
        self._sink.listen("trigger", self._trigger)
        self.message_port_register_hier_in("trigger")
        self.msg_connect(self, "trigger", self._sink, "trigger")

    @property
    def written(self) -> int:
        """Records, so far."""
        return self._recorder.written

    @property
    def dropped(self) -> int:
        """Records that could not be written."""
        return self._recorder.dropped

    @property
    def has_failed(self) -> bool:
        """Whether there are any such, which `watch` makes the program's exit status."""
        return self.dropped > 0

    def _take(self, samples: Samples) -> None:
        self._finder.take_samples(samples)
        self._recorder.receive(samples)

    def _trigger(self, message: Pmt) -> None:
        try:
            time = time_from_pmt(pmt.dict_ref(message, pmt.intern("start"), pmt.PMT_NIL))
        except (ValueError, RuntimeError, TypeError, IndexError):
            time = None
        self._recorder.trigger(time)

    def _finish(self) -> None:
        try:
            self._finder.finish()
        finally:
            self._recorder.close()
