"""The block that serves reports to phasor data concentrators."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..blocks.report_sink import Description, ReportSink, stated_names, stated_units
from ..core.checks import per_channel, real_number, whole_number
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from ..wiring import labels
from ..wiring.channel import Channel
from ..wiring.sequences import check_signs, sequence_names, with_sequences
from .config import Config, Phasor
from .frames import Command, Encoder
from .layout import CONFIG_CHANGE
from .quality import PMU_ERROR, UNRELIABLE, Quality
from .server import MAX_CLIENTS, Counters, Server
from .sockets import Address

_ANNOUNCE_PERIOD = 60 * NANOSECONDS


class c37118_sink(ReportSink):
    """An IEEE C37.118.2-2011 PMU with one phasor a channel.

    `tcp` and `udp` are where it takes commands, and `send_to` lists UDP targets that get frames
    unasked. Each is a port or "HOST:PORT"; with no host it is loopback, and None is off. The ports
    are bound when the block is made, and freed when the flowgraph stops.

    The stream's nominal frequency, reporting rate, window and group delay overrule those given. It
    also gives the `names` and `units`, where they are left out; kV and kA are served as V and A.

    `units` ("V" or "A"), `phases` ("A", "B", "C", "+", "-", "0") and `max_magnitude`, which the
    integer format needs, take one value or one a channel. `performance_class`, `window` and
    `group_delay` (in seconds) and `location` are only stated in CFG-3.

    With `udp_data`, a client that starts the stream over TCP gets the data frames at that UDP port
    of its own host, and not over TCP.

    `sequences`, some of "+", "-" and "0", adds those symmetrical components of each three channels.
    """

    _encoder: Encoder

    def __init__(
        self,
        channels: int = 1,
        *,
        nominal_frequency: float = 50,
        reporting_rate: float | None = None,
        tcp: Address | None = 4712,
        udp: Address | None = None,
        send_to: Address | Sequence[Address] = (),
        max_clients: int = MAX_CLIENTS,
        id_code: int = 1,
        station: str = "gr-pmu",
        names: Sequence[str] | None = None,
        units: str | Sequence[str] = "V",
        phases: str | Sequence[str] | None = None,
        number_format: str = "float",
        notation: str = "polar",
        max_magnitude: float | Sequence[float] | None = None,
        performance_class: str = "M",
        window: float = 0.0,
        group_delay: float = 0.0,
        location: Sequence[float] | None = None,
        sequences: str = "",
        udp_data: int | None = None,
    ) -> None:
        super().__init__("pmu_c37118_sink", channels)
        if number_format not in ("float", "integer"):
            raise PmuError(f"unknown number format {number_format!r}: choose float or integer")
        if notation not in ("polar", "rectangular"):
            raise PmuError(f"unknown notation {notation!r}: choose polar or rectangular")
        integer = number_format == "integer"
        self._names, self._units = names, units
        self._phases = per_channel("phases", phases or _usual_phases(channels), channels)
        self._largest = per_channel(
            "largest magnitudes", max_magnitude if integer else None, channels
        )
        self._sequences = check_signs(sequences)
        self._factors = np.ones(channels, np.float32)
        rate = nominal_frequency if reporting_rate is None else reporting_rate
        config = Config(
            self._phasors((), per_channel("units", units, channels)),
            whole_number("ID code", id_code),
            str(station),
            whole_number("nominal frequency", nominal_frequency),
            whole_number("reporting rate", rate),
            integer,
            notation == "polar",
            performance_class,
            real_number("window", window),
            real_number("group delay", group_delay),
            tuple(real_number("location", part) for part in location) if location else None,
        )
        self._configure(config)
        self._latest: tuple[int, int] | None = None  # the last report's time and quality code
        self._has_replied = False
        self._changed: int | None = None  # the time of the first report since a client was misled
        targets = [send_to] if isinstance(send_to, int | str) else send_to
        self._server = Server(
            config.id_code,
            self._reply,
            tcp=None if tcp == "" else tcp,
            udp=None if udp == "" else udp,
            send_to=[target for target in targets if target != ""],
            max_clients=whole_number("the limit on clients", max_clients),
            data_port=whole_number("the port for data", udp_data) if udp_data else None,
        )

    @property
    def tcp_address(self) -> str | None:
        """HOST:PORT of the TCP server, with the port that the system chose for port 0."""
        return self._server.tcp_address

    @property
    def udp_address(self) -> str | None:
        """HOST:PORT of the UDP server."""
        return self._server.udp_address

    @property
    def counters(self) -> Counters:
        """`clients`, `streaming`, `sent`, `dropped` and `refused`."""
        return self._server.counters

    def set_performance_class(self, performance_class: str) -> None:
        """The class that CFG-3 states from now on."""
        if performance_class != self._encoder.config.performance_class:
            self._encoder = Encoder(
                replace(self._encoder.config, performance_class=performance_class)
            )

    def _begin_run(self) -> None:
        self._server.start()

    def _finish_run(self) -> None:
        self._server.close()

    def _phasors(self, names: Sequence[str], units: Sequence[str]) -> tuple[Phasor, ...]:
        largest = (
            size and size * float(f) for size, f in zip(self._largest, self._factors, strict=True)
        )
        own = list(
            map(
                Phasor,
                stated_names(self._names, names, self.channels),
                units,
                self._phases,
                largest,
            )
        )
        return (*own, *_sequence_phasors(own, self._sequences))

    def _configure(self, config: Config) -> None:
        self._encoder = Encoder(config)
        self._quality = Quality([phasor.unit for phasor in config.phasors])
        # The frame has one frequency: from a voltage if it can be, best the positive sequence.
        self._frequency_order = sorted(
            range(len(config.phasors)),
            key=lambda c: (config.phasors[c].unit != "V", config.phasors[c].phase != "+"),
        )
        self._announced: int | None = None

    def _describe(self, about: Description) -> None:
        super()._describe(about)
        if not isinstance(self.reporting_rate, int):
            raise PmuError(
                f"reports come {self.reporting_rate:.4g} a second, which C37.118 cannot state: "
                "keep a whole number of them"
            )
        channels = [
            Channel("", unit) for unit in stated_units(self._units, about.units, self.channels)
        ]
        self._factors[:] = [labels.quantity(channel).factor for channel in channels]
        old = self._encoder.config
        new = replace(
            old,
            phasors=self._phasors(about.names, [labels.in_base_unit(c).unit for c in channels]),
            nominal_frequency=self.nominal_frequency or old.nominal_frequency,
            reporting_rate=self.reporting_rate,
            window=old.window if math.isnan(about.window) else about.window,
            group_delay=old.group_delay if math.isnan(about.latency) else about.latency,
        )
        if new != old:
            is_stated = replace(new, window=old.window, group_delay=old.group_delay) == old
            is_misled = self._has_replied and not is_stated
            self._configure(replace(new, revision=old.revision + is_misled))
            self._changed = None if is_misled else self._changed

    def receive(self, reports: Reports) -> None:
        if (self._factors != 1).any():
            reports = replace(reports, phasor=reports.phasor * self._factors)
        if self._sequences:
            reports = with_sequences(reports, self._sequences)
        times = reports.time.view(np.int64).tolist()
        frames = [self._data_frame(reports, row, time) for row, time in enumerate(times)]
        if self._announced != times[0] // _ANNOUNCE_PERIOD:
            self._announced = times[0] // _ANNOUNCE_PERIOD
            self._server.announce(self._reply(Command.CFG2))
        self._server.publish(frames)

    def _data_frame(self, reports: Reports, row: int, time: int) -> bytes:
        frequency = reports.frequency[row].tolist()
        best = next((c for c in self._frequency_order if not math.isnan(frequency[c])), 0)
        values, fits = self._encoder.values(
            reports.phasor[row], frequency[best], float(reports.rocof[row, best])
        )
        stat, quality = self._quality.judge(time, reports.status[row].tolist(), self.time_error)
        if not fits and stat < PMU_ERROR:
            stat |= PMU_ERROR
        if self._encoder.config.revision:  # clients that asked early are told to ask again
            self._changed = time if self._changed is None else self._changed
            stat |= CONFIG_CHANGE if 0 <= time - self._changed < _ANNOUNCE_PERIOD else 0
        self._latest = time, quality
        return self._encoder.data(time, quality, stat, values)

    def _reply(self, command: Command) -> bytes:
        self._has_replied = True
        return self._encoder.reply(command, *(self._latest or (time.time_ns(), UNRELIABLE)))


def _sequence_phasors(phases: list[Phasor], signs: str) -> list[Phasor]:
    if signs and len(phases) % 3:
        raise PmuError(f"sequences need channels in threes, not {len(phases)}")
    sets = [phases[start : start + 3] for start in range(0, len(phases), 3)]
    names = iter(sequence_names([three[0].unit for three in sets], signs))
    largest = [max(three, key=lambda phasor: phasor.max_magnitude or 0) for three in sets]
    return [replace(phasor, name=next(names), phase=sign) for phasor in largest for sign in signs]


def _usual_phases(channels: int) -> list[str]:
    return list("ABC") * (channels // 3) if channels % 3 == 0 else ["A"]
