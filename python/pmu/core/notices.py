"""What a long run has to say while it goes on."""

import shutil
import sys
from contextlib import suppress

from .tables import printable

_shows_status = True


def say(text: str) -> None:
    """One line on standard error, in place of any status line. It never fails."""
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""
    _write(f"{clear}gr-pmu: {printable(text)}\n")


def show_status(line: str | None) -> None:
    """Rewrite a flowgraph's status line, on a terminal. None takes it away for good."""
    global _shows_status
    if _shows_status and sys.stderr.isatty():
        # The cursor goes back to its start, so that GNU Radio's log writes over it.
        _write(f"\r{(line or '')[: shutil.get_terminal_size().columns - 1]}\x1b[K\r")
    _shows_status &= line is not None


def _write(text: str) -> None:
    with suppress(OSError, ValueError):  # standard error may be on the disk that is full
        print(text, end="", file=sys.stderr, flush=True)
