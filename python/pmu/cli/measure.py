"""`gr_pmu measure`: a recording to synchrophasors, frequency and ROCOF."""

import argparse

from ..analysis.measure import measure
from .batch import Task, add_batch_options, run_batch
from .options import (
    add_estimator_options,
    add_grid_options,
    add_reference_option,
    add_report_options,
    estimator_options,
)
from .progress import quieten_gnu_radio
from .reading import open_input, progress_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_options(parser)
    add_grid_options(parser)
    add_estimator_options(parser)
    add_report_options(parser)
    parser.add_argument(
        "--three-phase",
        action="store_true",
        help="find the sets of three phases, or take --channels in threes, and add their "
        "symmetrical components",
    )
    add_reference_option(parser, "with --three-phase or --power, each set of voltages")
    parser.add_argument("--power", metavar="CSV", help="write each circuit's fundamental power")


def run(args: argparse.Namespace) -> int:
    return run_batch(_measure, args)


def _measure(task: Task, args: argparse.Namespace) -> str:
    quieten_gnu_radio()
    recording = open_input(task.path, args)
    with progress_of(recording) as progress:
        summary = measure(
            recording,
            output=task.output,
            plot=task.plot,
            three_phase=args.three_phase,
            reference=args.reference,
            power=task.power,
            reporting_rate=args.reporting_rate,
            progress=progress.update,
            **estimator_options(args),
        )
    return str(summary)
