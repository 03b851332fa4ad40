"""gr_pmu flowgraph: run a Companion flowgraph from the shell, or make a program of it."""

import argparse
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from ..blocks.flowgraphs import environment, examples_folder, write_script
from ..core.errors import PmuError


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
        return 0
    if not Path(args.file).is_file():
        raise PmuError(f"{args.file}: no such file")
    with tempfile.TemporaryDirectory() as folder:
        script = Path(args.file)
        if script.suffix != ".py":
            write_script(args.file, script := Path(folder) / f"{script.stem}.py")
        with subprocess.Popen(
            [sys.executable, script, *args.arguments], env=environment()
        ) as child:
            try:
                return child.wait()
            except KeyboardInterrupt:  # SIGTERM too
                child.send_signal(signal.SIGTERM)
                return child.wait()
