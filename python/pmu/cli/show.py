"""gr_pmu show: a stored table of reports as a page or a plot."""

import argparse

from ..core.tables import printable
from ..recordings.stored import CHOICES
from ..run.show import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="REPORTS", help="a table of measure, harmonics, live or listen")
    add("--html", metavar="FILE", help="write an interactive page")
    add("--plot", metavar="FILE", help="draw them (.png, .svg, .pdf)")
    add("--channels", metavar="LIST", help="names, or numbers from 1, parted by commas")
    add("--date-order", choices=CHOICES["date_order"], help="day or month first")


def run(args: argparse.Namespace) -> int:
    reports = show(
        args.file,
        html=args.html,
        plot=args.plot,
        channels=args.channels,
        date_order=args.date_order,
    )
    written = " and ".join(filter(None, (args.html, args.plot)))
    print(printable(repr(reports).strip("<>")))
    print(printable(f"Wrote {written}") if written else "Give --html or --plot to draw them.")
    return 0
