"""gr_pmu live: a sound card, an SDR or a recording to C37.118.2, a log and a display."""

import argparse
import os
import sys

from ..blocks.watch import FAILED, LOST_DEVICE
from ..c37118.server import MAX_CLIENTS
from ..core.errors import DeviceLost
from ..events.event import THRESHOLD_KEYS
from ..events.recorder import Keeping
from ..run.serve.pmu import LivePmu
from ..run.serve.settings import live_settings
from .event_options import add_event_options
from .options import (
    add_calibration_option,
    add_dead_level_option,
    add_estimator_options,
    add_grid_options,
    add_pulse_options,
    add_reference_option,
    add_report_options,
)
from .progress import quieten_gnu_radio
from .reading import add_stream_options
from .sdr_options import add_sdr_options
from .stopping import until_stopped

_SWITCHES = ("loop", "trust-clock", "simulated", "uncertainty", "ignore-jumps", "gui", "quiet")


def run(args: argparse.Namespace) -> int:
    settings = live_settings(args.config, _given(args.as_typed))
    quieten_gnu_radio()  # what stops a block is raised here instead
    with until_stopped() as carry_on:
        pmu = LivePmu(settings)
        try:
            pmu.run(carry_on)
            status = FAILED if pmu.totals().dropped else 0
        except DeviceLost as error:
            print(f"gr_pmu live: {error}", file=sys.stderr, flush=True)
            status = LOST_DEVICE
    if pmu.source.is_stuck:  # the writers have closed, but the driver would hold up the exit
        os._exit(status)
    return status


def _given(arguments: list[str]) -> dict[str, object]:
    """Only the options that were typed, which overrule the file even where they are the default."""
    parser = argparse.ArgumentParser(allow_abbrev=False)
    add_arguments(parser)
    parser.set_defaults(**dict.fromkeys(vars(parser.parse_args([]))))
    given = vars(parser.parse_args(arguments))
    del given["config"]
    given["estimator"] = given["estimator"] and given["estimator"].text
    limits = {key: given.pop(f"least_{name}") for key, name in THRESHOLD_KEYS.items()}
    return given | limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="a TOML file whose keys are these options' names. Options overrule it, and "
        "--no-NAME turns off what it turns on",
    )
    _add_source(parser)
    add_stream_options(parser)
    _add_channels(parser)
    add_calibration_option(parser)
    add_grid_options(parser)
    add_estimator_options(parser)
    add_report_options(parser)
    add_reference_option(parser, "with --phases 3, each set of voltages")
    add_dead_level_option(parser)
    _add_clock(parser)
    _add_outputs(parser)
    _add_stream(parser)
    add_event_options(parser)
    for name in _SWITCHES:
        dest = name.replace("-", "_")
        parser.add_argument(f"--no-{name}", dest=dest, action="store_false", help=argparse.SUPPRESS)


def _add_source(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("source")
    one = group.add_mutually_exclusive_group()
    one.add_argument("--audio", metavar="DEVICE", help="a sound card, such as hw:1,0 or default")
    one.add_argument("--soapy", metavar="ARGS", help="an SDR, such as driver=rtlsdr")
    one.add_argument("--sv", metavar="INTERFACE", help="IEC 61850-9-2 sampled values, such as eth1")
    one.add_argument("--replay", metavar="FILE", help="a recording, played in real time")
    add = group.add_argument
    add(
        "--sample-rate",
        metavar="HZ",
        help="default: 48000 for a sound card, 1e6 for an SDR, a recording's own",
    )
    add("--inputs", type=int, metavar="N", help="channels to open (default: up to the last used)")
    add("--duration", metavar="S", help="stop after this much signal")
    add("--loop", action="store_true", default=None, help="play the recording again and again")
    add(
        "--timeout",
        default=5.0,
        metavar="S",
        help="exit with status 75 if the device gives nothing for this long (default: 5)",
    )
    add_sdr_options(parser)


def _add_channels(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "channels (a LIST has one value, or one a channel)"
    ).add_argument
    add(
        "--phases",
        type=int,
        choices=(1, 3),
        default=1,
        help="3 takes the channels in threes, A, B, C, and adds each positive sequence",
    )
    add("--sequences", choices=("positive", "all"), help="all adds the negative and zero sequence")
    add(
        "--channels",
        metavar="LIST",
        help="numbers from 1, or a recording's names (default: one a phase; all of a recording)",
    )
    add("--names", metavar="LIST", help="such as VA,VB,VC,IA,IB,IC")
    add(
        "--units",
        metavar="LIST",
        help="V or A (default: a recording's; else A if the name begins with I)",
    )
    add("--gain", metavar="LIST", help="V or A for a sample of 1")
    add("--phase-shift", metavar="LIST", help="degrees added to the angle")


def _add_clock(parser: argparse.ArgumentParser) -> None:
    add_pulse_options(group := parser.add_argument_group("clock"))
    add = group.add_argument
    add("--start-time", metavar="TIME", help="of the first sample: ISO 8601, or now")
    add(
        "--source-error",
        metavar="S",
        help="trust an SDR's or a recording's own time to within this",
    )


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("outputs").add_argument
    add("--serve", metavar="[HOST:]PORT", help="C37.118.2 over TCP; on loopback with no HOST")
    add("--serve-udp", metavar="[HOST:]PORT", help="the same over UDP")
    add(
        "--udp-data",
        type=int,
        metavar="PORT",
        help="with --serve: commands over TCP, and data to this UDP port of the client",
    )
    add(
        "--send-udp",
        action="append",
        default=[],
        metavar="[HOST:]PORT",
        help="send frames there unasked; may be repeated",
    )
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="log the reports: .csv, .parquet, or - for standard output",
    )
    add("--every", metavar="PERIOD", help="log a row for each such interval, as 10min")
    add("--rotate", metavar="PERIOD", help="start a new log on each such boundary: 10min, 1h, 1d")
    add(
        "--influx",
        metavar="URL",
        help="store the reports in InfluxDB, such as http://127.0.0.1:8086/pmu; "
        "a token is read from INFLUX_TOKEN",
    )
    add("--faults", metavar="FILE", help="log what each disturbance was, once calm has returned")
    add("--record", metavar="FOLDER", help="write the waveforms round each event, as COMTRADE")
    for name, unit, text in (
        ("before", "S", "how long before its start"),
        ("after", "S", "how long after its start"),
        ("quota", "MB", "beyond which the oldest records are removed"),
    ):
        add(f"--record-{name}", metavar=unit, help=f"{text} (default: {getattr(Keeping, name):g})")
    add("--gui", action="store_true", help="open the display")
    add("--quiet", action="store_true", help="show no status")


def _add_stream(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("C37.118.2").add_argument
    add("--id-code", type=int, default=1, metavar="N", help="default: 1")
    add("--station", default="gr-pmu", metavar="NAME", help="default: gr-pmu")
    add("--number-format", choices=("float", "integer"), default="float", help="default: float")
    add("--notation", choices=("polar", "rectangular"), default="polar", help="default: polar")
    add("--location", metavar="LAT,LON,M", help="stated in CFG-3")
    add("--max-clients", type=int, default=MAX_CLIENTS, metavar="N", help=f"default: {MAX_CLIENTS}")
