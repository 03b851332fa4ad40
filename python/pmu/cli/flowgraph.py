"""gr_pmu flowgraph: run a Companion flowgraph from the shell, or make a program of it."""

import argparse

from ..blocks.flowgraphs import examples_folder, run_flowgraph, write_script


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--script", metavar="FILE.py", help="write it as a program, and do not run it"
    )
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a .grc file, or a script that Companion made; with none, list the examples",
    )
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="the flowgraph's parameters")


def run(args: argparse.Namespace) -> int:
    if args.file is None:
        print(*sorted(examples_folder().glob("*.grc")), sep="\n")
        return 0
    if args.script:
        write_script(args.file, args.script)
        print(f"Wrote {args.script}")
        return 0
    return run_flowgraph(args.file, args.arguments)
