"""Samples as the Ethernet frames of IEC 61850-9-2LE, and those frames as a capture."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..core.errors import PmuError

#: Of a count, for Ia, Ib, Ic, In and then Va, Vb, Vc, Vn.
STEPS = np.repeat([1e-3, 1e-2], 4)

_SAMPLES_A_FRAME = {12_800: 8, 14_400: 6, 15_360: 8}
_SOURCE = bytes.fromhex("020000000001")  # a locally administered address
_VLAN = struct.pack(">HH", 0x8100, 4 << 13)  # priority 4
_DERIVED = 0x2000  # the neutrals' quality
_GLOBAL_CLOCK = 2  # smpSynch
_SIMULATION = 1 << 15


@dataclass(frozen=True)
class SvStream:
    """How the frames are addressed. With `simulated` off, a relay takes them for the grid's."""

    name: str = "gpmuMU0101"  #: 9-2LE's pattern is xxxxMUnn01
    app_id: int = 0x4000
    destination: str = "01:0c:cd:04:00:00"
    simulated: bool = True

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[ -~]{1,34}", self.name):
            raise PmuError(f"an svID is 1 to 34 characters of ASCII, not {self.name!r}")
        if not 0x4000 <= self.app_id <= 0x7FFF:
            raise PmuError(f"an APPID is from 0x4000 to 0x7FFF, not {self.app_id:#x}")
        if not re.fullmatch(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}", self.destination, re.I):
            raise PmuError(f"an address is such as 01:0c:cd:04:00:00, not {self.destination!r}")


class SvFramer:
    """The first sample is that of a whole second."""

    def __init__(self, stream: SvStream, sample_rate: float) -> None:
        if not (float(sample_rate).is_integer() and sample_rate < 1 << 16):
            raise PmuError(
                f"sampled values come a whole number under 65536 a second, not {sample_rate:g}"
            )
        self.rate = int(sample_rate)
        self.samples_a_frame = count = _SAMPLES_A_FRAME.get(self.rate, 1)
        rest = _field(0x83, struct.pack(">I", 1)) + _field(0x85, bytes([_GLOBAL_CLOCK]))
        rest += _field(0x87, bytes(64))
        asdu = _field(0x30, _field(0x80, stream.name.encode()) + _field(0x82, bytes(2)) + rest)
        pdu = _field(0x60, _field(0x80, bytes([count])) + _field(0xA2, asdu * count))
        head = bytes.fromhex(re.sub("[:-]", "", stream.destination)) + _SOURCE + _VLAN
        head += struct.pack(
            ">5H", 0x88BA, stream.app_id, len(pdu) + 8, _SIMULATION * stream.simulated, 0
        )
        self._blank = np.frombuffer(head + pdu, np.uint8)
        self._ends = len(self._blank) - len(asdu) * np.arange(count)[::-1]  # of each ASDU
        self._to_count = len(rest) + 2
        self._done = 0  # samples
        self._rest = np.empty((0, 8))

    def frames(self, currents: np.ndarray, voltages: np.ndarray) -> np.ndarray:
        """Bytes of shape (frames, size), from A and V of shape (phases, samples). Phases that are
        not given are 0."""
        values = np.zeros((voltages.shape[1], 8))
        for first, phases in ((0, currents), (4, voltages)):
            values[:, first : first + len(phases)], values[:, first + 3] = phases.T, phases.sum(0)
        values = np.concatenate([self._rest, values])
        count = self.samples_a_frame
        whole = len(values) // count * count
        self._rest, counts = values[whole:], np.rint(values[:whole] / STEPS)
        if np.abs(counts).max(initial=0) >= 2**31:
            raise PmuError("sampled values end at 21 MV and 2.1 MA: give lower rated values")
        pairs = np.zeros((whole, 8, 2), ">i4")
        pairs[..., 0], pairs[:, 3::4, 1] = counts, _DERIVED
        numbers = ((self._done + np.arange(whole)) % self.rate).astype(">u2")[:, None]
        self._done += whole
        frames = np.tile(self._blank, (whole // count, 1))
        for place, end in enumerate(self._ends):
            frames[:, end - 64 : end] = pairs.reshape(-1, 16).view(np.uint8)[place::count]
            frames[:, end - self._to_count :][:, :2] = numbers.view(np.uint8)[place::count]
        return frames


def write_capture(
    file: BinaryIO, framer: SvFramer, frames: Iterable[np.ndarray], start: int
) -> None:
    """A pcap file. Each frame is stamped with the time of its last sample, from second `start`."""
    file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
    done = 0
    for rows in frames:
        last = (done + 1 + np.arange(len(rows))) * framer.samples_a_frame - 1
        done += len(rows)
        heads = np.full((len(rows), 4), rows.shape[1], "<u4")
        heads[:, 0], heads[:, 1] = (
            start + last // framer.rate,
            last % framer.rate * 10**6 // framer.rate,
        )
        file.write(np.hstack([heads.view(np.uint8), rows]).tobytes())


def _field(tag: int, content: bytes) -> bytes:
    """In BER."""
    size = len(content).to_bytes(1 + (len(content) > 255), "big")
    return bytes([tag]) + bytes([0x80 + len(size)]) * (len(content) > 127) + size + content
