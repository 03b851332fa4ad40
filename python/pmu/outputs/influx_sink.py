"""The block that stores reports in InfluxDB."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from ..blocks.writer_sink import WriterSink
from ..core.checks import whole_number
from ..core.columns import EXTRA_COLUMNS
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.tables import printable
from ..core.writer import Writer
from .influx_client import QUEUE, InfluxClient

FORMAT_VERSION = 1

_FIELDS = ("magnitude", "angle_deg", "frequency_hz", "rocof_hz_per_s")


def _tag(text: str) -> str:
    """`text` as a tag's value. A backslash that could undo an escape becomes a full-width one."""
    text = re.sub(r"\\(?=[\\, =]|$)", "＼", printable(text)) or "-"
    return re.sub(r"([, =])", r"\\\1", text)


class Points:
    """Reports as line protocol."""

    def __init__(
        self, names: Sequence[str], stations: Sequence[str], extras: Sequence[str] = ()
    ) -> None:
        self._extras = tuple(extras)
        self._keys = [*_FIELDS, *(EXTRA_COLUMNS[name] for name in extras)]
        self._series = [
            f"pmu,channel={_tag(name)},format={FORMAT_VERSION},station={_tag(station)} "
            for name, station in zip(names, stations, strict=True)
        ]

    def lines(self, reports: Reports) -> list[str]:
        """One for each report and channel."""
        phasor = reports.phasor.astype(complex)
        numbers = [np.abs(phasor), np.angle(phasor, deg=True), reports.frequency, reports.rocof]
        numbers += [getattr(reports, name) for name in self._extras]
        rows = zip(
            reports.time.view(np.int64).tolist(),
            np.stack(numbers, axis=-1).tolist(),
            reports.status.tolist(),
            strict=True,
        )
        return [
            f"{series}{self._field_set(values)}status={status}i {time}\n"
            for time, channels, flags in rows
            for series, values, status in zip(self._series, channels, flags, strict=True)
        ]

    def _field_set(self, values: list[float]) -> str:
        """Those that were measured: the database refuses NaN."""
        pairs = zip(self._keys, values, strict=True)
        return "".join(f"{key}={value:.9g}," for key, value in pairs if math.isfinite(value))


class InfluxWriter(Writer[Reports]):
    """Names and stations in the reports' labels overrule those given. A source that `can_wait`,
    such as a file, is held up while the database catches up."""

    def __init__(
        self,
        client: InfluxClient,
        names: Sequence[str] = (),
        station: str = "",
        extras: Sequence[str] = (),
        can_wait: bool = False,
    ) -> None:
        self._client, self._names, self._station = client, names, station
        self._can_wait = can_wait
        self._points = lru_cache(maxsize=256)(partial(Points, extras=extras))

    def receive(self, reports: Reports, /) -> None:
        labels = reports.labels
        names = tuple(labels.names or self._names)
        points = self._points(names, tuple(labels.stations or [self._station] * len(names)))
        if self._can_wait:
            self._client.wait()
        self._client.add(points.lines(reports))

    def close(self) -> None:
        if self._can_wait:
            self._client.wait()
        self._client.close()

    @property
    def dropped(self) -> int:
        return self._client.dropped + self._client.waiting

    def tally(self) -> str:
        return f"{self._client.written} points stored, {self.dropped} dropped"


class influx_sink(WriterSink):
    """One point of the measurement `pmu` for each report and channel.

    `url` is http://HOST:PORT/DATABASE, or a whole write address such as
    http://HOST:8086/api/v2/write?org=ORG&bucket=BUCKET. A token is taken from the environment
    variable INFLUX_TOKEN. Up to `queue` lines wait while the database is away, and the flowgraph
    never does. `client` counts those that are `written`, `waiting` and `dropped`. `extras` is as
    for `csv_sink`.
    """

    def __init__(
        self,
        url: str,
        channels: int = 1,
        *,
        names: Sequence[str] | None = None,
        station: str = "gr-pmu",
        extras: Sequence[str] = (),
        queue: int = QUEUE,
    ) -> None:
        if unknown := set(extras) - set(EXTRA_COLUMNS):
            raise PmuError(f"no field for {unknown.pop()!r}: use {', '.join(EXTRA_COLUMNS)}")
        self.client = InfluxClient(url, whole_number("queue", queue))
        super().__init__(
            "pmu_influx_sink",
            lambda names, _, harmonics, extras: InfluxWriter(
                self.client, _with_orders(names, harmonics), station, extras
            ),
            channels,
            names=names,
            extras=extras,
        )


def _with_orders(names: list[str], harmonics: int | None) -> list[str]:
    """Return a name for each of a bank's phasors, such as "VA h3"."""
    return [f"{n} h{h + 1}" for n in names for h in range(harmonics)] if harmonics else names
