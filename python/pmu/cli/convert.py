"""gr_pmu convert: any recording to COMTRADE."""

import argparse

from ..core.tables import printable
from ..run.convert import write_recording
from ..run.summary import heading
from .options import add_comtrade_options, add_nominal_frequency
from .reading import add_reading_options, open_input, progress_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help=".cfg or .cff")
    add_comtrade_options(parser)
    add_nominal_frequency(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    recording, revision = open_input(args.file, args), args.revision or 2013
    with progress_of(recording) as progress:
        paths = write_recording(
            args.output, recording, revision=revision, data=args.data, progress=progress.update
        )
    notes = list(recording.notes)
    if recording.unsynchronised and revision < 2013:
        notes.append("its clock was adrift, which COMTRADE 1999 has no place for")
    print(heading(recording), *(f"Note: {note}." for note in notes), sep="\n")
    print(printable(f"Wrote {' and '.join(map(str, paths))}"))
    return 0
