"""Finds the frames in bytes that may hold anything."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from .frames import START, crc

# Versions 1 and 2 are accepted on every type. The 2024 edition sets the type's top bit.
_SYNC = re.compile(
    rb"\xaa[\x01\x02\x11\x12\x21\x22\x31\x32\x41\x42\x51\x52\x83\x93\xa3\xb3\xc3\xd3\xe3\xf3]"
)
_SHORTEST = START.size + 2
_EFFORT = 64  # bytes that may be checked for each that comes, so that false starts cost little


@dataclass(frozen=True)
class Frame:
    """One whose checksum is right."""

    kind: int  #: SYNC's second byte, without the version
    version: int
    id_code: int
    second: int
    fracsec: int
    body: bytes
    arrival: float = math.nan  #: s since 1970, by the clock of whoever has received it


class FrameCutter:
    """For one direction of one connection."""

    def __init__(self) -> None:
        self._rest = b""
        self._effort = 1 << 20
        self.skipped = 0  #: bytes that were no frame

    def feed(self, data: bytes) -> Iterator[Frame]:
        """The frames that these bytes complete."""
        self._effort = min(self._effort + _EFFORT * len(data), 1 << 22)
        data, done, at, waiting = self._rest + data, 0, 0, None
        frames = []
        while found := _SYNC.search(data, at):
            start, at = found.start(), found.start() + 1
            size = int.from_bytes(data[start + 2 : start + 4], "big")
            if start + max(size, 4) > len(data):  # it may be false, and hide whole frames
                waiting = start if waiting is None else waiting
                self._effort -= 64
                if self._effort < 0:
                    break
            elif size >= _SHORTEST and (self._effort > size or start == done):
                if crc(data[start : start + size]):
                    self._effort -= size
                    continue
                _, kind, _, id_code, second, fracsec = START.unpack_from(data, start)
                frames.append(
                    Frame(
                        kind & 0xF0,
                        kind & 0xF,
                        id_code,
                        second,
                        fracsec,
                        data[start + START.size : start + size - 2],
                    )
                )
                self.skipped += start - done
                done, at, waiting = start + size, start + size, None
        keep = max(len(data) - data.endswith(b"\xaa"), done) if waiting is None else waiting
        self.skipped += keep - done
        self._rest = data[keep:]
        return iter(frames)
