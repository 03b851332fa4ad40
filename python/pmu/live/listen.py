"""Another PMU's stream, live or from a capture, to a table, a database and a display."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..c37118.capture import Capture
from ..c37118.client import Client
from ..c37118.layout import Layout
from ..c37118.receiver import Batch, Health
from ..core.captures import MAGICS
from ..core.columns import Schema, report_schema
from ..core.errors import PmuError
from ..core.files import FilePath, replacing
from ..core.notices import say
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from ..outputs.csv_table import STANDARD_OUTPUT
from ..outputs.influx_client import InfluxClient
from ..outputs.influx_sink import Points
from ..outputs.table_file import TableFile
from ..recordings.recording import naming

_WAIT = 0.1  # s

Taker = Callable[[Layout, Reports], None]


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
) -> list[Health]:
    """What `gr_pmu listen` does. Gives the health of each stream.

    `source` is "HOST:PORT", or a capture, of which all streams are read unless `id_code` chooses
    one. See `Client` for the connection, and `csv_sink` for the output. Each of `takers` gets the
    reports too. It ends after `duration` seconds of frames, or when `carry_on` says no.
    """
    name = str(source)
    is_capture = os.path.exists(name) or not name.rpartition(":")[2].isdecimal()
    if (
        is_capture
        and output
        and os.path.exists(output)
        and os.path.exists(name)
        and os.path.samefile(name, output)
    ):
        raise PmuError(f"{output} is the capture itself: choose another name")
    with ExitStack() as stack:
        path = output
        if output and is_capture and not rotate and str(output) != STANDARD_OUTPUT:
            path = stack.enter_context(replacing(output))
        table = (
            TableFile(
                path,
                report_schema([], None, ()),
                flush=not is_capture,
                rotate=rotate,
                every=every,
                settings={"source": name},
            )
            if path
            else None
        )
        stores = _Stores(table, InfluxClient(influx) if influx else None, is_capture)
        stack.callback(stores.close)
        with naming(name):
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
                stack.callback(client.close)
                batches = _live(client, carry_on, duration)
            end = None
            for health, (layout, reports) in batches:
                if duration:
                    end = end or reports.time[0] + np.timedelta64(
                        round(duration * NANOSECONDS), "ns"
                    )
                    is_last, reports = reports.time[-1] >= end, reports[reports.time < end]
                for take in (stores.taker(health), *takers) if len(reports) else ():
                    take(layout, reports)
                if (duration and is_last and not is_capture) or not carry_on():
                    break
    for note in capture.notes if is_capture else ():
        say(note)
    return capture.healths if is_capture else [client.receiver.health]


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


class _Stores:
    """The table and the database, for streams whose phasors may change."""

    def __init__(
        self, table: TableFile | None, database: InfluxClient | None, can_wait: bool
    ) -> None:
        self._table, self._database, self._can_wait = table, database, can_wait
        self._streams: dict[int, tuple[Layout, Schema, Points]] = {}

    def taker(self, health: Health) -> Taker:
        def take(layout: Layout, reports: Reports) -> None:
            known = self._streams.get(id(health))
            if not known or known[0].names != layout.names:
                if known and self._table:
                    self._table.retire(known[1])
                others = {
                    name
                    for key, other in self._streams.items()
                    if key != id(health)
                    for name in other[0].names
                }
                names = [
                    f"{health.name}/" * bool(others & set(layout.names)) + name
                    for name in layout.names
                ]
                known = self._streams[id(health)] = (
                    layout,
                    report_schema(names, None, ()),
                    Points(names, layout.pmus[0].station),
                )
            if self._table:
                self._table.write(reports.time, reports.columns(), known[1])
            if self._database:
                if self._can_wait:
                    self._database.wait()
                self._database.add(known[2].lines(reports))

        return take

    def close(self) -> None:
        if self._database:
            if self._can_wait:
                self._database.wait()
            self._database.close()
            lost = self._database.dropped + self._database.waiting
            say(f"{self._database.written} points stored, {lost} dropped")
        if self._table:
            self._table.close()
