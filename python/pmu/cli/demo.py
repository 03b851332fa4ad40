"""gr_pmu demo: measure a synthetic disturbance in a flowgraph, and compare with its truth."""

import argparse
from pathlib import Path

from ..run.demo import demo
from .options import add_estimator_options, estimator_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_estimator_options(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write the reports as CSV"
    )
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("gr_pmu_demo.png"),
        metavar="FILE",
        help="the picture to write (default: gr_pmu_demo.png)",
    )


def run(args: argparse.Namespace) -> int:
    print(demo(args.plot, output=args.output, **estimator_options(args)))
    return 0
