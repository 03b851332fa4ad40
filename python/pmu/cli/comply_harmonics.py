"""`gr_pmu comply --harmonics`: the tests of Chen et al. on the harmonic bank."""

import argparse
import json
from pathlib import Path

from ..compliance.harmonics.page import harmonic_page
from ..compliance.harmonics.runner import PAPER_SNR, run_harmonic_tests
from ..compliance.harmonics.tables import PREAMBLE, conditions, outcome_table, published_tables
from ..compliance.output import Outputs
from ..core.files import replacing
from .bank_options import add_harmonics_switch, chosen_banks
from .progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_harmonics_switch(parser, "report the errors of a bank")


def run(args: argparse.Namespace) -> int:
    banks = chosen_banks(args)
    Outputs(args.json, args.html)  # refuses a bad path before the run
    with Progress("comply") as progress:
        result = run_harmonic_tests(
            banks,
            reporting_rate=args.reporting_rate,
            snr=PAPER_SNR if args.snr is None else args.snr,
            seed=args.seed,
            progress=progress.update,
        )
    if args.json:
        _write(args.json, json.dumps(result.to_dict(), indent=1, allow_nan=False))
    if args.html:
        _write(args.html, harmonic_page(result))
    tables = [outcome_table(result, outcome) for outcome in result.outcomes.values()]
    print(f"{conditions(banks[0])}\n{PREAMBLE}", *tables, *published_tables(result), sep="\n\n")
    return 0


def _write(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text + "\n", "utf-8")
