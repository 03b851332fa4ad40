"""gr_pmu bench: speed, as ratios to baselines that run beside it."""

import argparse
import json
import platform
import re
from contextlib import ExitStack
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import numpy as np
from gnuradio import gr

from ..core.environment import core
from ..core.errors import PmuError
from ..core.extras import needing
from ..core.files import replacing
from ..core.tables import aligned
from ..core.version import __version__
from ..speed import SUITES
from ..speed.timing import Row
from .progress import quieten_gnu_radio

_VERDICTS = {None: "", True: "met", False: "missed"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--suite",
        nargs="+",
        action="extend",
        choices=list(SUITES),
        metavar="NAME",
        help=f"only these of: {', '.join(SUITES)}",
    )
    parser.add_argument(
        "--simd", choices=core.simd_targets(), help="the instruction set (default: the first)"
    )
    parser.add_argument(
        "--size",
        type=float,
        default=1.0,
        metavar="SHARE",
        help="of the full 20 million samples; the targets are for 1 (default: 1)",
    )
    parser.add_argument(
        "--recordings",
        type=Path,
        metavar="FOLDER",
        help="time the suite mains on the recordings there (default: on a simulated socket)",
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="write the figures")


def run(args: argparse.Namespace) -> int:
    if not 0 < args.size <= 10:
        raise PmuError(f"--size must be above 0 and at most 10, not {args.size:g}")
    if args.recordings and not args.recordings.is_dir():
        raise PmuError(f"--recordings needs a folder, and {args.recordings} is none")
    with needing("threadpoolctl", "timing on one core"):
        from threadpoolctl import threadpool_limits
    chosen = [*(args.suite or SUITES), *["mains"] * bool(args.recordings)]
    quieten_gnu_radio()
    machine = {
        "processor": _processor(),
        "simd": args.simd or core.simd_targets()[0],
        "gr-pmu": __version__,
        "GNU Radio": gr.version(),
        "NumPy": np.__version__,
    }
    with ExitStack() as stack:
        output = args.json and stack.enter_context(replacing(args.json))
        stack.enter_context(threadpool_limits(1))  # the NumPy baselines get one core too
        core.use_simd_target(machine["simd"])
        stack.callback(core.use_simd_target, "")
        print(", ".join(f"{name} {value}" for name, value in machine.items()), flush=True)
        results = {}
        for name in dict.fromkeys(chosen):
            given = (args.size, args.recordings) if name == "mains" else (args.size,)
            rows = import_module(f"..speed.{name}", __package__).run(*given)
            print(f"\n{SUITES[name]}\n{_table(rows)}", flush=True)
            results[name] = [asdict(row) for row in rows]
        if output:
            figures = {"machine": machine, "size": args.size, "suites": results}
            output.write_text(json.dumps(figures, indent=1) + "\n")
    return 0


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    found = description.exists() and re.search(r"model name\s*: (.*)", description.read_text())
    return found[1] if found else platform.machine()


def _table(rows: list[Row]) -> str:
    cells = [
        (
            f"  {row.name}",
            f"{row.value:.0f}" if row.value >= 100 else f"{row.value:.3g}",
            row.unit,
            row.target,
            _VERDICTS[row.met],
        )
        for row in rows
    ]
    return aligned(cells, right=(1,))
