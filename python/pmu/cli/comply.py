"""gr_pmu comply: the tests of IEC/IEEE 60255-118-1 on one estimator or several."""

import argparse
from collections.abc import Callable
from dataclasses import replace

from .. import compliance
from ..compliance.field.files import report_of as field_report
from ..compliance.field.runner import DRAWS
from ..compliance.noise_sweep import NoiseSweep, comply_noise
from ..compliance.output import Outputs
from ..compliance.published import PUBLISHED, published_tables
from ..compliance.report import report_of
from ..compliance.runner import run_tests
from . import comply_harmonics
from .bench_options import (
    add_conditions,
    add_estimators,
    add_outputs,
    chosen_estimators,
    conditions_of,
    labels_of,
    outputs_of,
    told,
)
from .progress import Progress
from .unused import defaults_of, refuse_unused

_PHASOR_ONLY = (
    *("rocof_window", "quick", "label", "plot", "csv", "latex"),
    *("estimator", "design", "length", "classes", "tests", "phases", "duration", "settling"),
)
_STANDARD_ONLY = (
    "classes",
    "phases",
    "snr",
    "duration",
    "settling",
    "quick",
    "plot",
    "csv",
    "latex",
)
_PUBLISHED_TAKES = ("published", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if every estimator passes, 1 if one fails, 2 for bad input."
    add_estimators(parser)
    add_conditions(parser, "(default: 50000 at 50 Hz, 48000 at 60 Hz)")
    add_outputs(parser)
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
        args.snr = conditions_of(args).get("snr")
        return comply_harmonics.run(args)
    refuse_unused(args, defaults_of(comply_harmonics.add_arguments), "without --harmonics")
    if args.field:
        return _run_field_tests(args)
    return _run_noise_sweep(args) if len(args.snr or ()) > 1 else _run_tests(args)


def _run_field_tests(args: argparse.Namespace) -> int:
    refuse_unused(args, dict.fromkeys(_STANDARD_ONLY), "with --field, which draws its own signals")
    outputs = Outputs(args.json, args.html)
    chosen = chosen_estimators(args)
    labels = labels_of(args, len(chosen))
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
    results = [
        replace(r, estimator=label or r.estimator) for r, label in zip(results, labels, strict=True)
    ]
    return told(field_report(results), outputs)


def _run_tests(args: argparse.Namespace) -> int:
    plan, chosen = compliance.Plan(**conditions_of(args)), chosen_estimators(args)
    subjects = [compliance.make_subject(plan, name, **options) for name, options in chosen]
    outputs, labels = outputs_of(args), labels_of(args, len(chosen))
    with Progress("comply") as progress:
        results = [
            run_tests(subject, _part(progress, index, len(subjects))).finished(labels[index])
            for index, subject in enumerate(subjects)
        ]
    return told(report_of(results), outputs)


def _run_noise_sweep(args: argparse.Namespace) -> int:
    levels, args.snr, chosen = args.snr, None, chosen_estimators(args)
    outputs, labels = outputs_of(args), labels_of(args, len(chosen))
    sweep = NoiseSweep(())
    with Progress("comply") as progress:
        for index, (name, options) in enumerate(chosen):
            settings = {**conditions_of(args), **options, "snr": levels, "label": labels[index]}
            sweep += comply_noise(name, progress=_part(progress, index, len(chosen)), **settings)  # type: ignore[arg-type]
    return told(sweep.report(), outputs)


def _part(progress: Progress, index: int, parts: int) -> Callable[[float], None]:
    return lambda share: progress.update((index + share) / parts)
