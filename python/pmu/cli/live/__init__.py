"""gr_pmu live: a sound card, an SDR or a recording to C37.118.2, a log and a display."""

from .command import run
from .options import add_arguments

__all__ = ["add_arguments", "run"]
