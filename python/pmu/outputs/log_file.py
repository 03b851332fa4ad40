"""A file that is written for months: it loses no row to a restart, and outlives a full disk."""

import itertools
import os
import time
from contextlib import suppress
from pathlib import Path

from ..core.files import reason_of
from ..core.notices import say
from ..core.timebase import NANOSECONDS

_BINARY = getattr(os, "O_BINARY", 0)  # else Windows changes the line endings


def reopen_logs() -> None:
    """Have every log of this process open its path again, as after logrotate has moved the files.
    A signal's handler may call it."""
    Log.generation += 1


class Log:
    """What a log of any format keeps count of."""

    generation = 0

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.realpath(path))
        self.dropped = 0  #: rows that could not be written, or whose file was removed while open
        self._generation = Log.generation
        self._failing: int | None = None  # rows, since writing began to fail

    def reopen(self) -> None:
        """Have the next rows open the path again."""
        self._generation = -1

    def must_reopen(self) -> bool:
        """True once after each request."""
        before, self._generation = self._generation, Log.generation
        return before != self._generation

    def note_failure(self, error: OSError, rows: int) -> None:
        """The first of a series is told."""
        if self._failing is None:
            say(
                f"cannot write {self.path}: {reason_of(error)}. "
                "Rows are dropped until it works again"
            )
        self._failing = (self._failing or 0) + rows
        self.dropped += rows

    def note_success(self) -> None:
        """It is told if it ends a series of failures."""
        if self._failing is not None:
            say(f"writing {self.path} again, after {self._failing} rows were dropped")
        self._failing = None

    def was_removed(self, descriptor: int, rows: int) -> bool:
        """Whether the open file has no name any more. If so, its rows count as dropped."""
        if os.fstat(descriptor).st_nlink:
            return False
        say(f"{self.path} has been removed, and {rows} rows with it")
        self.dropped += rows
        return True

    def make_folder(self) -> None:
        """It may have been removed."""
        self.path.parent.mkdir(parents=True, exist_ok=True)


class LogFile(Log):
    """The newest rows are always under `path`, and earlier files under dated names beside it."""

    def __init__(self, path: Path, header: str) -> None:
        super().__init__(path)
        self._header = f"{header}\n".encode()
        self._descriptor: int | None = None
        self._rows = 0  # written since it was opened
        self._period: int | None = None  # the start of the one that the rows now belong to
        self._aside: float | None = None  # the date under which the file is yet to be put away
        self._has_begun = False

    def enter(self, period: int) -> None:
        """Say at what time, in ns, the next rows' period starts. A new one gets a new file."""
        if self._period not in (None, period) and self._aside is None:
            self._aside = self._period / NANOSECONDS
        self._period = period

    def write(self, rows: bytes) -> None:
        """Add all of these lines or none."""
        try:
            self._append(rows)
        except OSError as error:
            self.note_failure(error, rows.count(b"\n"))
        else:
            self._rows += rows.count(b"\n")
            self.note_success()

    def close(self) -> None:
        """Further rows are appended."""
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            self.was_removed(descriptor, self._rows)
            os.close(descriptor)

    def _append(self, data: bytes) -> None:
        if not self._has_begun:  # what an earlier run left is dated by its last row
            with suppress(FileNotFoundError):
                self._aside = self.path.stat().st_mtime
            self._has_begun = True
        is_gone = self._descriptor is not None and not os.fstat(self._descriptor).st_nlink
        if self.must_reopen() or self._aside is not None or is_gone:
            self.close()
        if self._aside is not None:
            put_aside(self.path, self._aside)
            self._aside = None
        if self._descriptor is None:
            self.make_folder()
            self._descriptor = os.open(
                self.path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | _BINARY, 0o666
            )
            self._rows = 0
        size = os.fstat(self._descriptor).st_size
        data = data if size else self._header + data
        try:
            while data:
                data = data[os.write(self._descriptor, data) :]
        except OSError:
            os.ftruncate(self._descriptor, size)
            raise


def put_aside(path: Path, seconds: float) -> None:
    """Move a file that holds anything to a free name with this date."""
    if not path.exists() or not path.stat().st_size:
        return
    date = time.strftime("%Y-%m-%dT%H%M%SZ", time.gmtime(seconds))
    for number in itertools.count(1):
        again = f"_{number}" if number > 1 else ""
        target = path.with_name(f"{path.stem}.{date}{again}{path.suffix}")
        if not os.path.lexists(target):
            path.rename(target)
            return
