"""The sinks that the options of gr_pmu live describe."""

import argparse
import time

from ...analysis.events.block import event_detector
from ...blocks.report_sink import ReportSink
from ...c37118.sink import c37118_sink
from ...core.notices import say
from ...core.untyped import Block
from ...estimators.stream import Timing
from ...live.chain import Chain
from ...live.delay import LATENCY_LIMITS, DelayMeter
from ...outputs.csv_sink import csv_sink
from ...outputs.csv_table import STANDARD_OUTPUT
from ...outputs.influx_sink import influx_sink
from ..event_options import thresholds
from .inputs import Input

SEQUENCES = {"positive": "+", "all": "+-0"}

_LAST_LINES = 5.0  # s that the database gets for them
_CLAIM_PERIOD = 0.5  # s


class Outputs:
    """The server, the log, the database and the display; each None unless it was asked for."""

    def __init__(
        self, args: argparse.Namespace, given: Input, chain: Chain, timing: Timing
    ) -> None:
        names, extras = [channel.name for channel in chain.channels], chain.extras
        self.server = _server(args, given, chain, timing)
        self._log = args.output and csv_sink(
            args.output,
            len(names),
            names=names,
            extras=extras,
            flush=True,
            rotate=args.rotate,
            every=args.every,
        )
        self._database = args.influx and influx_sink(
            args.influx, len(names), names=names, station=args.station, extras=extras
        )
        if args.events:
            _watch_events(args, given, chain)
        self.display = _display(given, chain) if args.gui else None
        self.sinks: list[ReportSink] = list(
            filter(None, (self.server, self._log, self._database, self.display))
        )
        self.has_log = args.output not in (None, STANDARD_OUTPUT)
        self.longest_close = _LAST_LINES if self._database else 0.0  #: s
        self._period = 1 / (args.reporting_rate or given.nominal_frequency)
        self._next_claim = 0.0
        self._tells_of_delay = args.replay is None and not args.quiet

    def reopen_log(self) -> None:
        """For SIGHUP."""
        self._log.reopen()

    def claim_class(self, meter: DelayMeter) -> None:
        """Have the server state class P only while the measured delay allows it."""
        if not self.server or time.monotonic() < self._next_claim:
            return
        self._next_claim = time.monotonic() + _CLAIM_PERIOD
        if (delay := meter.delay()) is None:
            return
        self.server.set_performance_class(
            "P" if delay <= LATENCY_LIMITS["P"] * self._period else "M"
        )
        if delay > LATENCY_LIMITS["M"] * self._period and self._tells_of_delay:
            self._tells_of_delay = False
            say(f"reports leave {1e3 * delay:.0f} ms late, which even class M does not allow")

    def losses(self) -> str:
        """For the closing line."""
        text = f"; {self._log.dropped} rows not logged" if self._log and self._log.dropped else ""
        if self._database:
            client = self._database.client
            text += f"; {client.written} points stored, {client.dropped + client.waiting} dropped"
        return text


def _server(
    args: argparse.Namespace, given: Input, chain: Chain, timing: Timing
) -> c37118_sink | None:
    if args.serve is None and args.serve_udp is None and not args.send_udp:
        return None
    channels = chain.channels
    largest = [abs(channel.gain) for channel in channels]
    if given.peaks and args.number_format == "integer":
        peaks = given.peaks()
        largest = [abs(c.gain) * (float(peaks[c.port]) or 1) for c in channels]
        for place in range(len(given.channels), len(channels)):
            start = 3 * (
                (place - len(given.channels)) // len(SEQUENCES[args.sequences or "positive"])
            )
            largest[place] = max(largest[start : start + 3])
    rate = args.reporting_rate or given.nominal_frequency
    return c37118_sink(
        len(channels),
        nominal_frequency=given.nominal_frequency,
        reporting_rate=rate,
        tcp=args.serve,
        udp=args.serve_udp,
        send_to=args.send_udp,
        max_clients=args.max_clients,
        id_code=args.id_code,
        station=args.station,
        names=[channel.name for channel in channels],
        units=[channel.unit for channel in channels],
        phases=[channel.phase for channel in channels],
        number_format=args.number_format,
        notation=args.notation,
        max_magnitude=largest,
        performance_class="M",  # until the delay is known
        udp_data=args.udp_data,
        window=timing.before + timing.after,
        group_delay=timing.after,
        location=args.location,
    )


def _watch_events(args: argparse.Namespace, given: Input, chain: Chain) -> None:
    channels = given.channels
    detector = event_detector(
        given.source.sample_rate,
        len(channels),
        nominal_frequency=given.nominal_frequency,
        phases=args.phases,
        names=[channel.name for channel in channels],
        units=[channel.unit for channel in channels],
        thresholds=thresholds(args),
        path=args.events,
    )
    chain.feed_waveforms(detector)


def _display(given: Input, chain: Chain) -> Block:
    from ...gui.display import qt_display

    return qt_display(
        len(chain.channels),
        nominal_frequency=given.nominal_frequency,
        names=[channel.name for channel in chain.channels],
        units=[channel.unit for channel in chain.channels],
    )
