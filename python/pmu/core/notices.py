"""What a long run has to say while it goes on."""

import sys
from contextlib import suppress

from .tables import printable


def say(text: str) -> None:
    """One line on standard error, in place of any status line. It never fails."""
    with suppress(OSError, ValueError):  # that may be on the disk that is full
        clear = "\r\x1b[K" if sys.stderr.isatty() else ""
        print(f"{clear}gr-pmu: {printable(text)}", file=sys.stderr, flush=True)
