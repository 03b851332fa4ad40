"""`gr_pmu measure`: a recording to synchrophasors, frequency and ROCOF."""

import argparse

from ..events.event import Thresholds
from ..run.batch.plan import Task
from ..run.batch.run import outcome_of
from ..run.batch.workers import Outcome
from ..run.measure import measure
from .batch import add_batch_options, run_batch
from .event_options import add_event_options, thresholds
from .options import (
    add_calibration_option,
    add_dead_level_option,
    add_estimator_options,
    add_grid_options,
    add_pulse_options,
    add_reference_option,
    add_report_options,
    estimator_options,
    pulse_of,
)
from .progress import quieten_gnu_radio
from .reading import open_input, progress_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_options(parser)
    add_calibration_option(parser)
    add_pulse_options(parser.add_argument_group("a pulse in the recording"))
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
    add_dead_level_option(parser)
    parser.add_argument("--power", metavar="FILE", help="write each circuit's fundamental power")
    parser.add_argument(
        "--cluster", metavar="ADDRESS", help="spread the recordings over a Dask scheduler's workers"
    )
    parser.add_argument(
        "--faults",
        metavar="FILE",
        help="write what each disturbance was: its phases, current, voltage and outcome; for "
        "several recordings, one table of them all",
    )
    parser.add_argument(
        "--table",
        action="store_true",
        default=None,
        help="print every channel's means and every event, though there is a disturbance",
    )
    add_event_options(parser, "; for several recordings, one table of them all")


def run(args: argparse.Namespace) -> int:
    thresholds(args)  # a bad one is told once
    pulse_of(args)
    return run_batch(_measure, args)


def _measure(args: argparse.Namespace, task: Task) -> Outcome:
    quieten_gnu_radio()
    recording = open_input(task.path, args)
    with progress_of(recording) as progress:
        summary = measure(
            recording,
            output=task.files.get("output"),
            plot=task.files.get("plot"),
            html=task.files.get("html"),
            every=args.every,
            three_phase=args.three_phase,
            reference=args.reference,
            power=task.files.get("power"),
            events=task.files.get("events"),
            faults=task.files.get("faults"),
            table=bool(args.table),
            thresholds=thresholds(args) or (Thresholds() if args.has_table else None),
            reporting_rate=args.reporting_rate,
            progress=progress.update,
            calibration=args.calibration,
            pps_channel=pulse_of(args),
            **estimator_options(args),
        )
    return outcome_of(task, summary)
