"""`gr_pmu design --harmonics`: a bank's responses and taps."""

import argparse
from pathlib import Path

import numpy as np

from ..compliance.harmonics.cases import DEVIATION
from ..compliance.harmonics.tables import band_gain, conditions, is_the_papers, table_one
from ..compliance.published.table import Table
from ..core.files import replacing
from ..design.bank import Bank
from .bank_options import add_harmonics_switch, chosen_banks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_harmonics_switch(parser, "design a bank")


def run(args: argparse.Namespace) -> int:
    banks = chosen_banks(args)
    tables = [_responses(banks), *([table_one()] if is_the_papers(banks) else [])]
    if args.plot:
        from ..compliance.harmonics.figures import plot_responses

        plot_responses(args.plot, banks, conditions(banks[0]))
    if args.output:
        _write_taps(args.output, banks)
    print(conditions(banks[0]), *tables, sep="\n\n")
    return 0


def _responses(banks: list[Bank]) -> Table:
    orders = range(1, banks[0].harmonics + 1)
    columns = [("h", *map(str, orders))]
    for title, form, figures in (
        ("Ripple", ".2e", lambda bank: [np.abs(band_gain(bank, h, h)).max() for h in orders]),
        ("Others", ".1f", lambda bank: [_rejection(bank, h) for h in orders]),
        ("DC", ".1f", lambda bank: [-band_gain(bank, h, 0).max() for h in orders]),
        ("Noise", ".2f", Bank.noise_magnification),
    ):
        for bank in banks:
            cells = ("> 200" if value > 200 else f"{value:{form}}" for value in figures(bank))
            columns.append((f"{title} {bank.label}", *cells))
    header, *rows = zip(*columns, strict=True)
    return Table(
        f"Each phasor filter, with the fundamental within ±{DEVIATION} Hz of nominal",
        header,
        rows,
        "Ripple, and the least attenuation of the other harmonics and of DC, are in dB.\n"
        "Noise is the amplitude of white noise over that of a DFT of the same length.",
    )


def _rejection(bank: Bank, harmonic: int) -> float:
    others = [h for h in range(-bank.harmonics, bank.harmonics + 1) if h not in (0, harmonic)]
    return float(-band_gain(bank, harmonic, np.array(others)[:, None]).max())


def _write_taps(path: str | Path, banks: list[Bank]) -> None:
    with replacing(path) as temporary, temporary.open("w") as file:
        file.write("model,harmonic,derivative,offset,real,imag\n")
        for bank in banks:
            for h, derivative in np.ndindex(bank.harmonics, min(bank.order, 2) + 1):
                taps = enumerate(bank.rows[h, derivative].tolist(), -(bank.length // 2))
                start = f"{bank.label},{h + 1},{derivative}"
                file.writelines(f"{start},{n},{tap.real!r},{tap.imag!r}\n" for n, tap in taps)
