"""Makes a program end with a failure's status if one of its blocks has failed."""

import atexit
import os
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from ..core.errors import DeviceLost, PmuError
from ..core.guard import claimed
from ..core.notices import show_status
from ..core.untyped import Block, Flowgraph
from .base import PmuBlock

FAILED = 1  #: exit status
LOST_DEVICE = 75  #: exit status: sysexits.h's temporary failure

_COARSEST_STAMP = 0.02  # s by which a file's time may lag
_PERIOD = 0.25  # s between looks
_LONGEST_STOP = 3.0  # s that a driver may take to return

_watched: list[tuple[Flowgraph, Block]] = []


def failure_of(block: Block) -> Exception | str | None:
    """What has made a block stop; None if nothing has."""
    if device := hasattr(block, "lost_device") and block.lost_device():
        return DeviceLost.of(device)
    error = getattr(block, "error", None)
    return (error() if callable(error) else error) or None


def first_failure(blocks: Iterable[Block]) -> Exception | None:
    """What has made one of them stop, as an exception."""
    found = next(filter(None, map(failure_of, blocks)), None)
    return PmuError(found) if isinstance(found, str) else found


def watch(flowgraph: Flowgraph, block: Block) -> None:
    """Have the program exit with status 1 if `block` has failed or its verdict is FAIL, and
    with 75 if it has lost its device. GNU Radio would end with 0, or sit idle. With no window, it
    also shows a sink's status line on a terminal. Companion's scripts call it for every block."""
    if not _watched:
        atexit.register(_exit_if_failed)
        threading.Thread(target=_look_for_failures, name="pmu watch", daemon=True).start()
    _watched.append((flowgraph, block))


def begin_script(recordings: dict[str, str]) -> None:
    """Have a block's refusal of its file or settings end the program with its message alone,
    and have the program say at its end what the blocks wrote. `recordings` has the argument that
    finds each default recording, should that not be in the current folder."""
    sys.argv[1:1] = [found for name, found in recordings.items() if not os.path.exists(name)]
    atexit.register(_tell_results, time.time())
    usual = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, at: TracebackType | None) -> None:
        if isinstance(error, PmuError | OSError):
            print(f"{os.path.basename(sys.argv[0])}: {error}", file=sys.stderr)
        else:
            usual(kind, error, at)

    sys.excepthook = hook


def _tell_results(began: float) -> None:
    for path in claimed:
        with suppress(OSError, ValueError):
            if path.is_file() and path.stat().st_mtime > began - _COARSEST_STAMP:
                near = path.is_relative_to(Path.cwd())
                print(f"Wrote {os.path.relpath(path) if near else path}", file=sys.stderr)


def _exit_if_failed() -> None:
    show_status(None)
    failures = [failure for _, block in _watched if (failure := failure_of(block))]
    if not failures and not any(getattr(block, "has_failed", False) for _, block in _watched):
        return
    with suppress(OSError, ValueError):
        for failure in failures[:1]:
            print(f"{os.path.basename(sys.argv[0])}: {failure}", file=sys.stderr, flush=True)
        sys.stdout.flush()
    os._exit(LOST_DEVICE if any(isinstance(f, DeviceLost) for f in failures) else FAILED)


def _has_inputs(block: Block) -> bool:
    return hasattr(block, "input_signature") and block.input_signature().max_streams() != 0


def _status_line() -> str:
    """Return the first that a running block has; a verdict's progress before any other."""
    running = [b for _, b in _watched if isinstance(b, PmuBlock) and not b.stopped]
    running.sort(key=lambda block: not hasattr(block, "result"))
    return next(filter(None, (block.status_line() for block in running)), "")


def _look_for_failures() -> None:
    while True:
        time.sleep(_PERIOD)
        if "PyQt5.QtWidgets" not in sys.modules and (line := _status_line()):
            show_status(line)
        for flowgraph, block in _watched:
            failure = failure_of(block)
            # A source's failure ends the flowgraph by itself, once its samples have been used.
            if isinstance(failure, DeviceLost) or (failure and _has_inputs(block)):
                with suppress(AttributeError):  # a hierarchical block cannot be stopped
                    flowgraph.stop()
                time.sleep(_LONGEST_STOP)
                _exit_if_failed()
