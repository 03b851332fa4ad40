"""gr_pmu comply: the tests of IEC/IEEE 60255-118-1 on one estimator or several."""

import argparse
from collections.abc import Callable
from pathlib import Path

from .. import compliance
from ..compliance.field.files import report_of as field_report
from ..compliance.field.runner import DRAWS
from ..compliance.output import BenchReport, Outputs
from ..compliance.published import PUBLISHED, published_tables
from ..compliance.report import report_of
from ..compliance.runner import run_tests
from ..core.errors import PmuError
from ..estimators.spelling import parse_estimators
from ..estimators.table import DEFAULT_ESTIMATOR, ESTIMATORS
from . import comply_harmonics
from .options import (
    add_grid_options,
    add_method_options,
    add_report_options,
    method_options,
)
from .progress import Progress
from .unused import defaults_of, refuse_unused

_FAILED = 1

_CONDITIONS = (
    *("sample_rate", "nominal_frequency", "reporting_rate", "classes", "tests", "phases"),
    *("snr", "seed", "duration", "settling"),
)
_PHASOR_ONLY = (
    "rocof_window",
    *("estimator", "design", "length", "classes", "tests", "phases", "duration", "settling"),
)
_STANDARD_ONLY = ("classes", "phases", "snr", "duration", "settling")
_PUBLISHED_TAKES = ("published", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if every estimator passes, 1 if one fails, 2 for bad input."
    parser.add_argument(
        "--estimator",
        nargs="+",
        action="extend",
        metavar="NAME[,OPTION=VALUE]",
        help=f"{', '.join(ESTIMATORS)}, or MODULE:FUNCTION for a block of your own; several are "
        f"compared side by side (default: {DEFAULT_ESTIMATOR}; fir with --design)",
    )
    add_method_options(parser)
    add_report_options(parser, uncertainty=False)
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
        help=f"only these of: {', '.join(compliance.TESTS)}",
    )
    add_grid_options(parser)
    parser.add_argument(
        "--sample-rate", type=float, metavar="HZ", help="(default: 50000 at 50 Hz, 48000 at 60 Hz)"
    )
    parser.add_argument(
        "--three-phase",
        dest="phases",
        action="store_const",
        const=3,
        help="judge the positive sequence of a balanced set (default: one phase)",
    )
    parser.add_argument("--snr", type=float, metavar="DB", help="add white noise (default: none)")
    parser.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")
    parser.add_argument(
        "--duration", type=float, metavar="S", help="judged at each test point (default: 5)"
    )
    parser.add_argument(
        "--settling",
        type=float,
        metavar="S",
        help="played before each test point (default: what the estimator needs)",
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="write every point's errors")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write a page with plots")
    parser.add_argument(
        "--published",
        choices=list(PUBLISHED),
        metavar="NAME",
        help=f"set a paper's figures beside measured ones: {', '.join(PUBLISHED)}",
    )
    group = parser.add_argument_group("beyond the standard")
    group.add_argument(
        "--field",
        action="store_true",
        help="faults, phase jumps, oscillations and noise, by gr-pmu's own limits; --tests then "
        f"chooses from: {', '.join(compliance.FAMILIES)}",
    )
    group.add_argument("--draws", type=int, metavar="N", help=f"of each family (default: {DRAWS})")
    comply_harmonics.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.published:
        fixed = {k: v for k, v in defaults_of(add_arguments).items() if k not in _PUBLISHED_TAKES}
        refuse_unused(args, fixed, "with --published, which sets the paper's conditions")
        with Progress(args.published) as progress:
            tables = published_tables(args.published, args.seed, progress.update)
        print("\n\n".join(map(str, tables)))
        return 0
    if not args.field:
        refuse_unused(args, {"draws": None}, "without --field")
    if args.harmonics is not None:
        refuse_unused(args, dict.fromkeys(_PHASOR_ONLY) | {"field": False}, "with --harmonics")
        return comply_harmonics.run(args)
    refuse_unused(args, defaults_of(comply_harmonics.add_arguments), "without --harmonics")
    return _run_field_tests(args) if args.field else _run_tests(args)


def _run_field_tests(args: argparse.Namespace) -> int:
    refuse_unused(args, dict.fromkeys(_STANDARD_ONLY), "with --field, which draws its own signals")
    outputs = Outputs(args.json, args.html)
    chosen = _chosen(args)
    with Progress("comply") as progress:
        results = [
            compliance.comply_field(
                name,
                families=args.tests,
                draws=DRAWS if args.draws is None else args.draws,
                seed=args.seed,
                nominal_frequency=args.nominal_frequency,
                sample_rate=args.sample_rate,
                reporting_rate=args.reporting_rate,
                progress=_part(progress, index, len(chosen)),
                **options,
            )
            for index, (name, options) in enumerate(chosen)
        ]
    return _told(field_report(results), outputs)


def _run_tests(args: argparse.Namespace) -> int:
    given = {name: getattr(args, name) for name in _CONDITIONS}
    plan = compliance.Plan(**{name: value for name, value in given.items() if value is not None})
    subjects = [compliance.make_subject(plan, name, **options) for name, options in _chosen(args)]
    outputs = Outputs(args.json, args.html)
    with Progress("comply") as progress:
        results = [
            run_tests(subject, _part(progress, index, len(subjects)))
            for index, subject in enumerate(subjects)
        ]
    return _told(report_of(results), outputs)


def _told(report: BenchReport, outputs: Outputs) -> int:
    outputs.write(report, prints=True)
    return 0 if report.passed else _FAILED


def _part(progress: Progress, index: int, parts: int) -> Callable[[float], None]:
    return lambda share: progress.update((index + share) / parts)


def _chosen(args: argparse.Namespace) -> list[tuple[str, dict[str, object]]]:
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
