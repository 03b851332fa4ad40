"""One job on one recording or many: where each one's results go, and how failures are told."""

import argparse
import sys
from collections.abc import Callable
from functools import partial

from ..core.files import STANDARD_OUTPUT
from ..core.tables import printable
from ..core.timebase import parse_period
from ..recordings.calibration_file import as_calibration
from ..recordings.stored import ReadOptions
from ..run.batch.plan import ENDINGS, Task, make_plan
from ..run.batch.run import run_plan
from ..run.batch.workers import Outcome
from .reading import add_reading_options, read_options

_SOME_FAILED = 2
_HOW = ("files", "jobs", "cluster", "run", "as_typed")  # arguments that change no result


def add_batch_options(parser: argparse.ArgumentParser, *, outputs: bool = True) -> None:
    """The files, the options that read them, --jobs and, if `outputs`, -o and --plot."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="a recording, or a folder of them")
    if outputs:
        many = "; a folder for several recordings"
        parser.add_argument(
            "-o",
            "--output",
            metavar="FILE",
            help=f"write the reports: .csv, .parquet, or - for standard output{many}",
        )
        parser.add_argument("--plot", metavar="PNG", help=f"draw them (.png, .svg, .pdf){many}")
        parser.add_argument("--html", metavar="FILE", help=f"write an interactive report{many}")
        parser.add_argument(
            "--every", metavar="PERIOD", help="a row for each such interval, as 10min"
        )
        parser.add_argument("--parquet", action="store_true", help="in a folder, Parquet for CSV")
    parser.set_defaults(
        **dict.fromkeys([*ENDINGS, "cluster", "every", "calibration"]), parquet=False
    )
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="recordings at a time (default: 1)"
    )
    add_reading_options(parser)


def run_batch(job: Callable[[argparse.Namespace, Task], Outcome], args: argparse.Namespace) -> int:
    """Run `job` on every recording. One that fails is reported, and the rest go on."""
    ReadOptions(**read_options(args))  # a bad option is told once
    if args.every:
        parse_period(args.every)
    args.calibration = as_calibration(args.calibration)  # its content is a setting
    results = {name: getattr(args, name) for name in ENDINGS}
    plan = make_plan(
        args.files,
        results,
        args.format is not None,
        bool(args.cluster),
        args.parquet,
        args.calibration,
    )
    args.has_table = bool(plan.tables)
    settings = repr(
        sorted((k, v) for k, v in vars(args).items() if k not in _HOW and k not in ENDINGS)
    )
    screen = sys.stderr if STANDARD_OUTPUT in results.values() else sys.stdout
    failures = earlier = shown = 0
    for outcome in run_plan(partial(job, args), plan, settings, args.jobs, args.cluster):
        if outcome.has_failed:
            print(f"gr_pmu {args.command}: {outcome.text}", file=sys.stderr)
        elif not outcome.was_done_before:
            text = outcome.text.encode(screen.encoding or "utf-8", "backslashreplace")
            print(
                "\n" * (shown > 0) + text.decode(screen.encoding or "utf-8"),
                file=screen,
                flush=True,
            )
            shown += 1
        failures, earlier = failures + outcome.has_failed, earlier + outcome.was_done_before
    if plan.tables:
        before = f", {earlier} of them done before" * bool(earlier)
        tables = printable(" and ".join(map(str, plan.tables)))
        print(f"\nWrote {tables}: {len(plan.tasks)} records{before}", file=screen)
    if failures and len(plan.tasks) > 1:
        print(f"gr_pmu {args.command}: {failures} of {len(plan.tasks)} failed", file=sys.stderr)
    return _SOME_FAILED if failures else 0
