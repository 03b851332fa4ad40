"""A file that is written for months: it loses no row to a restart, and outlives a full disk."""

import itertools
import os
import time
from contextlib import suppress
from pathlib import Path

from ..core.notices import say
from ..core.timebase import NANOSECONDS


class LogFile:
    """The newest rows are always under `path`, and earlier files under dated names beside it."""

    def __init__(self, path: Path, header: str) -> None:
        self._path = Path(os.path.realpath(path))
        self._header = f"{header}\n".encode()
        self._descriptor: int | None = None
        self._period: int | None = None  # the start of the one that the rows now belong to
        self._aside: float | None = None  # the date under which the file is yet to be put away
        self._has_begun = False
        self._must_reopen = False
        self._lost: int | None = None  # rows, since writing began to fail
        self.dropped = 0  #: rows that could not be written

    def reopen(self) -> None:
        """Have the next rows open the path again, as after another program has moved the file."""
        self._must_reopen = True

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
            if self._lost is None:
                say(
                    f"cannot write {self._path}: {error.strerror}. "
                    "Rows are dropped until it works again"
                )
            self._lost = (self._lost or 0) + rows.count(b"\n")
            self.dropped += rows.count(b"\n")
        else:
            if self._lost is not None:
                say(f"writing {self._path} again, after {self._lost} rows were dropped")
            self._lost = None

    def close(self) -> None:
        """Further rows are appended."""
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _append(self, data: bytes) -> None:
        if not self._has_begun:  # what an earlier run left is dated by its last row
            with suppress(FileNotFoundError):
                self._aside = self._path.stat().st_mtime
            self._has_begun = True
        if self._must_reopen or self._aside is not None:
            self._must_reopen = False
            self.close()
        if self._aside is not None:
            put_aside(self._path, self._aside)
            self._aside = None
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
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
