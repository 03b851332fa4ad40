"""The frames in a capture's packets: over TCP or UDP, IPv4 or IPv6, whole or in fragments."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..core.captures import chunks
from ..core.environment import core
from .cutter import Frame, FrameCutter

_IPV4, _IPV6, _TCP, _UDP, _FRAGMENT = 0x0800, 0x86DD, 6, 17, 44
_EXTENSIONS = (0, 43, 60)  # IPv6's headers that state their own length
_MOST_FLOWS, _MOST_DATAGRAMS = 512, 64
_MOST_AHEAD = 32  # segments that wait for an earlier one
_WRAP = 1 << 32


class Conversation(NamedTuple):
    """One direction of it."""

    sender: bytes
    receiver: bytes
    sender_port: bytes
    receiver_port: bytes
    is_udp: bool


class _Flow:
    """One direction of a connection."""

    def __init__(self) -> None:
        self._cutter = FrameCutter()
        self._next: int | None = None  # TCP's sequence number
        self._ahead: dict[int, bytes] = {}

    def datagram(self, data: bytes) -> Iterator[Frame]:
        return self._cutter.feed(data)

    def segment(self, sequence: int, data: bytes, opens: bool) -> Iterator[Frame]:
        if opens or self._next is None:
            yield from self.drain(0)
            sequence = self._next = (sequence + opens) % _WRAP
        self._ahead[sequence] = max(self._ahead.get(sequence, b""), data, key=len)
        yield from self.drain(_MOST_AHEAD)

    def drain(self, most: int) -> Iterator[Frame]:
        """In order and each byte once, passing over a hole if more than `most` wait behind it."""
        while self._ahead and self._next is not None:
            lead, sequence = min(
                ((s - self._next + _WRAP // 2) % _WRAP - _WRAP // 2, s) for s in self._ahead
            )
            if lead > 0 and len(self._ahead) <= most:
                return
            data = self._ahead.pop(sequence)
            if len(data) > -lead:
                self._next = (sequence + len(data)) % _WRAP
                yield from self._cutter.feed(data[max(-lead, 0) :])


class Conversations:
    """Reads a capture once."""

    def __init__(self, path: Path) -> None:
        self._path, self.reader = path, core.CaptureReader()
        self._flows: dict[Conversation, _Flow] = {}
        self._fragments: dict[bytes, dict[int, tuple[bytes, bool]]] = {}

    def frames(self) -> Iterator[list[tuple[Conversation, Frame]]]:
        """In their order, some at a time."""
        for chunk in chunks(self._path):
            yield [
                (way, replace(frame, arrival=arrival))
                for kind, packet, arrival in self.reader.packets(chunk)
                for way, frame in self._frames(kind, packet)
            ]
        yield [(way, frame) for way, flow in self._flows.items() for frame in flow.drain(0)]

    def _frames(self, kind: int, packet: bytes) -> list[tuple[Conversation, Frame]]:
        if kind == _IPV4 and len(packet) >= 20:
            size, fragment, protocol = struct.unpack_from(">2xH2xHxB", packet)
            hosts, data = packet[12:20], packet[4 * (packet[0] & 15) : size or None]
            data = self._joined(
                hosts + packet[4:6], 8 * (fragment & 0x1FFF), bool(fragment & 0x2000), data
            )
        elif kind == _IPV6 and len(packet) >= 40:
            size, protocol = struct.unpack_from(">4xHB", packet)
            hosts, data = packet[8:40], packet[40 : 40 + size if size else None]
            while protocol in (*_EXTENSIONS, _FRAGMENT) and len(data) >= 8:
                head, is_part = data[:8], protocol == _FRAGMENT
                protocol, data = head[0], data[8 if is_part else 8 + 8 * head[1] :]
                if is_part:
                    place = int.from_bytes(head[2:4], "big")
                    data = self._joined(hosts + head[4:], place & ~7, bool(place & 1), data)
        else:
            return []
        if len(data) < {_TCP: 20, _UDP: 8}.get(protocol, _WRAP):
            return []
        half = len(hosts) // 2
        way = Conversation(hosts[:half], hosts[half:], data[:2], data[2:4], protocol == _UDP)
        flow = self._flows[way] = self._flows.pop(way) if way in self._flows else _Flow()
        if len(self._flows) > _MOST_FLOWS:
            del self._flows[next(iter(self._flows))]
        if protocol == _UDP:
            return [(way, frame) for frame in flow.datagram(data[8:])]
        sequence, words, flags = struct.unpack_from(">4xI4xBB", data)
        payload, opens = data[4 * (words >> 4) :], bool(flags & 2)
        frames = flow.segment(sequence, payload, opens) if payload or opens else ()
        return [(way, frame) for frame in frames]

    def _joined(self, identity: bytes, place: int, has_more: bool, data: bytes) -> bytes:
        """A datagram, once its fragments have come in any order; until then, nothing."""
        if not (place or has_more):
            return data
        parts = self._fragments.setdefault(identity, {})
        parts[place], whole = (data, has_more), b""
        if len(self._fragments) > _MOST_DATAGRAMS:
            del self._fragments[next(iter(self._fragments))]
        while (part := parts.get(len(whole))) and part[0]:
            whole += part[0]
            if not part[1]:
                self._fragments.pop(identity, None)
                return whole
        return b""
