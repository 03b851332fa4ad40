"""`gr_pmu comply --harmonics`: the tests of Chen et al. on the harmonic bank."""

import argparse

from ..compliance.harmonics.report import report_of
from ..compliance.harmonics.runner import PAPER_SNR, run_harmonic_tests
from ..compliance.output import Outputs
from .bank_options import add_harmonics_switch, chosen_banks
from .progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_harmonics_switch(parser, "report the errors of a bank")


def run(args: argparse.Namespace) -> int:
    banks = chosen_banks(args)
    outputs = Outputs(args.json, args.html)
    with Progress("comply") as progress:
        result = run_harmonic_tests(
            banks,
            reporting_rate=args.reporting_rate,
            snr=PAPER_SNR if args.snr is None else args.snr,
            seed=args.seed,
            progress=progress.update,
        )
    outputs.write(report_of(result), prints=True)
    return 0
