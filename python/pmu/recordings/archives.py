"""A recording inside a .zip or a .gz. It is unpacked under a name of ours, never the archive's."""

import gzip
import re
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO

from ..core.errors import PmuError
from ..core.tables import listed, printable
from .endings import BY_ENDING, HEADERS
from .scratch import ALLOWANCE, Scratch, check_expansion
from .stored import library_errors

_CHUNK = 1 << 20
_NOT_RECORDINGS = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|readme|licen[cs]e)|\.(hdr|inf|md|pdf|png|jpg|xml|json|rio)$", re.I
)


def checked_zip(path: Path, allowance: int = ALLOWANCE) -> zipfile.ZipFile:
    """An open archive that keeps to the limit. No entry gives more than it declares."""
    archive = zipfile.ZipFile(path)
    try:
        entries = archive.infolist()
        check_expansion(sum(entry.file_size for entry in entries), path.stat().st_size, allowance)
        if any(
            entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            or entry.flag_bits & 1
            for entry in entries
        ):
            raise PmuError(
                "it is encrypted, or packed by a method other than deflate: unpack it first"
            )
    except PmuError:
        archive.close()
        raise
    return archive


def unzip(path: Path, member: str | None, scratch: Scratch) -> tuple[Path, str]:
    """The recording, unpacked with its other half if it has one, and its name in the archive."""
    with library_errors("a zip archive"), checked_zip(path) as archive:
        names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
        chosen = _choose(names, member)
        for name in names:
            if _header(name) == _header(chosen):
                with archive.open(name) as packed:
                    _copy(packed, scratch.file(_ending(name)), lambda: path.stat().st_size)
    return scratch.file(_ending(chosen)), printable(chosen)


def gunzip(paths: list[Path], scratch: Scratch) -> Path:
    """The first of a recording's files, once all are unpacked. Any but it may be plain."""
    targets = [scratch.file(_ending(re.sub(r"(?i)\.gz$", "", path.name))) for path in paths]
    for path, target in zip(paths, targets, strict=True):
        with library_errors("a gzip file"), path.open("rb") as file:
            is_packed = file.peek(2)[:2] == b"\x1f\x8b"
            _copy(gzip.GzipFile(fileobj=file) if is_packed else file, target, file.tell)
    return targets[0]


def _ending(name: str) -> str:
    ending = PurePosixPath(name).suffix.lower()
    return ending if re.fullmatch(r"\.[a-z0-9-]{1,12}", ending) else ""


def _header(name: str) -> str:
    ending = _ending(name)
    return name.lower().removesuffix(ending) + HEADERS.get(ending, ending)


def _choose(names: list[str], member: str | None) -> str:
    if member:
        found = [name for name in names if name == member] or [
            name for name in names if PurePosixPath(name).name == member
        ]
    else:
        lowered = {name.lower() for name in names}
        found = [
            name
            for name in names
            if not _NOT_RECORDINGS.search(name)
            and not (_ending(name) in HEADERS and _header(name) in lowered)
        ]
        found = [
            name for name in found if _ending(name) in BY_ENDING and _ending(name) != ".txt"
        ] or found
    if len(found) != 1:
        held = f"{len(found)} recordings" if found else f"no {member or 'recording'}"
        raise PmuError(
            f"it holds {held}: choose with --member from {listed(found or names) or 'nothing'}"
        )
    return found[0]


def _copy(source: IO[bytes] | gzip.GzipFile, target: Path, consumed: Callable[[], int]) -> None:
    with target.open("wb") as file:
        while chunk := source.read(_CHUNK):
            check_expansion(file.tell() + len(chunk), consumed())
            file.write(chunk)
