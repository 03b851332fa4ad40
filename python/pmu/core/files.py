"""Writing a file without ever damaging the one it replaces."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import WriteError

FilePath = str | os.PathLike[str]
STANDARD_OUTPUT = "-"

_TEMPORARY = ".gr-pmu-"
_SWEEPING_SHARE = 0.01  # of the time, at most, for a folder of thousands of results
_next_sweeps: dict[Path, float] = {}


def reason_of(error: OSError) -> str:
    """Such as "No space left on device", without what a library has wrapped it in."""
    if isinstance(error, WriteError):
        return error.reason
    return os.strerror(error.errno) if error.errno else str(error)


def is_full(error: BaseException) -> bool:
    """Whether it is a disk's want of room, which no input can be blamed for."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(path: FilePath) -> Iterator[None]:
    """Have a failure of the system name this file."""
    try:
        yield
    except (BrokenPipeError, WriteError):
        raise
    except OSError as error:
        raise WriteError(path, reason_of(error)) from None


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it over `path` on success."""
    given = Path(path)
    if given.is_dir():
        raise WriteError(path, "it is a folder")
    # A device or a pipe must stay what it is, and a temporary file must keep its lock.
    if given.name.startswith(_TEMPORARY) or (given.exists() and not given.is_file()):
        with writing(path):
            yield given
        return
    target = given.resolve()
    if time.monotonic() >= _next_sweeps.get(target.parent, 0):
        remove_leftovers(target)
    with writing(path):
        temporary, lock = _locked_file(target.parent, given.suffix)
        try:
            with lock:
                yield temporary
                if target.exists():
                    shutil.copymode(target, temporary)
                if os.name == "nt":  # where an open file cannot be moved
                    lock.close()
                temporary.replace(target)
        except WriteError as error:
            raise WriteError(path, error.reason) if error.path == temporary else error from None
        finally:
            temporary.unlink(missing_ok=True)


def _locked_file(folder: Path, suffix: str) -> tuple[Path, BinaryIO]:
    """A new hidden file. The lock tells other processes that its writer is alive."""
    while True:
        path = folder / f"{_TEMPORARY}{uuid.uuid4().hex[:12]}{suffix}"
        file = path.open("xb")
        with suppress(OSError):  # where there are no locks, nothing is swept either
            _lock(file, waits=True)
        if path.exists():  # unless a sweep came between
            return path, file
        file.close()


def _lock(file: BinaryIO, waits: bool) -> None:
    if os.name != "nt":  # there, a file that is open cannot be removed anyway
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))


def remove_leftovers(target: Path) -> None:
    """Delete the half-written files that killed processes have left in the folder of `target`."""
    began = time.monotonic()
    with suppress(OSError):
        for name in os.listdir(target.parent):
            if name.startswith(_TEMPORARY):
                with suppress(OSError), (target.parent / name).open("r+b") as file:
                    _lock(file, waits=False)
                    if os.name == "nt":
                        file.close()
                    os.unlink(file.name)
    _next_sweeps[target.parent] = began + (time.monotonic() - began) / _SWEEPING_SHARE
