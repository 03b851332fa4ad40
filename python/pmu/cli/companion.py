"""gr_pmu companion: GNU Radio Companion, with these blocks and a Python that can import them."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from ..core.errors import PmuError

_LAUNCHER = "gnuradio-companion"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE.grc", help="flowgraphs to open")


def blocks_folder() -> Path:
    """Where the block descriptions are: in a checkout, or under the install prefix."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / "grc", parent / "share/gnuradio/grc/blocks"):
            if (folder / "pmu_ipdft.block.yml").is_file():
                return folder
    raise PmuError("the block descriptions (pmu_*.block.yml) are not installed: install again")


def run(args: argparse.Namespace) -> int:
    for name in args.files:
        if not Path(name).is_file():
            raise PmuError(f"{name}: no such file")
    launcher = shutil.which(_LAUNCHER)
    if launcher is None:
        raise PmuError(f"{_LAUNCHER} is not on PATH: install GNU Radio with its Companion")
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise PmuError("GNU Radio Companion needs a display, and DISPLAY is not set")

    def prepend(variable: str, folder: Path) -> None:
        os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.getenv(variable)]))

    prepend("GRC_BLOCKS_PATH", blocks_folder())
    prepend("PYTHONPATH", Path(__file__).parents[3])  # the folder that holds gnuradio/pmu
    # Companion runs flowgraphs with the Python that started it.
    os.execv(sys.executable, [sys.executable, launcher, *map(os.path.abspath, args.files)])
