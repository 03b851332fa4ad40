"""gr_pmu judge: the standard's tests on signals that have been through a real chain."""

import argparse

from ..compliance.chain.judging import judge_chain
from ..compliance.output import Outputs
from ..compliance.report import report_of
from ..recordings.calibration_file import as_calibration
from .bench_options import add_estimators, add_outputs, chosen_estimators, told
from .chain_options import add_sources, loop_of, schedule_of, watching
from .options import add_calibration_option
from .reading import open_input


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if no test fails, 1 if one does, 2 for bad input."
    add_sources(parser, "a recording of the plan's signals")
    add_estimators(parser)
    add_calibration_option(parser)
    add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    loop = loop_of(args)
    schedule, inputs = schedule_of(args)
    calibration = as_calibration(args.calibration)
    source = loop or open_input(args.file, args)
    inputs += (calibration.files if calibration else []) + getattr(source, "files", [])
    outputs = Outputs(args.json, args.html, inputs)
    with watching("judge", schedule, bool(loop)) as watch:
        results = judge_chain(schedule, source, chosen_estimators(args), calibration, watch)
    return told(report_of(results), outputs)
