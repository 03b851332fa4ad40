"""The C37.118 streams in a packet capture: over TCP or UDP, on any port."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..core.captures import CUT_NOTE, chunks
from ..core.environment import core
from ..core.errors import PmuError
from .cutter import Frame, FrameCutter
from .frames import CFG2, CFG3, DATA
from .receiver import Batch, Health, Receiver

_IPV4, _IPV6, _TCP, _UDP = 0x0800, 0x86DD, 6, 17
_MOST_FLOWS, _MOST_STREAMS = 512, 256
_MOST_AHEAD = 32  # segments that wait for an earlier one
_WRAP = 1 << 32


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


class Capture:
    """`id_code` chooses one stream; with none, all are read."""

    def __init__(self, path: Path, id_code: int | None = None) -> None:
        self._path, self._id_code = path, id_code
        self._flows: dict[tuple[bytes, ...], _Flow] = {}
        self._receivers: dict[tuple[bytes, int], Receiver] = {}
        self._fragmented: tuple[bytes, bytes] = (b"", b"")  # the last datagram's identity and ports
        self.notes: list[str] = []

    @property
    def healths(self) -> list[Health]:
        """Of each stream that had data."""
        return [r.health for r in self._receivers.values() if r.health.received or r.health.unread]

    def batches(self) -> Iterator[tuple[Health, Batch]]:
        """Each with the health of the stream that it is from."""
        reader = core.CaptureReader()
        for chunk in chunks(self._path):
            yield from self._sorted(
                [
                    (host, replace(frame, arrival=arrival))
                    for kind, packet, arrival in reader.packets(chunk)
                    for host, frame in self._frames(kind, packet)
                ]
            )
        yield from self._sorted(
            [(key[0], frame) for key, flow in self._flows.items() for frame in flow.drain(0)]
        )
        for receiver in self._receivers.values():
            yield from ((receiver.health, batch) for batch in receiver.finish())
        self.notes += [CUT_NOTE] * reader.is_cut
        if not any(health.received for health in self.healths):
            lack = (
                "data frames, but no configuration that fits them"
                if self.healths
                else "no C37.118 data frames"
            )
            raise PmuError(
                f"it holds {lack}" + f" with ID code {self._id_code}" * (self._id_code is not None)
            )

    def _sorted(self, frames: list[tuple[bytes, Frame]]) -> Iterator[tuple[Health, Batch]]:
        streams: defaultdict[tuple[bytes, int], list[Frame]] = defaultdict(list)
        for host, frame in frames:
            key = host, frame.id_code
            if (
                frame.kind == DATA & 0xF0
                and key not in self._receivers
                and (host, 0) in self._receivers
            ):
                key = host, 0  # some give their configuration the ID code 0
            is_wanted = self._id_code in (None, frame.id_code) or not frame.id_code
            is_used = frame.kind in (DATA & 0xF0, CFG2 & 0xF0, CFG3 & 0xF0) or frame.version > 2
            if (
                is_wanted
                and is_used
                and (key in self._receivers or len(self._receivers) < _MOST_STREAMS)
            ):
                if key not in self._receivers:
                    self._receivers[key] = Receiver()
                    self._receivers[key].health.name = f"ID code {frame.id_code}"
                streams[key].append(frame)
        for key, own in streams.items():
            receiver = self._receivers[key]
            yield from ((receiver.health, batch) for batch in receiver.take(own))

    def _frames(self, kind: int, packet: bytes) -> list[tuple[bytes, Frame]]:
        """Each with its sender's address."""
        if kind == _IPV4 and len(packet) >= 20:
            size, fragment, protocol = struct.unpack_from(">2xH2xHxB", packet)
            hosts, data = (
                (packet[12:16], packet[16:20]),
                packet[4 * (packet[0] & 15) : size or None],
            )
            if fragment & 0x1FFF:  # a later part of a datagram, which lacks its header
                identity, ports = self._fragmented
                data = ports + bytes(4) + data if identity == packet[4:6] + hosts[0] else b""
            elif fragment & 0x2000:
                self._fragmented = packet[4:6] + hosts[0], data[:4]
        elif kind == _IPV6 and len(packet) >= 40:
            size, protocol = struct.unpack_from(">4xHB", packet)
            hosts, data = (packet[8:24], packet[24:40]), packet[40 : 40 + size]
        else:
            return []
        if len(data) < {_TCP: 20, _UDP: 8}.get(protocol, _WRAP):
            return []
        key = (*hosts, data[:4], bytes([protocol]))
        flow = self._flows[key] = self._flows.pop(key) if key in self._flows else _Flow()
        if len(self._flows) > _MOST_FLOWS:
            del self._flows[next(iter(self._flows))]
        if protocol == _UDP:
            return [(hosts[0], frame) for frame in flow.datagram(data[8:])]
        sequence, words, flags = struct.unpack_from(">4xI4xBB", data)
        payload, opens = data[4 * (words >> 4) :], bool(flags & 2)
        return (
            [(hosts[0], frame) for frame in flow.segment(sequence, payload, opens)]
            if payload or opens
            else []
        )
