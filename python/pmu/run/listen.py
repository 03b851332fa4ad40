"""Another PMU's stream, live or from a capture, to a table, a database and a display."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path

import numpy as np

from ..c37118.capture import Capture
from ..c37118.client import Client
from ..c37118.health import Health
from ..c37118.layout import Layout
from ..c37118.receiver import Batch
from ..core.captures import MAGICS
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.guard import TABLE, check_results
from ..core.notices import say
from ..core.reports import Labels, Reports
from ..core.tables import printable
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..core.writer import Writer
from ..outputs.influx_client import InfluxClient
from ..outputs.influx_sink import InfluxWriter
from ..outputs.report_file import ReportFile
from ..outputs.table_file import Storing
from ..recordings.recording import naming
from .results import result_files
from .run import Run

_WAIT = 0.1  # s
_FIRST_DATE = np.datetime64(FIRST_REAL_TIME, "ns")

Taker = Callable[[Layout, Reports], None]


class Healths(list[Health]):
    """Each stream's."""

    dropped = 0  #: rows and points that the table and the database did not get


def listen(
    source: FilePath | int,
    *,
    output: FilePath | None = None,
    id_code: int | None = None,
    transport: str = "tcp",
    udp_data: int | None = None,
    cfg3: bool = False,
    timeout: float = 5.0,
    duration: float | None = None,
    rotate: str | float | None = None,
    every: str | float | None = None,
    influx: str | None = None,
    takers: Sequence[Taker] = (),
    carry_on: Callable[[], bool] = lambda: True,
) -> Healths:
    """What `gr_pmu listen` does. Gives the health of each stream.

    `source` is "HOST:PORT", or a capture, of which all streams are read unless `id_code` chooses
    one. See `Client` for the connection, and `csv_sink` for the output. Each of `takers` gets the
    reports too. It ends after `duration` seconds of frames, or when `carry_on` says no.
    """
    name = str(source)
    is_capture = os.path.exists(name) or not name.rpartition(":")[2].isdecimal()
    check_results([(output, TABLE)], [name] * is_capture)
    with result_files([(output, TABLE)] * (is_capture and not rotate), ()) as files:
        storing = Storing(None, not is_capture, rotate, every, {"source": printable(name)})
        path = files[output] if output in files.written and output else output
        writers: list[Writer | None] = [
            ReportFile(path, (), storing) if path else None,
            InfluxWriter(InfluxClient(influx), can_wait=is_capture) if influx else None,
        ]
        run = Run(None, writers)
        with naming(name), ExitStack() as connection:
            if is_capture:
                capture = _capture(Path(name), id_code)
                batches = capture.batches()
            else:
                client = Client(
                    name,
                    id_code,
                    transport=transport,
                    udp_data=udp_data,
                    cfg3=cfg3,
                    timeout=timeout,
                )
                connection.callback(client.close)
                batches = _live(client, carry_on, duration)
            try:
                run.play(_Streams(batches, duration, not is_capture, takers, carry_on))
            finally:
                for tally in filter(None, (writer.tally() for writer in run.writers)):
                    say(tally)
    for note in capture.notes if is_capture else ():
        say(note)
    healths = Healths(capture.healths if is_capture else [client.receiver.health])
    healths.dropped = sum(writer.dropped for writer in run.writers)
    return healths


def _capture(path: Path, id_code: int | None) -> Capture:
    if not path.is_file():
        raise PmuError("no such file; for a PMU, give HOST:PORT")
    with path.open("rb") as file:
        if file.read(4) not in MAGICS:
            raise PmuError("it is no pcap or pcapng capture")
    return Capture(path, id_code)


def _live(
    client: Client, carry_on: Callable[[], bool], duration: float | None
) -> Iterator[tuple[Health, Batch]]:
    deadline = np.inf
    while carry_on() and time.monotonic() < deadline:
        for batch in client.poll(_WAIT):
            deadline = min(deadline, time.monotonic() + (duration or np.inf) + 1)
            yield client.receiver.health, batch


@dataclass
class _Streams:
    """A run's source. It labels each stream's reports, whose phasors may change."""

    batches: Iterator[tuple[Health, Batch]]
    duration: float | None
    is_in_order: bool  #: a capture's streams are not, so all of it is read
    callbacks: Sequence[Taker]
    carry_on: Callable[[], bool]
    _known: dict[int, tuple[Layout, Labels]] = field(default_factory=dict)

    def play(self, send: Callable[[Reports], None], /) -> None:
        end, is_last = None, False
        for health, (layout, reports) in self.batches:
            if self.duration:
                length = np.timedelta64(round(self.duration * NANOSECONDS), "ns")
                dated = reports.time[reports.time >= _FIRST_DATE]
                if end is None or (end < _FIRST_DATE and len(dated)):  # its clock has been set
                    end = (dated if len(dated) else reports.time)[0] + length
                is_last, reports = reports.time[-1] >= end, reports[reports.time < end]
            if len(reports):
                send(replace(reports, labels=self._labels(health, layout)))
                for callback in self.callbacks:
                    callback(layout, reports)
            if (is_last and self.is_in_order) or not self.carry_on():
                break

    def _labels(self, health: Health, layout: Layout) -> Labels:
        stream = id(health)
        if stream not in self._known or self._known[stream][0] != layout:
            self._known.pop(stream, None)
            taken = {name for _, other in self._known.values() for name in other.names}
            leads = chain(["", f"{health.name}/"], (f"{health.name} #{n}/" for n in count(2)))
            tries = ([lead + name for name in layout.names] for lead in leads)
            names = next(own for own in tries if taken.isdisjoint(own))
            self._known[stream] = (
                layout,
                Labels(names, stream=stream, stations=layout.stations),
            )
        return self._known[stream][1]
