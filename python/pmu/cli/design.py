"""gr_pmu design: a phasor filter's taps, its response and its margins."""

import argparse
from pathlib import Path

from ..compliance import comply
from ..compliance.result import Result
from ..core.files import replacing
from ..core.guard import CSV, PICTURE, check_results
from ..design.fir import DESIGNS, FirDesign, design_fir
from ..design.limits import LOWEST_RATE
from ..design.setting import PAPER_SAMPLES
from . import design_harmonics
from .options import add_grid_options
from .progress import Progress
from .unused import defaults_of, refuse_unused


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--design",
        choices=list(DESIGNS),
        metavar="NAME",
        help=f"{', '.join(DESIGNS)} (default: flat-top)",
    )
    parser.add_argument("--length", type=int, metavar="TAPS", help="an odd number")
    parser.add_argument(
        "--margin",
        type=float,
        metavar="PERCENT",
        help="the shortest optimal filter whose errors stay this far under the limits",
    )
    add_grid_options(parser)
    parser.add_argument(
        "--sample-rate", type=float, metavar="HZ", help="(default: 16 samples a cycle)"
    )
    parser.add_argument("--cycles", type=int, metavar="N", help="window length, with --harmonics")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write the taps here, not to the terminal"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="the response: .png, .svg or .pdf"
    )
    design_harmonics.add_arguments(parser)
    parser.add_argument(
        "--taps",
        action="store_true",
        help="print the taps too (without -o and --plot they always are)",
    )


def run(args: argparse.Namespace) -> int:
    if args.harmonics is not None:
        filter_only = {**dict.fromkeys(("design", "length", "margin")), "taps": False}
        refuse_unused(args, filter_only, "with --harmonics")
        return design_harmonics.run(args)
    bank_only = {"cycles": None, **defaults_of(design_harmonics.add_arguments)}
    refuse_unused(args, bank_only, "without --harmonics")
    check_results([(args.output, CSV), (args.plot, PICTURE)])

    name = args.design or ("flat-top" if args.margin is None else "optimal")
    nominal = args.nominal_frequency or 50
    sample_rate = PAPER_SAMPLES * nominal if args.sample_rate is None else args.sample_rate
    design = design_fir(
        name, sample_rate, nominal, args.reporting_rate, args.length, margin=args.margin
    )
    result = _margins(design)
    summary = f"{_heading(design)}\n\n{result}"
    # The summary comes last, where a terminal leaves it in view, and as comments.
    listing = "\n".join(
        [*map(repr, design.taps.tolist()), *(f"# {line}".rstrip() for line in summary.split("\n"))]
    )
    if args.output:
        with replacing(args.output) as temporary:
            temporary.write_text(listing + "\n", "utf-8")
    if args.plot:
        from ..plots.fir import plot_fir

        plot_fir(args.plot, design)
    print(summary if (args.output or args.plot) and not args.taps else listing)
    return 0


def _margins(design: FirDesign) -> Result:
    """The tests of the filter's class, on one phase."""
    setting = design.setting
    with Progress("margins") as progress:
        return comply(
            "fir",
            design=design.name,
            length=len(design.taps),
            sample_rate=setting.sample_rate,
            nominal_frequency=setting.nominal_frequency,
            reporting_rate=max(setting.reporting_rate, LOWEST_RATE),
            classes="P" if design.name == "reference-p" else "M",
            progress=progress.update,
        )


def _heading(design: FirDesign) -> str:
    rate, count = design.setting.sample_rate, len(design.taps)
    return (
        f"{design.name}: {count} taps at {rate:.10g} samples/s ({1e3 * count / rate:.4g} ms), "
        f"with a sum of 1.\nFrequency is from the phase {design.frequency_step} and ROCOF from the "
        f"phase {design.rocof_step} sample(s) either side."
    )
