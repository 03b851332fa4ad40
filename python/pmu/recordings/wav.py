"""What libsndfile passes over in a WAV file: samples past the declared size, and the start time."""

import io
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS
from . import dates

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MOST_CHUNKS = 1000
_TAIL = 1 << 16  # bytes at the end, in which tags are looked for
_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")


@dataclass
class Chunks:
    """Where the samples lie, in bytes."""

    offset: int = 0
    declared: int = 0
    present: int = 0  #: more than `declared` if they run on
    broadcast: bytes = b""  #: the `bext` chunk


def read_chunks(path: Path) -> Chunks:
    """Those of a RIFF, RF64 or BW64 file; nothing for any other."""
    found, size = Chunks(), path.stat().st_size
    with path.open("rb") as file:
        kind = file.read(12)
        for _ in range(_MOST_CHUNKS if kind[8:] == b"WAVE" else 0):
            if len(head := file.read(8)) < 8:
                break
            (length,), at = struct.unpack("<I", head[4:]), file.tell()
            if head[:4] == b"bext":
                found.broadcast = file.read(min(length, 346))
            if head[:4] == b"data" and not found.offset and kind[:4] == b"RIFF":
                found.offset, found.declared = at, length
                found.present = length = _true_end(file, at, length, size) - at
            file.seek(at + length + length % 2)
    return found


def _true_end(file: BinaryIO, offset: int, declared: int, size: int) -> int:
    """The size is kept in 32 bits, so it may have wrapped; or it was never filled in."""
    if offset + declared >= size:
        return offset + declared
    for end in range(offset + declared, size + 1, 1 << 32):
        if _only_tags_follow(file, end, size) or (
            declared % 2 and _only_tags_follow(file, end + 1, size)
        ):
            return end
    start = max(size - _TAIL, offset + declared)
    file.seek(start)
    tags = (
        start + match.start() for match in re.finditer(rb"LIST|[iI][dD]3 |bext|cue ", file.read())
    )
    return next((at for at in tags if _only_tags_follow(file, at, size)), size)


def _only_tags_follow(file: BinaryIO, at: int, size: int) -> bool:
    for count in range(_MOST_CHUNKS):
        file.seek(at)
        head = file.read(8)
        is_padding = size - at < 4096 and not (head + file.read()).strip(b"\0")
        if len(head) < 8 or is_padding or head.startswith((b"ID3\3", b"ID3\4", b"APETAGEX")):
            return True
        if head.startswith(b"TAG") and size - at == 128:
            return True
        (length,) = struct.unpack("<I", head[4:])
        if not _NAME.fullmatch(head[:4]) or at + 8 + length > size + 1:
            return head[:4] == b"LIST" or (count > 0 and size - at < _TAIL)
        at += 8 + length + length % 2
    return True


def broadcast_start(chunk: bytes, rate: float) -> int | None:
    """The first sample's time from a `bext` chunk (EBU Tech 3285), in ns since 1970."""
    if len(chunk) < 346:
        return None
    day = dates.midnight(re.sub(r"\D", "-", chunk[320:330].decode("latin-1")), "dmy")
    clock = dates.time_of_day(re.sub(r"\D", ":", chunk[330:338].decode("latin-1")))
    exact = round(int.from_bytes(chunk[338:346], "little") * NANOSECONDS / rate)
    if day is None or day < FIRST_REAL_TIME:
        return None
    if 0 < exact < dates.DAY:  # the count of samples since midnight
        return day + exact
    return None if clock is None else day + clock


class Part(io.RawIOBase):
    """A range of an open file, as a file of its own."""

    def __init__(self, file: BinaryIO, offset: int, size: int) -> None:
        self._file, self._offset, self._size = file, offset, size
        file.seek(offset)

    def tell(self) -> int:
        return self._file.tell() - self._offset

    def seek(self, position: int, whence: int = 0) -> int:
        return (
            self._file.seek(self._offset + position + (0, self.tell(), self._size)[whence])
            - self._offset
        )

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        data = self._file.read(max(min(len(view), self._size - self.tell()), 0))
        view[: len(data)] = data
        return len(data)
