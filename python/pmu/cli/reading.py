"""The options with which a command opens a recording."""

import argparse
import os
from pathlib import Path
from typing import cast

from ..core.tables import printable
from ..recordings.recording import Recording, open_recording
from ..recordings.stored import CHOICES, ReadKeywords
from .progress import Progress


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """One option for each keyword of `open_recording`, except the nominal frequency."""
    group = parser.add_argument_group("reading a recording")
    add = group.add_argument
    add("--channels", metavar="LIST", help="names, or numbers from 1, parted by commas")
    add(
        "--scale",
        type=factors,
        metavar="X[,X...]",
        help="probe ratio: one factor, or one for each chosen channel",
    )
    add(
        "--units",
        metavar="LIST",
        help="which are voltages and which currents, as V,A or kV,A: one for each chosen channel, "
        "or for each three",
    )
    add("--sample-rate", type=float, metavar="HZ", help="overrides the file's rate and stamps")
    add("--start-time", metavar="ISO8601", help="time of the first sample")
    for option, end in (("from", "start"), ("to", "end")):
        add(
            f"--{option}",
            dest=f"{option}_time",
            metavar="TIME",
            help=f"where to {end}: seconds into the file, or ISO 8601",
        )
    sides = group.add_mutually_exclusive_group()
    for side in CHOICES["side"]:
        sides.add_argument(
            f"--{side}",
            dest="side",
            action="store_const",
            const=side,
            help=f"COMTRADE values on the transformers' {side} side",
        )
    add("--format", choices=CHOICES["format"], help="where the file's ending does not tell")
    add("--raw-channels", type=int, metavar="N", help="channels interleaved in a raw file")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1251 or gbk")
    add("--time-unit", choices=CHOICES["time_unit"], help="of a table's time column")
    add(
        "--time-column",
        metavar="COLUMN",
        help="a name, a number from 1, or none to keep every column",
    )
    add(
        "--member", metavar="NAME", help="the file of an archive, the sheet, or the group of arrays"
    )
    add("--run", type=int, dest="stepped_run", metavar="N", help="of a simulator's stepped runs")
    add("--decimal", choices=CHOICES["decimal"], help="a table's decimal mark")
    add("--date-order", choices=CHOICES["date_order"], help="day or month first")
    add_stream_options(parser)


def add_stream_options(parser: argparse.ArgumentParser) -> None:
    """Those for sampled values. Each is None unless given."""
    add = parser.add_argument_group("sampled values").add_argument
    add("--stream", metavar="NAME", help="where there are several: its svID, APPID or number")
    add(
        "--trust-clock",
        action="store_true",
        default=None,
        help="vouch for a merging unit's local clock; live, also for the system's, beside a pulse",
    )
    add("--simulated", action="store_true", default=None, help="take a test set's frames")
    add("--currents", type=int, metavar="N", help="how many values, which come first, are currents")
    add("--values", choices=CHOICES["values"], help="how they are coded (default: by their bits)")


def factors(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def read_options(args: argparse.Namespace) -> ReadKeywords:
    """The keywords of `open_recording` that the command line gives."""
    names = ReadKeywords.__annotations__
    given = vars(args) | {"run": args.stepped_run}  # `args.run` is the command
    return cast(ReadKeywords, {name: value for name, value in given.items() if name in names})


def open_input(path: str | os.PathLike[str], args: argparse.Namespace) -> Recording:
    """Open a recording as the options say, with progress while a long text file is checked."""
    with Progress(f"checking {printable(Path(path).name)}") as progress:
        options: ReadKeywords = {**read_options(args), "progress": progress.update}
        return open_recording(path, **options)


def progress_of(recording: Recording) -> Progress:
    """The progress of a run over a recording."""
    return Progress(printable(recording.path.name))
