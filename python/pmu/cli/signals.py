"""gr_pmu signals: the standard's test signals as a file, with their plan beside it."""

import argparse
from contextlib import suppress
from pathlib import Path

from ..compliance.plan_file import plan_path, read_plan
from ..compliance.signal_files import ENDINGS, write_signals
from ..core.tables import printable
from .bench_options import add_conditions, conditions_of
from .chain_options import add_stimulus, stimulus_of
from .options import add_comtrade_options
from .progress import Progress
from .sv_options import add_sv_options, stream_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help=", ".join(ENDINGS))
    add_conditions(
        parser,
        "default: 48000 for sound; else 80 a cycle for .pcap, 160 for COMTRADE, 200 for arrays",
    )
    add_stimulus(parser)
    parser.add_argument(
        "--start-time", metavar="ISO8601", help="the UTC second of the first sample"
    )
    parser.add_argument(
        "--no-marks",
        action="store_true",
        help="no timing marks or soundings, for a device whose reports have their own time",
    )
    add_comtrade_options(parser)
    add_sv_options(parser)


def run(args: argparse.Namespace) -> int:
    earlier = _earlier_plan(args.output)
    with Progress("signals") as progress:
        keywords = {**conditions_of(args), **stimulus_of(args)}
        keywords["marks"] = False if args.no_marks else None
        schedule = write_signals(
            args.output,
            revision=args.revision,
            data=args.data,
            stream=stream_of(args),
            progress=progress.update,
            **keywords,
        )
    print(schedule)
    if not schedule.stimulus.marks:
        print("There are no timing marks, so only reports of these signals can be judged")
    if args.no_simulation_flag:
        print("The frames are not marked as simulated: on a network they can trip protection")
    target = Path(args.output)
    others = [path for end in ENDINGS if (path := target.with_suffix(end)) != target]
    if earlier not in (None, schedule.identity) and (left := list(filter(Path.exists, others))):
        print(
            printable(f"The plan has replaced that of {left[0]}: write it again under another name")
        )
    print(printable(f"Wrote {args.output} and {plan_path(args.output)}"))
    return 0


def _earlier_plan(output: str) -> int | None:
    with suppress(ValueError, OSError):
        return read_plan(plan_path(output)).identity
    return None
