"""gr_pmu companion: GNU Radio Companion, with these blocks and a Python that can import them."""

import argparse
import ast
import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from ..blocks.flowgraphs import environment
from ..core.errors import PmuError

_LAUNCHER = "gnuradio-companion"
_HEADLESS = "`gr_pmu flowgraph FILE.grc` runs a flowgraph without one"

# Whether the display answers shows only once Companion has loaded GTK.
_START = f"""
import runpy, sys
del sys.argv[0], sys.path[0]
try:
    if sys.argv[0]:
        runpy.run_path(sys.argv[0], run_name="__main__")
    else:
        runpy.run_module("gnuradio.grc", run_name="__main__")
except (Exception, SystemExit):
    gdk = sys.modules.get("gi.repository.Gdk")
    if not gdk or gdk.Display.get_default():
        raise
    print("gr_pmu companion: the display cannot be opened. {_HEADLESS}", file=sys.stderr)
    sys.exit(2)
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE.grc", help="flowgraphs to open")
    kind = parser.add_mutually_exclusive_group().add_argument
    kind("--qt", action="store_true", help="the Qt Companion, of GNU Radio 3.10.10 and later")
    kind("--gtk", action="store_true", help="the GTK Companion, if the Qt one is your default")


def run(args: argparse.Namespace) -> int:
    for name in args.files:
        if not Path(name).is_file():
            raise PmuError(f"{name}: no such file")
    if not find_spec("gnuradio.grc"):
        raise PmuError(f"{_LAUNCHER} is missing: install GNU Radio with its Companion")
    has_both = bool(find_spec("gnuradio.grc.gui_qt"))
    if args.qt and not has_both:
        raise PmuError(
            "this GNU Radio has no Qt Companion, which came with 3.10.10: leave out --qt"
        )
    if sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise PmuError(f"GNU Radio Companion needs a display, and DISPLAY is not set. {_HEADLESS}")
    # Companion runs flowgraphs with the Python that started it.
    arguments = [sys.executable, "-c", _START, _launcher(), *map(os.path.abspath, args.files)]
    arguments += ["--qt"] * args.qt + ["--gtk"] * (args.gtk and has_both)
    os.execve(sys.executable, arguments, _terminal_settings() | environment())


def _launcher() -> str:
    """Empty unless it is a Python script, which conda's on Windows is not."""
    path = shutil.which(_LAUNCHER) or ""
    try:
        ast.parse(Path(path).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return ""
    return path


def _terminal_settings() -> dict[str, str]:
    """Companion runs a flowgraph with no window in a terminal. GNOME's needs a session bus, which a
    container or an SSH login may lack. With no terminal, Companion uses its own console."""
    from gnuradio import gr

    terminal = shutil.which(gr.prefs().get_string("grc", "xterm_executable", "xterm"))
    has_bus = (
        os.getenv("DBUS_SESSION_BUS_ADDRESS")
        or Path(os.getenv("XDG_RUNTIME_DIR", "/"), "bus").exists()
        or shutil.which("dbus-launch")
    )
    is_broken = terminal and "gnome-terminal" in Path(terminal).resolve().name and not has_bus
    # It warns of any setting that is not a path which exists, and a folder is no terminal.
    return {"GR_CONF_GRC_XTERM_EXECUTABLE": terminal if terminal and not is_broken else os.sep}
