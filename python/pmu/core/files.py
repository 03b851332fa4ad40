"""Writing a file without ever damaging the one it replaces."""

import os
import shutil
import tempfile
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .errors import PmuError

FilePath = str | os.PathLike[str]


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it over `path` on success."""
    given = Path(path)
    if given.is_dir():
        raise PmuError(f"cannot write {path}: it is a folder")
    if given.exists() and not given.is_file():  # a device or a pipe must stay what it is
        yield given
        return
    target = given.resolve()
    temporary = target.with_name(f"{_mark(target)}{uuid.uuid4().hex[:8]}{given.suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise PmuError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def remove_leftovers(targets: Sequence[Path]) -> None:
    """Delete the half-written files that a killed process has left in place of these."""
    marks = {(target.parent, _mark(target)) for target in map(Path.resolve, targets)}
    for folder in {folder for folder, _ in marks}:
        for path in folder.glob(".*"):
            if (folder, path.name[:10]) in marks:
                path.unlink(missing_ok=True)


def _mark(target: Path) -> str:
    return f".{zlib.crc32(os.fsencode(target.name)):08x}-"


def check_writable(path: Path) -> None:
    """Refuse a path at which no file can be made."""
    if path.is_dir():
        raise PmuError(f"cannot write {path}: it is a folder")
    if path.is_file() or not path.exists():
        try:
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
        except OSError as error:
            raise PmuError(f"cannot write {path}: {error.strerror}") from None
