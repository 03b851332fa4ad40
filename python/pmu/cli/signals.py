"""gr_pmu signals: the standard's test signals as a file, with their plan beside it."""

import argparse

from ..compliance.plan_file import plan_path
from ..compliance.signal_files import write_signals
from ..core.tables import printable
from .bench_options import add_conditions, conditions_of
from .chain_options import add_stimulus, stimulus_of
from .progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help=".wav, .flac or .f32")
    add_conditions(parser, "(default: 48000)")
    add_stimulus(parser)
    parser.add_argument(
        "--start-time", metavar="ISO8601", help="the UTC second of the first sample"
    )


def run(args: argparse.Namespace) -> int:
    with Progress("signals") as progress:
        keywords = {**conditions_of(args), **stimulus_of(args)}
        schedule = write_signals(args.output, progress=progress.update, **keywords)
    print(schedule)
    print(printable(f"Wrote {args.output} and {plan_path(args.output)}"))
    return 0
