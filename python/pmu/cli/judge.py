"""gr_pmu judge: the standard's tests on a real chain, or on another PMU."""

import argparse

from ..compliance.chain.judging import judge_chain
from ..compliance.chain.loop import DEVICE_KEYS
from ..compliance.device.judging import Reading
from ..compliance.device.listening import Device
from ..compliance.judging import judge_device, kind_of
from ..compliance.output import Outputs
from ..compliance.report import report_of
from ..compliance.result import Result, stimulus_uncertainty
from ..core.errors import PmuError
from ..outputs.sv_frames import SvStream
from ..recordings.calibration_file import as_calibration
from .bench_options import (
    add_estimators,
    add_outputs,
    chosen_estimators,
    labels_of,
    outputs_of,
    told,
)
from .chain_options import add_sources, loop_of, schedule_of, watching
from .options import add_calibration_option
from .reading import add_reading_options, factors, open_input
from .sv_options import add_sv_options, stream_of
from .unused import defaults_of, refuse_unused

_FOR_REPORTS = ("map", "align", "id_code", "udp", "publish")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 for a pass, 1 if a test fails or is undecided, 2 for bad input."
    add_sources(parser, "a recording of its signals, a table of reports, or a C37.118 capture")
    add_estimators(parser)
    add_calibration_option(parser)
    add = parser.add_argument_group("another PMU").add_argument
    add("--device", metavar="HOST:PORT", help="listen to it live")
    add("--publish", metavar="INTERFACE", help="send it the signals as sampled values; no default")
    add("--id-code", type=int, metavar="N", help="of its stream")
    add("--udp", action="store_true", default=None, help="commands and data over UDP, not TCP")
    add(
        "--map",
        metavar="NAME=SIGNAL,...",
        help="what each channel has measured: VA to IC, V+ or I+",
    )
    add(
        "--align",
        action="store_true",
        default=None,
        help="find the time from the reports, and so leave it unjudged",
    )
    add(
        "--stimulus-uncertainty",
        type=factors,
        default=(),
        metavar="TVE[,FE[,RFE]]",
        help="in %%, Hz and Hz/s: a result that near to its limit is undecided",
    )
    add_sv_options(parser)
    add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    stimulus_uncertainty(args.stimulus_uncertainty)
    if args.publish is None:
        refuse_unused(args, defaults_of(add_sv_options), "without --publish")
    has_reports = args.file is not None and kind_of(args.file) != "recording"
    is_device = has_reports or args.device is not None or args.publish is not None
    labels = labels_of(args, 1 if is_device else len(chosen_estimators(args)))
    results, outputs = _of_reports(args) if is_device else _of_samples(args)
    pairs = zip(results, labels, strict=True)
    return told(
        report_of([r.finished(label, args.stimulus_uncertainty) for r, label in pairs]), outputs
    )


def _of_samples(args: argparse.Namespace) -> tuple[list[Result], Outputs]:
    refuse_unused(args, dict.fromkeys(_FOR_REPORTS), "on samples")
    loop = loop_of(args)
    schedule, inputs = schedule_of(args)
    calibration = as_calibration(args.calibration)
    args.simulated = True
    source = loop or open_input(args.file, args)
    inputs += (calibration.files if calibration else []) + getattr(source, "files", [])
    outputs = outputs_of(args, inputs)
    with watching("judge", schedule, bool(loop)) as watch:
        return judge_chain(schedule, source, chosen_estimators(args), calibration, watch), outputs


def _of_reports(args: argparse.Namespace) -> tuple[list[Result], Outputs]:
    unused = defaults_of(add_estimators) | defaults_of(add_reading_options)
    unused |= dict.fromkeys(("calibration", "play", *DEVICE_KEYS))
    for name in (
        "label",
        "channels",
        "scale",
        "date_order",
        *["sample_rate"] * (args.plan is None),
    ):
        del unused[name]
    refuse_unused(args, unused, "on another PMU's reports")
    if (args.file is None) == (args.device is None):
        raise PmuError("give either a FILE of reports, or --device HOST:PORT")
    if args.file is not None:
        refuse_unused(args, dict.fromkeys(("publish", "udp")), "with a FILE")
    elif args.plan is None and args.publish is None:
        raise PmuError("give the PLAN that is played to it, or --publish INTERFACE")
    schedule, inputs = schedule_of(args, medium="sampled values", phases=3, marks=False)
    outputs = outputs_of(args, inputs + [args.file] * (args.file is not None))
    transport, stream = "udp" if args.udp else "tcp", stream_of(args) or SvStream()
    source = args.file or Device(args.device, args.publish, args.id_code, transport, stream)
    reading = Reading(args.channels, _mapping(args.map), args.scale, bool(args.align))
    with watching("judge", schedule, args.file is None) as watch:
        return [
            judge_device(schedule, source, reading, watch, args.id_code, args.date_order)
        ], outputs


def _mapping(text: str | None) -> dict[str, str] | None:
    pairs = [pair.rpartition("=") for pair in text.split(",")] if text else []
    if not all(name for name, _, _ in pairs):
        raise PmuError(f"write --map as in 'Bus 1=VA,Bus 2=VB', not {text!r}")
    return {name: signal for name, _, signal in pairs} or None
