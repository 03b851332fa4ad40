"""Picks the command, and turns bad input into one message and exit status 2."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from ..core.version import __version__

#: Command -> help. Each is a module here with `add_arguments(parser)` and `run(args)`.
COMMANDS = {
    "demo": "measure a built-in three-phase disturbance and show the errors",
    "measure": "turn a recording into synchrophasors, frequency and ROCOF",
    "harmonics": "the same for every harmonic, with THD",
    "info": "say what a recording holds",
    "convert": "write a recording as COMTRADE",
    "show": "draw a stored table of reports",
    "live": "measure a sound card, an SDR or sampled values, and serve IEEE C37.118.2",
    "listen": "store another PMU's C37.118 stream, live or from a capture",
    "comply": "run the tests of IEC/IEEE 60255-118-1",
    "signals": "write those tests' signals to a file, to be played",
    "judge": "run those tests on a sound card, an SDR, a recording, or another PMU's reports",
    "calibrate": "measure an input's gain and phase against frequency by those signals",
    "design": "print a filter's taps and plot its response",
    "bench": "measure speed beside the baselines",
    "flowgraph": "run a Companion flowgraph from the shell",
    "companion": "start GNU Radio Companion with these blocks loaded",
}

_BAD_INPUT = 2
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="gr_pmu", description="Synchrophasor measurement with GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-pmu {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # No abbreviations: a later option could make one that scripts rely on ambiguous.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:  # only the chosen command's imports are paid for
            import_module("..core.environment", __package__)  # explains a broken install
            module = import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _start_process(command: str | None) -> argparse.ArgumentParser:
    """The parser, with settings that only a process of our own may have."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # leaves no half-written file
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # its idle threads would spin
    gc.disable()  # modules hold no garbage, and searching them is a fifth of the start
    try:
        return _parser(command)
    finally:
        gc.freeze()
        gc.enable()


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ModuleNotFoundError):
        return f"the Python package {error.name} is missing: install it for {sys.executable}"
    if isinstance(error, MemoryError):
        return "out of memory"
    return str(error)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    command = arguments[0] if arguments else None
    try:
        parser = _parser(command) if argv is not None else _start_process(command)
        args = parser.parse_args(arguments)
        args.as_typed = arguments[1:]
        status: int = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError, MemoryError, ImportError) as error:
        print(f"gr_pmu {command}: {_describe(error)}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    return status
