"""Builds the live flowgraph that the options describe, and watches it run."""

import argparse
import os
import signal
import sys
import threading

from gnuradio import gr

from ...blocks.watch import LOST_DEVICE
from ...c37118.sink import c37118_sink
from ...core.errors import DeviceLost, PmuError
from ...core.tables import printable
from ...core.untyped import Flowgraph
from ...estimators.reference import Reference
from ...estimators.table import ESTIMATORS, estimator_timing
from ...live.chain import Chain, quick_hand_over, voltages_as_reference
from ...outputs.csv_table import STANDARD_OUTPUT
from ..event_options import thresholds
from ..options import estimator_options
from ..progress import quieten_gnu_radio
from ..signals import handling
from .inputs import Input, open_input
from .outputs import SEQUENCES, Outputs
from .status import StatusLine

_TICK = 0.1  # s between looks at the flowgraph

_LONGEST_STOP = 3.0  # s that a driver may take to return

# Option -> the option without which it does nothing.
_NEEDS = {
    **dict.fromkeys(("component", "centre_frequency", "carrier_offset", "sdr_gain"), "soapy"),
    **dict.fromkeys(("antenna", "clock_source", "time_source"), "soapy"),
    **dict.fromkeys(("pps_edge", "pps_delay", "ignore_jumps"), "pps_channel"),
    "rotate": "output",
    "every": "output",
    "loop": "replay",
    "udp_data": "serve",
}


def run(args: argparse.Namespace) -> int:
    _check(args)
    quieten_gnu_radio()  # what stops a block is raised here instead
    stop = threading.Event()
    with handling(signal.SIGINT, stop.set), handling(signal.SIGTERM, stop.set), quick_hand_over():
        graph = gr.top_block("gr_pmu live")
        given = open_input(graph, args)
        estimator = estimator_options(args)
        chain = Chain(
            graph,
            given.source,
            given.channels,
            nominal_frequency=given.nominal_frequency,
            sequences=SEQUENCES[args.sequences or "positive"] if args.phases == 3 else "",
            reference=_reference(args, given, estimator["estimator"]),
            reporting_rate=args.reporting_rate,
            pps_port=given.pps_port,
            duration=args.duration,
            clock_options={
                "pps_edge": args.pps_edge or "auto",
                "pps_delay": args.pps_delay or 0.0,
                "watch_waveform": not args.ignore_jumps,
                "start_time": given.start_time,
                "source_error": args.source_error,
                "timeout": None if args.replay else args.timeout,
            },
            estimator_options=estimator,
        )
        timing = estimator_timing(
            given.source.sample_rate,
            nominal_frequency=given.nominal_frequency,
            reporting_rate=args.reporting_rate,
            **estimator,
        )
        if args.sv is not None:
            period = 1 / (args.reporting_rate or given.nominal_frequency)
            given.source.watched[0].cadence = period, timing.after
        outputs = Outputs(args, given, chain, timing)
        in_place = args.output != STANDARD_OUTPUT
        status = StatusLine(
            chain, outputs.server, given.pps_port is not None, in_place, timing.after
        )
        for sink in outputs.sinks or [status]:
            chain.feed(sink)
        for sink in outputs.sinks[:1]:
            sink.riders.append(status.receive)

        _start(graph, given)
        if not args.quiet:
            _introduce(args, given, outputs.server)
        waiter = threading.Thread(target=graph.wait, daemon=True)
        waiter.start()

        def carry_on() -> bool:
            outputs.claim_class(status.meter)
            if not args.quiet:
                status.show()
            return not (chain.failure() or chain.finished() or stop.is_set())

        try:
            with handling(signal.SIGHUP, outputs.reopen_log if outputs.has_log else stop.set):
                if outputs.display:
                    outputs.display.run_window(carry_on, f"gr-pmu: {args.station}")
                while not outputs.display and carry_on():
                    waiter.join(_TICK)
            ended = chain.finished()
        finally:
            graph.stop()
            waiter.join(_LONGEST_STOP + outputs.longest_close)
            if not args.quiet:
                status.finish(outputs.losses())
    failure = chain.failure()
    if not failure and ended and args.replay is None and not args.duration:
        failure = DeviceLost(f"the {given.source.description} has stopped: is it still plugged in?")
    if isinstance(failure, DeviceLost):
        print(f"gr_pmu live: {failure}", file=sys.stderr, flush=True)
    elif failure:
        raise failure
    outcome = LOST_DEVICE if failure else 0
    if waiter.is_alive():  # the sinks have closed, but a driver that hangs would hold up the exit
        os._exit(outcome)
    if ended and not failure and not status.count:
        raise PmuError("the signal ended before the first report: it is shorter than the window")
    return outcome


