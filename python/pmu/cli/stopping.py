"""Signals, for the commands that run until they are stopped."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ..outputs.log_file import reopen_logs


@contextmanager
def until_stopped() -> Iterator[Callable[[], bool]]:
    """Gives a function that says no after Ctrl-C or SIGTERM. SIGHUP reopens the logs."""
    stop = threading.Event()
    actions = {signal.SIGINT: stop.set, signal.SIGTERM: stop.set}
    if hasattr(signal, "SIGHUP"):  # Windows has none
        actions[signal.SIGHUP] = reopen_logs
    with ExitStack() as handlers:
        for number in actions:
            before = signal.signal(number, lambda number, _: actions[signal.Signals(number)]())
            handlers.callback(signal.signal, number, before)
        yield lambda: not stop.is_set()
