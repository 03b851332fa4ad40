"""The options that design a harmonic bank."""

import argparse
from dataclasses import replace
from typing import cast

from ..design.bank import MODELS, MOST_HARMONICS, WEIGHTINGS, Bank, BankDesign

_PAPER_SAMPLES_A_CYCLE = 200


def count(text: str) -> int:
    """A number of harmonics."""
    if not 1 <= int(text) <= MOST_HARMONICS:
        raise argparse.ArgumentTypeError(f"give from 1 to {MOST_HARMONICS} harmonics, not {text}")
    return int(text)


def add_bank_options(
    group: argparse._ArgumentGroup, model: str, weighting: str, dc: bool, track: bool = False
) -> None:
    """All but the count and --cycles. Each is None unless given; the arguments are for the help."""
    add = group.add_argument
    add("--model", choices=MODELS, help=f"of each phasor's course (default: {model})")
    add("--order", type=int, metavar="N", help=f"of the model (default: {Bank.order})")
    add(
        "--bandwidth",
        type=float,
        metavar="HZ",
        help=f"of the sinc model's fundamental (default: {Bank.bandwidth})",
    )
    add("--weighting", choices=list(WEIGHTINGS), help=f"of the window (default: {weighting})")
    add(
        "--dc",
        action=argparse.BooleanOptionalAction,
        help=f"model a DC offset (default: {'yes' if dc else 'no'})",
    )
    add(
        "--track",
        action=argparse.BooleanOptionalAction,
        help=f"follow the fundamental's frequency (default: {'yes' if track else 'no'})",
    )


def add_harmonics_switch(parser: argparse.ArgumentParser, purpose: str) -> None:
    """--harmonics [N] and the bank's options, for a command that has --cycles and other work."""
    group = parser.add_argument_group("the harmonic bank")
    group.add_argument(
        "--harmonics",
        type=count,
        nargs="?",
        const=Bank.harmonics,
        metavar="N",
        help=f"{purpose} of N harmonics (default: {Bank.harmonics})",
    )
    add_bank_options(group, "both, side by side", Bank.weighting, Bank.dc)


def bank_options(args: argparse.Namespace) -> BankDesign:
    """The keywords of `Bank` that were given, except the sample rate and nominal frequency."""
    given = {name: getattr(args, name) for name in BankDesign.__annotations__}
    return cast(BankDesign, {name: value for name, value in given.items() if value is not None})


def chosen_banks(args: argparse.Namespace) -> list[Bank]:
    """The bank of each model that is asked for. What is not given is as in the paper.

    With --track, the fixed banks come first, and then the same ones tracking.
    """
    nominal = args.nominal_frequency or 50
    rate = _PAPER_SAMPLES_A_CYCLE * nominal if args.sample_rate is None else args.sample_rate
    models = [args.model] if args.model else MODELS
    bank = Bank(rate, nominal, **bank_options(args))
    return [
        replace(bank, model=model, track=track)
        for track in sorted({False, bank.track})
        for model in models
    ]
