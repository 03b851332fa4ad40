"""Signals, for the commands that run until they are stopped."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def handling(number: int, action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on a signal, while inside."""
    before = signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(number, before)
