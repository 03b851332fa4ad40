"""Options that several commands share."""

import argparse
from typing import cast

from ..core.checks import NOMINAL_FREQUENCIES
from ..core.errors import PmuError
from ..estimators.table import DEFAULT_ESTIMATOR, ESTIMATORS, Choice


def parse_estimators(text: str) -> list[tuple[str, dict[str, object]]]:
    """Each estimator in such as "joint,cycles=2,fir", with its options."""
    chosen: list[tuple[str, dict[str, object]]] = []
    for word in text.split(","):
        name, equals, value = word.strip().partition("=")
        if not equals:
            chosen.append((name, {}))
        elif chosen and name.replace("-", "_").isidentifier():
            chosen[-1][1][name.replace("-", "_")] = _value(value)
        else:
            raise PmuError(f"cannot read --estimator {word!r}: write it as i-ipdft,cycles=2")
    return chosen


def _value(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


class _NamedEstimator(str):
    """An estimator's name, which argparse checks, with the options that were written after it."""

    options: dict[str, object]

    def __new__(cls, text: str) -> "_NamedEstimator":
        name = text.partition(",")[0].strip()
        made = super().__new__(cls, name)
        try:
            ((_, made.options),) = parse_estimators(text)
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"write one, as in joint,cycles=2, not {text!r}"
            ) from None
        known = (*ESTIMATORS[name].options, "rocof_window") if name in ESTIMATORS else made.options
        if unknown := [option for option in made.options if option not in known]:
            raise argparse.ArgumentTypeError(
                f"{name} has no option {unknown[0]!r}: it takes {', '.join(known)}"
            )
        return made


def add_grid_options(parser: argparse.ArgumentParser) -> None:
    """--nominal-frequency and --reporting-rate; both are None unless given."""
    parser.add_argument(
        "--nominal-frequency",
        type=float,
        choices=NOMINAL_FREQUENCIES,
        metavar="{50,60}",
        help="in Hz",
    )
    parser.add_argument(
        "--reporting-rate", type=int, metavar="N", help="reports a second (default: one a cycle)"
    )


def add_estimator_options(parser: argparse.ArgumentParser) -> None:
    """--estimator and the options that estimators take."""
    parser.add_argument(
        "--estimator",
        type=_NamedEstimator,
        choices=list(ESTIMATORS),
        metavar="NAME[,OPTION=VALUE]",
        help=f"{', '.join(ESTIMATORS)} (default: {DEFAULT_ESTIMATOR}; fir with --design)",
    )
    add_method_options(parser)


def add_method_options(parser: argparse.ArgumentParser) -> None:
    """The options that estimators take, for a command with an --estimator of its own."""
    parser.add_argument(
        "--cycles", type=int, metavar="N", help="window length in nominal cycles (default: 3)"
    )
    parser.add_argument("--design", metavar="NAME", help="the fir filter (default: flat-top)")
    parser.add_argument("--length", type=int, metavar="TAPS", help="the fir filter's length")


def add_report_options(parser: argparse.ArgumentParser, *, uncertainty: bool = True) -> None:
    """What any estimator may be asked to report."""
    parser.add_argument(
        "--rocof-window",
        type=float,
        metavar="S",
        help="ROCOF as the mean over this time, such as 0.5; it lags by half of it",
    )
    if uncertainty:
        parser.add_argument(
            "--uncertainty",
            action="store_true",
            default=None,
            help="add a 99 %% bound on the error of estimation to each value (joint only)",
        )


def add_reference_option(parser: argparse._ActionsContainer, default: str) -> None:
    """--reference; `default` says what it is when not given."""
    parser.add_argument(
        "--reference",
        metavar="LIST",
        help="the channels that set one frequency for all, or none to measure each alone "
        f"(default: {default})",
    )


def method_options(args: argparse.Namespace) -> Choice:
    """Those of `add_method_options` and `add_report_options` that were given, as keywords."""
    names = ("cycles", "design", "length", "rocof_window", "uncertainty")
    given = {name: getattr(args, name, None) for name in names}
    return cast(Choice, {name: value for name, value in given.items() if value is not None})


def estimator_options(args: argparse.Namespace) -> Choice:
    """The estimator and those of its options that were given, as keywords."""
    default = "fir" if args.design else DEFAULT_ESTIMATOR
    own = cast(Choice, args.estimator.options if args.estimator else {})
    return {"estimator": str(args.estimator or default), **method_options(args), **own}
