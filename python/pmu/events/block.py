"""The blocks that watch a stream's waveforms: for events, for faults, and to record them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pmt

from ..blocks.messages import Announcer
from ..blocks.report_sink import stated_names, stated_units
from ..blocks.sample_sink import SampleBlock
from ..core.checks import check_nominal, whole_number
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.guard import claim
from ..core.samples import Samples
from ..core.timebase import time_from_pmt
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


class _Watcher(SampleBlock):
    """One input a channel. `_prepare` is called at once, to refuse bad settings, and again for the
    rate, the names and the units that the stream states."""

    _finder: EventFinder | FaultFinder

    def __init__(
        self,
        name: str,
        sample_rate: float,
        channels: int,
        nominal_frequency: float,
        phases: int,
        names: Sequence[str] | None,
        units: str | Sequence[str],
        delay: float,
        rate_tags: bool,
    ) -> None:
        count = whole_number("channels", channels)
        if count < 1 or phases not in (1, 3) or count % phases:
            raise PmuError(f"{channels} channel(s) cannot be taken {phases} phase(s) at a time")
        super().__init__(name, sample_rate, count, delay=delay, rate_tags=rate_tags)
        self._nominal, self._phases = check_nominal(nominal_frequency), phases
        self._count, self._names, self._units = count, names, units
        self._has_begun = False
        self._describe(sample_rate, (), ())

    def _prepare(self, sample_rate: float, channels: list[Channel], wiring: Wiring) -> None:
        raise NotImplementedError

    def _describe(self, rate: float, names: Sequence[str], units: Sequence[str]) -> None:
        names = stated_names(self._names, names, self._count)
        units = stated_units(self._units, units, self._count)
        channels = [Channel(name, str(unit)) for name, unit in zip(names, units, strict=True)]
        if unknown := [one.unit for one in channels if not labels.quantity(one).by_unit]:
            raise PmuError(f"a unit is V or A, not {unknown[0]!r}")
        self._prepare(rate, channels, wire_in_threes(channels) if self._phases == 3 else Wiring())

    def _do_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if samples := self._next():
            if samples.stamp and not self._has_begun:
                self._has_begun, stated = True, samples.labels
                self._describe(
                    samples.stamp.rate, [c.name for c in stated], [c.unit for c in stated]
                )
            self._take(samples)
        return self._idle()

    def _take(self, samples: Samples) -> None:
        self._finder.take_samples(samples)


class _Teller(_Watcher):
    """Puts what its finder tells on its message ports, and in a log."""

    def _open(self, port: str, path: FilePath | None, kind: type) -> None:
        self._announcer, self._log = Announcer(self, port), EventLog(path, kind) if path else None
        claim(self, writes=path)

    def _publish(self, found: Event | Fault, fields: dict[str, object]) -> None:
        del fields["start"]
        self._announcer.send(found.start, fields)
        if self._log:
            self._log.begin_at(self._finder.first_time or 0)
            self._log.receive(found)

    def _begin_run(self) -> None:
        self._announcer.serve_pdu_ports()

    def _finish_run(self) -> None:
        self._finder.finish()
        if self._log and self._finder.first_time is not None:
            self._log.begin_at(self._finder.first_time)
            self._log.close()


class event_detector(_Teller):
    """Waveforms in; each event out as a message, about a second after it has ended.

    The port "events" sends dictionaries, and "pdus" JSON. `units` is "V" or "A", once or for each
    channel; our sources state them, and the `names`. With `phases` 3 the channels are taken in
    threes. `path` names a log of the events, whose `elapsed_s` counts as that of `csv_sink` does.
    `events` holds the latest thousand. `delay` and `rate_tags` are as for `estimator_block`.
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
        delay: float = 0.0,
        rate_tags: bool = True,
    ) -> None:
        self.events: deque[Event] = deque(maxlen=_KEPT)
        self._thresholds = thresholds or Thresholds()
        super().__init__(
            "pmu_event_detector",
            sample_rate,
            channels,
            nominal_frequency,
            phases,
            names,
            units,
            delay,
            rate_tags,
        )
        self._open("events", path, Event)

    def _prepare(self, sample_rate: float, channels: list[Channel], wiring: Wiring) -> None:
        groups = groups_of(channels, wiring)
        self._finder = EventFinder(sample_rate, self._nominal, groups, self._thresholds, self._tell)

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
        delay: float = 0.0,
        rate_tags: bool = True,
    ) -> None:
        self.faults: deque[Fault] = deque(maxlen=_KEPT)
        super().__init__(
            "pmu_fault_finder",
            sample_rate,
            channels,
            nominal_frequency,
            phases,
            names,
            units,
            delay,
            rate_tags,
        )
        self._open("faults", path, Fault)

    def _prepare(self, sample_rate: float, channels: list[Channel], wiring: Wiring) -> None:
        self._finder = FaultFinder(sample_rate, self._nominal, channels, wiring, self._tell)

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
        delay: float = 0.0,
        rate_tags: bool = True,
    ) -> None:
        self._keeping = Keeping(folder, before, after, quota)
        self._on_events, self._thresholds = on_events, thresholds or Thresholds()
        self._recorder: Recorder
        self._early: list[int | None] = []  # triggers that came before any sample
        super().__init__(
            "pmu_disturbance_recorder",
            sample_rate,
            channels,
            nominal_frequency,
            phases,
            names,
            units,
            delay,
            rate_tags,
        )
        self.message_port_register_in(pmt.intern("trigger"))
        self.set_msg_handler(pmt.intern("trigger"), self._trigger)

    def _prepare(self, sample_rate: float, channels: list[Channel], wiring: Wiring) -> None:
        self._finder = EventFinder(
            sample_rate,
            self._nominal,
            groups_of(channels, wiring) if self._on_events else [],
            self._thresholds,
            lambda _: None,
            announce=lambda onset: self._recorder.trigger(onset.start),
        )
        self._recorder = Recorder(self._keeping, channels, sample_rate, self._nominal)
        for time in self._early:
            self._recorder.trigger(time)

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
        super()._take(samples)
        self._recorder.receive(samples)

    def _trigger(self, message: Pmt) -> None:
        try:
            time = time_from_pmt(pmt.dict_ref(message, pmt.intern("start"), pmt.PMT_NIL))
        except (ValueError, RuntimeError, TypeError, IndexError):
            time = None
        (self._recorder.trigger if self._has_begun else self._early.append)(time)

    def _finish_run(self) -> None:
        try:
            self._finder.finish()
        finally:
            self._recorder.close()
