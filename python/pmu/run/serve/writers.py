"""The writers that a live PMU's settings describe."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...blocks.writer_sink import BlockWriter
from ...c37118.sink import c37118_sink
from ...core.reports import UNCERTAINTIES, Reports
from ...core.writer import Callback, Writer
from ...estimators.stream import Timing
from ...events.event import Event, Onset
from ...events.faults.fault import Fault
from ...events.recorder import Recorder
from ...events.table import EventLog
from ...outputs.background import Background
from ...outputs.influx_client import InfluxClient
from ...outputs.influx_sink import InfluxWriter
from ...outputs.report_file import ReportFile
from ...outputs.table_file import Storing
from ...wiring.calibration import Calibration
from ...wiring.channel import Channel
from ...wiring.sequences import sequence_names
from ..run import Settings
from .settings import LiveSettings


def reported_channels(settings: Settings, peaks: np.ndarray | None = None) -> list[Channel]:
    """Those of the reports, as C37.118 names their phases. `full_scale` is in V or A, for samples
    as large as `peaks`, or else as 1."""
    sets = [found.columns for found in settings.wiring.sets]
    phases = {column: "ABC"[place] for columns in sets for place, column in enumerate(columns)}
    channels = [
        replace(
            channel,
            unit=channel.unit or "V",
            phase=phases.get(column) or {"B": "B", "C": "C", "N": "0"}.get(channel.phase, "A"),
            full_scale=abs(channel.gain) * (1 if peaks is None else float(peaks[column]) or 1),
        )
        for column, channel in enumerate(settings.channels)
    ]
    largest = [max((channels[c] for c in three), key=lambda c: c.full_scale or 0) for three in sets]
    names = iter(sequence_names([channel.unit for channel in largest], settings.sequences))
    return channels + [
        replace(channel, name=next(names), phase=sign)
        for channel in largest
        for sign in settings.sequences
    ]


class ServerWriter(BlockWriter):
    """The C37.118.2 server. Its ports are bound when it is made."""

    def __init__(
        self, given: LiveSettings, settings: Settings, channels: list[Channel], timing: Timing
    ) -> None:
        self.block = c37118_sink(
            len(channels),
            nominal_frequency=settings.nominal_frequency,
            reporting_rate=settings.reporting_rate,
            tcp=given.serve,
            udp=given.serve_udp,
            send_to=given.send_udp,
            max_clients=given.max_clients,
            id_code=given.id_code,
            station=given.station,
            names=[channel.name for channel in channels],
            units=[channel.unit for channel in channels],
            phases=[channel.phase for channel in channels],
            number_format=given.number_format,
            notation=given.notation,
            max_magnitude=[channel.full_scale or 1 for channel in channels],
            performance_class="M",  # until the delay is known
            udp_data=given.udp_data,
            window=timing.before + timing.after,
            group_delay=timing.after,
            location=given.location,
        )
        super().__init__(self.block, settings.reporting_rate)

    def tally(self) -> str:
        counts = self.block.counters
        return (
            f"{counts.sent} frames sent, {counts.dropped} dropped, {counts.refused} clients refused"
        )


def stores(
    given: LiveSettings,
    channels: list[Channel],
    must_not_wait: bool,
    calibration: Calibration | None,
) -> list[Writer]:
    """The logs and the database. With `must_not_wait`, the disk holds up no other writer."""
    extras = UNCERTAINTIES if given.uncertainty else ()
    names = [channel.name for channel in channels]
    logs: list[Writer] = []
    others: list[Writer] = []
    if given.output:
        about: dict[str, object] = {"units": {c.name: c.unit for c in channels}}
        about |= {"calibration": str(calibration)} if calibration else {}
        storing = Storing(flush=True, rotate=given.rotate, every=given.every, settings=about)
        logs.append(ReportFile(given.output, names, storing, extras=extras))
    kinds = ((given.events, Event), (given.faults, Fault))
    if findings := [EventLog(path, kind) for path, kind in kinds if path]:
        logs += findings
        others += [Callback(Reports, partial(_begin, log)) for log in findings]
    if given.influx:
        others.append(InfluxWriter(InfluxClient(given.influx), names, given.station, extras))
    return [*(map(Background, logs) if must_not_wait else logs), *others]


def _begin(log: EventLog, reports: Reports) -> None:
    log.begin_at(reports.time.item(0))


def recording(given: LiveSettings, settings: Settings) -> list[Writer]:
    """The disturbance recorder and its trigger, if there is to be one."""
    if not (keeping := given.keeping):
        return []
    channels = reported_channels(replace(settings, sequences=""))
    recorder = Recorder(
        keeping, channels, settings.sample_rate, settings.nominal_frequency, given.station
    )
    return [recorder, Callback(Onset, lambda onset: recorder.trigger(onset.start))]
