"""A sound card, an SDR, sampled values or a replay to C37.118.2, logs and a display."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gnuradio import gr

from ...blocks.writer_sink import BlockWriter
from ...core.errors import DeviceLost, PmuError
from ...core.files import FilePath
from ...core.guard import TABLE, check_results
from ...core.notices import say
from ...core.tables import printable
from ...core.untyped import Flowgraph
from ...core.writer import Writer
from ...estimators.function import named
from ...estimators.table import estimator_timing
from ...events.event import Thresholds
from ...live.clock import clock
from ...live.live_source import LiveSource
from ...recordings.calibration_file import as_calibration
from ...recordings.formats import files_of
from ...wiring.circuits import Wiring
from ..run import Run, Settings
from .inputs import Input, open_input
from .settings import LiveSettings, live_settings
from .status import StatusLine
from .writers import ServerWriter, recording, reported_channels, stores

_SEQUENCES = {"positive": "+", "all": "+-0"}


@dataclass(frozen=True)
class Totals:
    """What a live PMU has done. `str()` gives its closing line."""

    reports: int
    void: int  #: reports in which a channel was void
    dropped: int  #: rows, points and records that were not stored
    line: str

    def __str__(self) -> str:
        return self.line


def serve(
    config: FilePath | None = None,
    *,
    carry_on: Callable[[], bool] = lambda: True,
    **settings: object,
) -> Totals:
    """What `gr_pmu live` does. Each keyword is one of its options, such as `audio="hw:1,0"`,
    `serve=4712` or `gain=[575, 575]`, and overrules the TOML file `config`.

    It returns when the signal or the `duration` ends, on Ctrl-C, or when `carry_on`, which is asked
    ten times a second, says no. A device that stops raises `DeviceLost`.
    """
    pmu = LivePmu(live_settings(config, settings))
    with suppress(KeyboardInterrupt):
        pmu.run(carry_on)
    return pmu.totals()


class LivePmu:
    """Making it opens the device, or takes the one in `graph` that `opened` describes."""

    def __init__(
        self, given: LiveSettings, graph: Flowgraph = None, opened: Input | None = None
    ) -> None:
        inputs = files_of(Path(given.replay)) if given.replay else []
        inputs += [Path(given.config)] if given.config else []
        self._calibration = curves = as_calibration(given.calibration)
        inputs += curves.files if curves else []
        check_results([(given.output, TABLE), (given.events, TABLE), (given.faults, TABLE)], inputs)
        graph = graph or gr.top_block("gr_pmu live")
        opened = opened or open_input(graph, given)
        if curves:
            opened.channels = curves.attached(opened.channels, opened.nominal_frequency)
        self._given, self._settings = given, _measurement(given, opened)
        settings, device = self._settings, opened.device
        timing = estimator_timing(
            device.sample_rate,
            nominal_frequency=settings.nominal_frequency,
            reporting_rate=settings.reporting_rate,
            **given.choice,
        )
        if given.sv is not None:
            device.watched[0].cadence = 1 / settings.reporting_rate, timing.after
        self.source = LiveSource(graph, device, opened.ports, _clock(given, opened), given.duration)

        peaks = opened.peaks() if opened.peaks and given.number_format == "integer" else None
        channels = reported_channels(settings, peaks)
        names = [channel.name for channel in channels]
        is_served = given.serve is not None or given.serve_udp is not None or bool(given.send_udp)
        writers: list[Writer | None] = [*stores(given, channels, is_served, curves)]
        writers += recording(given, settings)
        if given.gui:
            from ...gui.display import qt_display

            display = qt_display(
                len(channels),
                nominal_frequency=settings.nominal_frequency,
                names=names,
                units=[channel.unit for channel in channels],
            )
            writers.append(BlockWriter(display, settings.reporting_rate))
            self.source.wait = partial(display.run_window, title=f"gr-pmu: {given.station}")
        server = ServerWriter(given, settings, channels, timing) if is_served else None
        self.server = server.block if server else None
        self._status = StatusLine(given, settings, self.source, self.server, timing.after)
        with ExitStack() as undo:
            if server:
                undo.callback(server.close)
            self._run = Run(settings, [server, self._status, *writers])
            undo.pop_all()

    def run(self, carry_on: Callable[[], bool] = lambda: True) -> None:
        """Once, until the signal ends or `carry_on` says no."""
        given, source = self._given, self.source
        has_begun = False

        def tick() -> bool:
            nonlocal has_begun
            if not (has_begun or given.quiet):
                self._introduce()
            has_begun = True
            self._status.tick()
            return carry_on()

        source.carry_on = tick
        if self.server:
            self.server.start()
        try:
            self._run.play(source)
        finally:
            totals = self.totals()
            if totals.dropped or (not given.quiet and (has_begun or totals.reports)):
                self._status.finish(totals.line)
        if source.has_ended and given.replay is None and not given.duration:
            raise DeviceLost.of(source.device.description)
        if source.has_ended and not totals.reports:
            raise PmuError(
                "the signal ended before the first report: it is shorter than the window"
            )

    def totals(self) -> Totals:
        """So far."""
        writers, status = self._run.writers, self._status
        tallies = [writer.tally() for writer in (status, *(w for w in writers if w is not status))]
        dropped = sum(writer.dropped for writer in writers)
        return Totals(status.count, status.void, dropped, "; ".join(filter(None, tallies)))

    def _introduce(self) -> None:
        given, device, server = self._given, self.source.device, self.server
        nominal = self._settings.nominal_frequency
        lines = [f"{device.description}: {device.sample_rate:.10g} Hz, {nominal} Hz grid"]
        lines += [f"calibrated by {self._calibration}"] * bool(self._calibration)
        if server:
            ways = [f"on TCP {server.tcp_address}"] * bool(server.tcp_address)
            ways += [f"on UDP {server.udp_address}"] * bool(server.udp_address)
            ways += [f"to UDP {target}" for target in given.send_udp]
            lines.append(f"C37.118.2, ID code {given.id_code}, {', '.join(ways)}")
        print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)
        for note in self._settings.wiring.notes:
            say(note)


def _measurement(given: LiveSettings, opened: Input) -> Settings:
    choice, nominal = given.choice, opened.nominal_frequency
    usual = opened.wiring if given.phases == 3 else Wiring()
    if opened.voltages:
        rest = [c for c in range(len(opened.channels)) if c not in opened.voltages]
        usual = Wiring(reference={opened.voltages: rest})
    wanted = None if given.reference is None else ",".join(given.reference)
    return Settings(
        opened.channels,
        opened.device.sample_rate,
        nominal,
        nominal if given.reporting_rate is None else given.reporting_rate,
        choice,
        opened.device.full_scale,
        opened.wiring,
        usual.reference_for(opened.channels, wanted, named(choice["estimator"])),
        _SEQUENCES[given.sequences or "positive"] if given.phases == 3 else "",
        given.thresholds or Thresholds(),
    )


def _clock(given: LiveSettings, opened: Input) -> clock | None:
    """None for a device that gives its samples their time."""
    if opened.device.clock_state:
        return None
    return clock(
        opened.device.sample_rate,
        len(opened.channels),
        nominal_frequency=opened.nominal_frequency,
        pps=given.pps_channel is not None,
        pps_edge=given.pps_edge or "auto",
        pps_delay=given.pps_delay or 0.0,
        watch_waveform=not given.ignore_jumps,
        start_time=opened.start_time,
        source_error=given.source_error,
        timeout=None if given.replay else given.timeout,
        trust_clock=given.trust_clock,
        sdr=opened.device.sdr if given.time_source else None,
    )
