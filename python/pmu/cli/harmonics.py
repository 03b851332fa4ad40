"""`gr_pmu harmonics`: a recording to the phasor of every harmonic, and its THD."""

import argparse

from ..design.bank import Bank
from ..run.batch.plan import Task
from ..run.batch.run import outcome_of
from ..run.batch.workers import Outcome
from ..run.harmonics import CYCLES, WEIGHTING, measure_harmonics
from .bank_options import add_bank_options, bank_options, count
from .batch import add_batch_options, run_batch
from .options import (
    add_calibration_option,
    add_grid_options,
    add_pulse_options,
    add_reference_option,
    pulse_of,
)
from .progress import quieten_gnu_radio
from .reading import open_input, progress_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_options(parser)
    add_calibration_option(parser)
    add_pulse_options(parser.add_argument_group("a pulse in the recording"))
    add_grid_options(parser)
    group = parser.add_argument_group("the harmonic bank")
    group.add_argument(
        "--harmonics",
        type=count,
        default=Bank.harmonics,
        metavar="N",
        help=f"the last harmonic to measure (default: {Bank.harmonics})",
    )
    group.add_argument(
        "--cycles", type=float, metavar="N", help=f"window in nominal cycles (default: {CYCLES})"
    )
    add_bank_options(group, Bank.model, WEIGHTING, dc=True, track=True)
    add_reference_option(group, "each set of voltages")
    parser.add_argument(
        "--subgroups",
        metavar="FILE",
        help="write the subgroups and THD of IEC 61000-4-7, to the 50th",
    )
    parser.add_argument("--power", metavar="FILE", help="write each harmonic's power")


def run(args: argparse.Namespace) -> int:
    pulse_of(args)
    return run_batch(_measure, args)


def _measure(args: argparse.Namespace, task: Task) -> Outcome:
    quieten_gnu_radio()
    recording = open_input(task.path, args)
    with progress_of(recording) as progress:
        summary = measure_harmonics(
            recording,
            output=task.files.get("output"),
            plot=task.files.get("plot"),
            html=task.files.get("html"),
            every=args.every,
            subgroups=task.files.get("subgroups"),
            power=task.files.get("power"),
            reference=args.reference,
            reporting_rate=args.reporting_rate,
            progress=progress.update,
            calibration=args.calibration,
            pps_channel=pulse_of(args),
            **bank_options(args),
        )
    return outcome_of(task, summary)
