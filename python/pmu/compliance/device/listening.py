"""A PMU's C37.118 stream, from a capture or live; and live sampled values to feed it."""

import itertools
import math
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...c37118.capture import Capture
from ...c37118.client import Client
from ...c37118.health import Health
from ...c37118.layout import Layout
from ...c37118.receiver import Batch
from ...c37118.source import by_names
from ...core.errors import PmuError
from ...core.reports import Labels, Reports
from ...core.tables import listed
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ...live.sv_publisher import SvPublisher
from ...outputs.sv_frames import SvFramer, SvStream
from ..chain.playing import Watching
from ..schedule import Schedule
from ..signal_files import in_units, sv_frames
from ..signals import Signal
from .judging import Received

_WAIT = 0.1  # s
_PATIENCE = 30  # s for a device to answer, and to find the signal
_AFTER = 2  # s beyond the plan's end, for the last reports
_SWITCH_INTERVAL = 2e-4  # s; with Python's own, a frame could wait 5 ms for the interpreter


@dataclass(frozen=True)
class Device:
    """A PMU at "HOST:PORT". With `publish`, the signals go out on that network interface as sampled
    values, **which can trip protection**. Without it, something else must play the plan."""

    address: str
    publish: str | None = None
    id_code: int | None = None
    transport: str = "tcp"
    stream: SvStream = field(default_factory=SvStream)


class _Gathered:
    """One stream's reports, under the names that it had at first."""

    def __init__(self) -> None:
        self.parts: list[Reports] = []
        self.arrivals: list[float] = []
        self.layout: Layout | None = None

    def take(self, batch: Batch) -> None:
        self.layout = first = self.layout or batch[0]
        self.parts.append(batch[1] if batch[0] is first else by_names(*batch, first.names))
        self.arrivals += batch[1].labels.arrivals

    def received(self, health: Health) -> Received:
        assert self.layout
        labels = Labels(self.layout.names, self.layout.units)
        reports = replace(Reports.concatenate(self.parts), labels=labels)
        return Received(health.name, reports, np.array(self.arrivals), [f"{health}."])


def from_capture(path: Path, id_code: int | None) -> Received:
    """Its only stream, or that of `id_code`."""
    streams: dict[int, tuple[Health, _Gathered]] = {}
    for health, batch in Capture(path, id_code).batches():
        streams.setdefault(id(health), (health, _Gathered()))[1].take(batch)
    if len(streams) > 1:
        names = listed([health.name for health, _ in streams.values()])
        raise PmuError(f"it holds several streams: choose one of {names} with --id-code")
    ((health, gathered),) = streams.values()
    return gathered.received(health)


def from_device(
    schedule: Schedule, device: Device, watching: Watching
) -> tuple[Schedule, Received]:
    """And the schedule as it was played, which publishing dates."""
    client = Client(device.address, device.id_code, transport=device.transport)
    gathered = _Gathered()
    hold_ups: list[tuple[float, float]] = []
    with ExitStack() as stack:
        stack.callback(client.close)
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL)
        publisher = None
        if device.publish is not None:
            feed = _Feed(schedule)
            framer = SvFramer(device.stream, schedule.plan.sample_rate)
            publisher = SvPublisher(device.publish, framer)
            stack.callback(publisher.close)
            hold_ups = publisher.hold_ups
            publisher.start(sv_frames(framer, in_units(schedule, feed.chunks())), feed.second)
            _await_signal(client, publisher, schedule, watching)
            schedule = feed.begin()
            watching.say(f"{client.receiver.health.name} has the signal: the plan starts")
        start = schedule.stimulus.start
        if start * NANOSECONDS < FIRST_REAL_TIME:  # nobody knows when it will be played
            start = math.ceil(time.time()) + _PATIENCE
        elif time.time() > start + schedule.duration:
            raise PmuError(f"the plan's time, {np.datetime64(start, 's')}Z, has passed")
        while (share := (time.time() - start) / (schedule.duration + _AFTER)) < 1:
            if not watching.carry_on():
                break
            for batch in client.poll(_WAIT):
                gathered.take(batch)
            if publisher and publisher.error:
                raise publisher.error
            watching.progress(max(share, 0))
    if not gathered.parts:
        raise PmuError("no report has come")
    received = excused(gathered.received(client.receiver.health), hold_ups)
    return schedule, replace(received, stopped=share < 1)


def excused(received: Received, hold_ups: list[tuple[float, float]]) -> Received:
    """Without the arrivals of reports that were being made while frames were held up here."""
    assert received.arrivals is not None
    instants = received.reports.time.view(np.int64) / NANOSECONDS
    is_held = np.zeros(len(instants), bool)
    for due, sent in hold_ups:
        is_held |= (instants < sent) & (received.arrivals > due)
    if not is_held.any():
        return received
    remark = (
        f"This machine sent frames late during {is_held.sum()} of the {len(is_held)} reports, "
        "which do not count for the latency."
    )
    arrivals = np.where(is_held, np.nan, received.arrivals)
    return replace(received, arrivals=arrivals, remarks=[*received.remarks, remark])


def _await_signal(
    client: Client, publisher: SvPublisher, schedule: Schedule, watching: Watching
) -> None:
    """A PMU may serve only once it has samples."""
    deadline, why = time.monotonic() + _PATIENCE, "its reports show no signal"
    while time.monotonic() < deadline:
        if publisher.error:
            raise publisher.error
        if not watching.carry_on():
            raise KeyboardInterrupt
        try:
            batches, why = client.poll(_WAIT), "its reports show no signal"
        except PmuError as error:
            batches, why = [], str(error)
            time.sleep(_WAIT)
        for layout, reports in batches:
            if layout.rate != schedule.plan.reporting_rate:
                raise PmuError(
                    f"it gives {layout.rate:g} reports a second: give that as --reporting-rate"
                )
            if (np.abs(np.nan_to_num(reports.phasor)) > 0).any():
                return
    raise PmuError(
        f"{why}. It must subscribe to the svID and the address that are published, and take "
        "simulated frames"
    )


class _Feed:
    """The rated signal a second at a time, until the plan is to begin; and again after it."""

    def __init__(self, schedule: Schedule) -> None:
        if schedule.stimulus.pps or not schedule.stimulus.current:
            raise PmuError("that plan is not for sampled values: make it with -o FILE.pcap")
        self._schedule, self._start = schedule, math.inf
        self.second = math.floor(time.time()) + 1

    def begin(self) -> Schedule:
        stimulus = replace(
            self._schedule.stimulus, start=max(math.floor(time.time()), self.second) + 2
        )
        self._start = stimulus.start
        return Schedule(self._schedule.plan, stimulus)

    def chunks(self) -> Iterator[np.ndarray]:
        plan, level = self._schedule.plan, self._schedule.stimulus.level
        rate = round(plan.sample_rate)
        waves = Signal(plan.nominal_frequency).chunks(rate, 0, rate, phases=plan.phases)
        steady = level * np.tile(np.concatenate(list(waves), axis=1), (2, 1))
        for second in itertools.count(self.second):
            if second >= self._start:
                break
            yield steady
        yield from self._schedule.chunks()
        yield from itertools.repeat(np.roll(steady, -1, axis=1))  # the plan ends on a second
