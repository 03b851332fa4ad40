"""Options that the bench's commands share."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import cast

from ..compliance.output import BenchReport, Outputs
from ..compliance.plan import TESTS, Conditions
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.tables import printable
from ..estimators.spelling import parse_estimators
from ..estimators.table import DEFAULT_ESTIMATOR, ESTIMATORS
from .options import add_grid_options, add_method_options, add_report_options, method_options
from .reading import factors

_FAILED = 1

CONDITIONS = (
    *("sample_rate", "nominal_frequency", "reporting_rate", "classes", "tests", "phases"),
    *("snr", "seed", "duration", "settling", "quick"),
)


def add_estimators(parser: argparse.ArgumentParser) -> None:
    """--estimator for one or several, and their options."""
    parser.add_argument(
        "--estimator",
        nargs="+",
        action="extend",
        metavar="NAME[,OPTION=VALUE]",
        help=f"{', '.join(ESTIMATORS)}, or FILE.py:FUNCTION of your own; several are "
        f"compared side by side (default: {DEFAULT_ESTIMATOR}; fir with --design)",
    )
    parser.add_argument(
        "--label",
        nargs="+",
        action="extend",
        metavar="TEXT",
        help="each one's name in tables and plots",
    )
    add_method_options(parser)
    add_report_options(parser, uncertainty=False)


def add_conditions(parser: argparse._ActionsContainer, sample_rate: str | None) -> None:
    """The keywords of `Plan`. `sample_rate` is that option's help, if it is to be added."""
    parser.add_argument(
        "--class",
        dest="classes",
        type=str.upper,
        choices=("P", "M", "PM"),
        help="performance class (default: PM)",
    )
    parser.add_argument(
        "--tests",
        metavar="A,B",
        help=f"only these of: {', '.join(TESTS)}",
    )
    add_grid_options(parser)
    if sample_rate:
        parser.add_argument("--sample-rate", type=float, metavar="HZ", help=sample_rate)
    parser.add_argument(
        "--three-phase",
        dest="phases",
        action="store_const",
        const=3,
        help="judge the positive sequence of a balanced set (default: one phase)",
    )
    parser.add_argument(
        "--snr",
        type=factors,
        metavar="DB",
        help="add white noise (default: none); for comply, a list gives error against noise",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")
    parser.add_argument(
        "--duration", type=float, metavar="S", help="judged at each test point (default: 5)"
    )
    parser.add_argument(
        "--settling",
        type=float,
        metavar="S",
        help="played before each test point (default: the estimator's window, filters and five "
        "reports, or the plan's own)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        default=None,
        help="fewer points in each test: five minutes to play",
    )


def conditions_of(args: argparse.Namespace) -> Conditions:
    """Those that were given."""
    given = {name: getattr(args, name) for name in CONDITIONS}
    if args.snr and len(args.snr) > 1:
        raise PmuError("give one --snr here: a list is for the standard's tests in comply")
    given["snr"] = args.snr and args.snr[0]
    return cast(Conditions, {name: value for name, value in given.items() if value is not None})


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """The files of a verdict."""
    parser.add_argument("--json", type=Path, metavar="FILE", help="write every point's errors")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write a page with plots")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw them (.pdf, .svg, .png)")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the table")
    parser.add_argument("--latex", type=Path, metavar="FILE", help="write the table for a paper")


def outputs_of(args: argparse.Namespace, inputs: Iterable[FilePath] = ()) -> Outputs:
    """Those of `add_outputs`."""
    return Outputs(args.json, args.html, inputs, csv=args.csv, latex=args.latex, plot=args.plot)


def labels_of(args: argparse.Namespace, count: int) -> list[str | None]:
    """One for each estimator; None where it keeps its own name."""
    given: list[str] = args.label or []
    given = given[0].split(",") if len(given) == 1 < count else given
    if given and len(given) != count:
        raise PmuError(f"{len(given)} label(s) for {count} estimator(s): give one each")
    if len(set(map(printable, given))) < len(given):
        raise PmuError("two estimators have the same label")
    return [printable(text) for text in given] or [None] * count


def told(report: BenchReport, outputs: Outputs) -> int:
    """Print and store a verdict, and give its exit status."""
    outputs.write(report, prints=True)
    return 0 if report.passed else _FAILED


def chosen_estimators(args: argparse.Namespace) -> list[tuple[str, dict[str, object]]]:
    """Each estimator with its options: its own, and those of the command that it takes."""
    chosen = parse_estimators(
        ",".join(args.estimator or ["fir" if args.design else DEFAULT_ESTIMATOR])
    )
    for option, setting in method_options(args).items():
        takers = [
            options
            for name, options in chosen
            if name not in ESTIMATORS or option in (*ESTIMATORS[name].options, "rocof_window")
        ]
        if not takers:
            raise PmuError(f"--{option} is no option of {', '.join(name for name, _ in chosen)}")
        for options in takers:
            options.setdefault(option, setting)
    return chosen
