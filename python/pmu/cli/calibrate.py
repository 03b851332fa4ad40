"""gr_pmu calibrate: each input's gain and phase against frequency."""

import argparse

from ..compliance.chain.calibrating import calibrate, describe
from ..core.guard import refuse_overwriting
from ..core.tables import printable
from .chain_options import add_sources, loop_of, schedule_of, watching
from .reading import open_input


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help="write the calibration, as JSON")
    parser.add_argument("--plot", metavar="FILE", help="draw it (.png, .svg, .pdf)")
    add_sources(parser, "a recording of the plan's signals")


def run(args: argparse.Namespace) -> int:
    loop = loop_of(args)
    schedule, inputs = schedule_of(args, tests="latency")  # which has no signals but the sounding
    written = [path for path in (args.output, args.plot) if path]
    refuse_overwriting(written, inputs)
    args.simulated = True
    source = loop or open_input(args.file, args)
    with watching("calibrate", schedule, bool(loop)) as watch:
        found = calibrate(schedule, source, args.output, plot=args.plot, watching=watch)
    print(describe(found))
    print(printable(f"Wrote {' and '.join(written)}") if written else "Give -o FILE to keep it.")
    return 0