def _check(args: argparse.Namespace) -> None:
    for option, needed in _NEEDS.items():
        if getattr(args, option) is not None and getattr(args, needed) is None:
            raise PmuError(f"--{option} is for use with --{needed}".replace("_", "-"))
    if args.uncertainty and not (args.output or args.influx):
        raise PmuError("--uncertainty is for use with --output or --influx")
    if thresholds(args) and not args.events:
        raise PmuError("the thresholds are for use with --events")
    if args.events and args.events == args.output:
        raise PmuError("--events and --output need a file each")
    for option in ("stream", "simulated", "trust_clock", "currents"):
        if getattr(args, option) is not None and args.sv is None and args.replay is None:
            raise PmuError(f"--{option} is for sampled values".replace("_", "-"))
    for option in ("pps_channel", "start_time", "source_error", "inputs"):
        if getattr(args, option) is not None and args.sv is not None:
            raise PmuError(
                f"--{option} is not for --sv, whose stream has its own time and channels".replace(
                    "_", "-"
                )
            )
    if args.sequences and args.phases != 3:
        raise PmuError("--sequences is for use with --phases 3")
    if args.replay is not None and args.inputs is not None:
        raise PmuError("--inputs is for a device: choose from a recording with --channels")
    if args.source_error and (args.audio is not None or args.start_time):
        raise PmuError("--source-error is for the time that an SDR or a recording gives itself")
    if args.duration and args.duration > 1e10:
        raise PmuError("--duration is in seconds: leave it out to run until stopped")


def _reference(args: argparse.Namespace, given: Input, estimator: str) -> Reference | None:
    follows = ESTIMATORS[estimator].follows_reference
    if args.reference is None and follows and given.reference:
        return given.reference
    if args.reference is None:
        return voltages_as_reference(given.channels) if follows and args.phases == 3 else None
    if args.reference.lower() == "none":
        return None
    if not follows:
        raise PmuError(
            f"--reference needs --estimator joint: {estimator} measures each channel alone"
        )
    known = {str(number): column for column, number in enumerate(given.numbers)}
    known |= {channel.name: column for column, channel in enumerate(given.channels)}
    wanted = [part.strip() for part in args.reference.split(",")]
    if unknown := [part for part in wanted if part not in known]:
        names = ", ".join(channel.name for channel in given.channels)
        raise PmuError(f"--reference takes channels, or none; {unknown[0]!r} is none of {names}")
    return list(dict.fromkeys(known[part] for part in wanted))


def _start(graph: Flowgraph, given: Input) -> None:
    try:
        graph.start()
    except RuntimeError as error:  # a sound card is set up only now
        raise PmuError(
            f"cannot start the {given.source.description} with {len(given.source.ports)} "
            f"input(s); try another number with --inputs ({str(error).splitlines()[0]})"
        ) from None


def _introduce(args: argparse.Namespace, given: Input, server: c37118_sink | None) -> None:
    source = given.source
    lines = [
        f"{source.description}: {source.sample_rate:.10g} Hz, {given.nominal_frequency:g} Hz grid"
    ]
    if server:
        ways = [f"on TCP {server.tcp_address}"] * bool(server.tcp_address)
        ways += [f"on UDP {server.udp_address}"] * bool(server.udp_address)
        ways += [f"to UDP {target}" for target in args.send_udp]
        lines.append(f"C37.118.2, ID code {args.id_code}, {', '.join(ways)}")
    print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)
