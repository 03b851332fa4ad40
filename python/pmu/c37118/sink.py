"""The block that serves reports to phasor data concentrators."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..blocks.report_sink import ReportSink
from ..core.checks import channel_names, per_channel, real_number, whole_number
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from ..wiring.sequences import check_signs, sequence_names, with_sequences
from .config import Config, Phasor
from .frames import Command, Encoder
from .quality import PMU_ERROR, UNRELIABLE, Quality
from .server import MAX_CLIENTS, Counters, Server
from .sockets import Address

_ANNOUNCE_PERIOD = 60 * NANOSECONDS


class c37118_sink(ReportSink):
    """An IEEE C37.118.2-2011 PMU with one phasor a channel.

    `tcp` and `udp` are where it takes commands, and `send_to` lists UDP targets that get frames
    unasked. Each is a port or "HOST:PORT"; with no host it is loopback, and None is off. The ports
    are bound when the block is made, and freed when the flowgraph stops.

    `units` ("V" or "A"), `phases` ("A", "B", "C", "+", "-", "0") and `max_magnitude`, which the
    integer format needs, take one value or one a channel. `performance_class`, `window` and
    `group_delay` (in seconds) and `location` are only stated in CFG-3.

    With `udp_data`, a client that starts the stream over TCP gets the data frames at that UDP port
    of its own host, and not over TCP.

    `sequences`, some of "+", "-" and "0", adds those symmetrical components of each three channels.
    """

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
        super().__init__("c37118_sink", channels)
        if number_format not in ("float", "integer"):
            raise PmuError(f"unknown number format {number_format!r}: choose float or integer")
        if notation not in ("polar", "rectangular"):
            raise PmuError(f"unknown notation {notation!r}: choose polar or rectangular")
        integer = number_format == "integer"
        phasors = list(
            map(
                Phasor,
                channel_names(names, channels),
                per_channel("units", units, channels),
                per_channel("phases", phases or _usual_phases(channels), channels),
                per_channel("largest magnitudes", max_magnitude if integer else None, channels),
            )
        )
        self._sequences = check_signs(sequences)
        phasors += _sequence_phasors(phasors, self._sequences)
        rate = nominal_frequency if reporting_rate is None else reporting_rate
        config = Config(
            tuple(phasors),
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
        self._encoder = Encoder(config)
        self._quality = Quality([phasor.unit for phasor in config.phasors])
        # The frame has one frequency: from a voltage if it can be, best the positive sequence.
        self._frequency_order = sorted(
            range(len(phasors)),
            key=lambda c: (config.phasors[c].unit != "V", config.phasors[c].phase != "+"),
        )
        self._latest: tuple[int, int] | None = None  # the last report's time and quality code
        self._announced: int | None = None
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

    def start(self) -> bool:
        try:
            self._server.start()
        except PmuError as error:
            self.error = error
        return super().start()

    def stop(self) -> bool:
        self._server.close()
        return super().stop()

    def receive(self, reports: Reports) -> None:
        stated = self._encoder.config.reporting_rate
        if self.reporting_rate != stated:
            raise PmuError(
                f"reports come {self.reporting_rate} a second but the C37.118 sink states "
                f"{stated}: give it the estimator's reporting rate"
            )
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
        self._latest = time, quality
        return self._encoder.data(time, quality, stat, values)

    def _reply(self, command: Command) -> bytes:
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
