"""Options that several commands share."""

import argparse
from typing import cast

from ..core.checks import NOMINAL_FREQUENCIES
from ..core.errors import PmuError
from ..estimators.spelling import choice_of, parse_estimator
from ..estimators.stream import DEAD_LEVEL
from ..estimators.table import COMMON_OPTIONS, DEFAULT_ESTIMATOR, ESTIMATORS, Choice
from ..live.pulse_lock import EDGES, Pulse
from ..outputs.comtrade_file import DATA_TYPES, REVISIONS
from .unused import refuse_unused


class _NamedEstimator(str):
    """An estimator's name, which argparse checks, and the `text` with its options."""

    text: str
    source: str  #: a checksum of a function's, so that a journal sees it change

    def __new__(cls, text: str) -> "_NamedEstimator":
        try:
            name = parse_estimator(text)[0]
        except PmuError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        made = super().__new__(cls, name)
        made.text, made.source = text, repr(name).removeprefix(repr(str(name)))
        return made

    def __repr__(self) -> str:
        return repr(self.text) + self.source


class _Estimators(list[str]):
    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or ":" in str(name)


def add_nominal_frequency(parser: argparse._ActionsContainer) -> None:
    """It is None unless given."""
    parser.add_argument(
        "--nominal-frequency",
        type=float,
        choices=NOMINAL_FREQUENCIES,
        metavar="{50,60}",
        help="in Hz",
    )


def add_comtrade_options(parser: argparse.ArgumentParser) -> None:
    """How COMTRADE is written. Each is None unless given."""
    add = parser.add_argument_group("writing COMTRADE").add_argument
    add("--revision", type=int, choices=REVISIONS, help="default: 2013")
    add("--data", type=str.lower, choices=DATA_TYPES, help="default: binary32; in 1999, binary")


def add_grid_options(parser: argparse._ActionsContainer) -> None:
    """--nominal-frequency and --reporting-rate; both are None unless given."""
    add_nominal_frequency(parser)
    parser.add_argument(
        "--reporting-rate", type=int, metavar="N", help="reports a second (default: one a cycle)"
    )


def add_estimator_options(parser: argparse.ArgumentParser) -> None:
    """--estimator and the options that estimators take."""
    parser.add_argument(
        "--estimator",
        type=_NamedEstimator,
        choices=_Estimators(ESTIMATORS),
        metavar="NAME[,OPTION=VALUE]",
        help=f"{', '.join(ESTIMATORS)}, or FILE.py:FUNCTION of your own (default: "
        f"{DEFAULT_ESTIMATOR}; fir with --design)",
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


def add_dead_level_option(parser: argparse._ActionsContainer) -> None:
    """--dead-level."""
    parser.add_argument(
        "--dead-level",
        type=float,
        metavar="PERCENT",
        help="of the declared or the earlier voltage, under which a line has no frequency of its "
        f"own (default: {DEAD_LEVEL:g})",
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
    names = ("cycles", "design", "length", "uncertainty", *COMMON_OPTIONS)
    given = {name: getattr(args, name, None) for name in names}
    return cast(Choice, {name: value for name, value in given.items() if value is not None})


def estimator_options(args: argparse.Namespace) -> Choice:
    """The estimator and those of its options that were given, as keywords."""
    return choice_of(args.estimator and args.estimator.text, method_options(args))


def add_calibration_option(parser: argparse._ActionsContainer) -> None:
    """--calibration."""
    parser.add_argument(
        "--calibration",
        metavar="FILE",
        help="of gr_pmu calibrate, or a certificate's table: applied at the measured frequency",
    )


def add_pulse_options(parser: argparse._ActionsContainer) -> None:
    """Those of a pulse-per-second. Each is None unless given."""
    add = parser.add_argument
    add("--pps-channel", metavar="N", help="the channel with a GPS pulse-per-second")
    add("--pps-edge", choices=list(EDGES), help="the edge on the second (default: auto)")
    add("--pps-delay", type=float, metavar="S", help="how late the pulse arrives")
    add(
        "--ignore-jumps",
        action="store_true",
        default=None,
        help="do not take a jump in the waveform for lost samples",
    )


def pulse_of(args: argparse.Namespace) -> Pulse | None:
    """What `add_pulse_options` has been given."""
    if args.pps_channel is None:
        unused = dict.fromkeys(("pps_edge", "pps_delay", "ignore_jumps"))
        refuse_unused(args, unused, "without --pps-channel")
        return None
    edge, delay = args.pps_edge or "auto", args.pps_delay or 0.0
    return Pulse(args.pps_channel, edge, delay, bool(args.ignore_jumps))
