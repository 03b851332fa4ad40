"""Progress of a long job, on standard error."""

import sys
import time

from gnuradio import gr

_QUIET_START = 1.0  # s: a short job shows nothing
_TERMINAL_PERIOD = 0.2  # s
_LOG_PERIOD = 5.0  # s


class Progress:
    """One line that rewrites itself on a terminal; a line now and then in a log."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._terminal = sys.stderr.isatty()
        self._next = time.monotonic() + _QUIET_START
        self._shown = False

    def update(self, fraction: float) -> None:
        """Show that `fraction` (0 to 1) of the job is done."""
        now = time.monotonic()
        if now < self._next:
            return
        self._next = now + (_TERMINAL_PERIOD if self._terminal else _LOG_PERIOD)
        self._shown = True
        line = f"{self.label}: {min(fraction, 1.0):.0%}"
        sys.stderr.write(f"\r{line}\x1b[K" if self._terminal else f"{line}\n")
        sys.stderr.flush()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._shown and self._terminal:
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()


def quieten_gnu_radio() -> None:
    """Call it before making blocks: GNU Radio logs to standard output, among the results."""
    gr.logging().set_default_level(gr.log_levels.off)
