"""The one Qt application."""

import os
import sys
from importlib import import_module

from ..core.errors import PmuError

try:
    from PyQt5.QtCore import QCoreApplication
    from PyQt5.QtWidgets import QApplication

    import_module("pyqtgraph")  # after PyQt5, or it may choose another Qt
except ImportError as missing:
    raise PmuError(
        f"the display needs PyQt5 and pyqtgraph ({missing}): install them beside GNU Radio"
    ) from None

REFRESH = 100  #: ms
SILENCE = 2.5  #: s with no report, after which what is shown is taken away


def application() -> QCoreApplication:
    """The one that runs, or a new one."""
    ways = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if QApplication.instance():
        return QApplication.instance()
    if sys.platform == "linux" and not any(map(os.getenv, ways)):  # Qt would abort
        raise PmuError("the display needs a screen, and DISPLAY is not set")
    return QApplication(["gr_pmu"])
