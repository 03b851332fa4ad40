"""gr_pmu companion: GNU Radio Companion, with these blocks and a Python that can import them."""

import argparse
import os
import shutil
import sys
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
    runpy.run_path(sys.argv[0], run_name="__main__")
except (Exception, SystemExit):
    gdk = sys.modules.get("gi.repository.Gdk")
    if not gdk or gdk.Display.get_default():
        raise
    print("gr_pmu companion: the display cannot be opened. {_HEADLESS}", file=sys.stderr)
    sys.exit(2)
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE.grc", help="flowgraphs to open")


def run(args: argparse.Namespace) -> int:
    for name in args.files:
        if not Path(name).is_file():
            raise PmuError(f"{name}: no such file")
    launcher = shutil.which(_LAUNCHER)
    if launcher is None:
        raise PmuError(f"{_LAUNCHER} is not on PATH: install GNU Radio with its Companion")
    if sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise PmuError(f"GNU Radio Companion needs a display, and DISPLAY is not set. {_HEADLESS}")
    # Companion runs flowgraphs with the Python that started it.
    arguments = [sys.executable, "-c", _START, launcher, *map(os.path.abspath, args.files)]
    os.execve(sys.executable, arguments, _terminal_settings() | environment())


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
    return {"GR_CONF_GRC_XTERM_EXECUTABLE": "none"} if is_broken else {}
