"""Frames to bytes, and bytes to commands. No sockets here."""

import binascii
import cmath
import math
import re
import struct
import uuid
from enum import IntEnum

import numpy as np

from ..core.timebase import NANOSECONDS
from ..core.version import __version__
from .config import PHASES, UNIT_STEP, Config

TIME_BASE = 1_000_000

# The second byte of SYNC: type and version. Only CFG-3 is version 2.
DATA, HEADER, CFG1, CFG2, COMMAND, CFG3 = 0x01, 0x11, 0x21, 0x31, 0x41, 0x52

START = struct.Struct(">BBHHII")
_COMMAND_SIZE = 18
_COMMAND_START = re.compile(rb"\xaa[\x41\x42]\x00\x12")
ABSENT = -0x8000
_PMU_NAMESPACE = uuid.UUID("6d0f3c0e-5b0a-4f59-9d53-8c1f4e7a2b61")


class Command(IntEnum):
    """What a client may ask for."""

    STOP = 1
    START = 2
    HEADER = 3
    CFG1 = 4
    CFG2 = 5
    CFG3 = 6


_COMMANDS = {command.value: command for command in Command}


def crc(data: bytes | bytearray) -> int:
    """CRC-CCITT. Over a whole good frame, check word included, it is 0."""
    return binascii.crc_hqx(data, 0xFFFF)


def _framed(kind: int, id_code: int, body: bytes, second: int = 0, fracsec: int = 0) -> bytes:
    frame = START.pack(0xAA, kind, START.size + len(body) + 2, id_code, second, fracsec) + body
    return frame + crc(frame).to_bytes(2, "big")


def command_frame(command: Command, id_code: int) -> bytes:
    """What a client sends."""
    return _framed(COMMAND, id_code, command.to_bytes(2, "big"))


class CommandReader:
    """Finds the commands for one ID code in a stream of bytes, and passes over all else.

    Every command that is served has the same size, so a false length cannot make it wait.
    """

    def __init__(self, id_code: int) -> None:
        self._id_code = id_code
        self._rest = b""

    def feed(self, data: bytes) -> list[Command]:
        """The commands that these bytes complete."""
        data, at, commands = self._rest + data, 0, []
        while (found := _COMMAND_START.search(data, at)) is not None:
            frame = data[found.start() : found.start() + _COMMAND_SIZE]
            if len(frame) < _COMMAND_SIZE:
                break
            if crc(frame):
                at = found.start() + 1
                continue
            at = found.start() + _COMMAND_SIZE
            id_code, code = struct.unpack(">4xH8xH2x", frame)
            if id_code == self._id_code and code in _COMMANDS:
                commands.append(_COMMANDS[code])
        self._rest = data[max(at, len(data) - _COMMAND_SIZE + 1) :]
        return commands


class Encoder:
    """The frames of one stream. Times are nanoseconds since 1970; `quality` is FRACSEC's code."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._steps = np.array([phasor.steps * UNIT_STEP for phasor in config.phasors])
        short = _short_configuration(config)
        self._replies = {
            Command.HEADER: (HEADER, _header(config)),
            Command.CFG1: (CFG1, short),
            Command.CFG2: (CFG2, short),
            Command.CFG3: (CFG3, _long_configuration(config)),
        }

    def reply(self, command: Command, time: int, quality: int) -> bytes:
        """The header or configuration frame that `command` asks for."""
        return self._frame(*self._replies[command], time, quality)

    def data(self, time: int, quality: int, stat: int, values: bytes) -> bytes:
        """A data frame around what `values` returned."""
        return self._frame(DATA, stat.to_bytes(2, "big") + values, time, quality)

    def values(self, phasors: np.ndarray, frequency: float, rocof: float) -> tuple[bytes, bool]:
        """One report's numbers, and whether the format could hold them. NaN is sent as absent."""
        parts = [
            cmath.polar(p) if self.config.polar else (p.real, p.imag) for p in phasors.tolist()
        ]
        if not self.config.integer:
            return np.array([*parts, (frequency, rocof)], ">f4").tobytes(), True

        numbers = np.array(
            [*parts, ((frequency - self.config.nominal_frequency) * 1000, rocof * 100)]
        )
        pairs = numbers[:-1]
        pairs[:, 0] /= self._steps
        pairs[:, 1] /= 1e-4 if self.config.polar else self._steps
        limits, absent = np.full(numbers.shape, 32767), np.full(numbers.shape, ABSENT)
        if self.config.polar:  # the magnitude is unsigned, and the angle alone marks absence
            limits[:-1, 0], absent[:-1, 0] = 65535, 0
        counts = np.rint(numbers)
        fits = not (np.abs(counts) > limits).any() and not np.isnan(counts[-1]).any()
        counts = np.where(np.isnan(counts), absent, np.clip(counts, -limits, limits))
        return counts.astype(np.int32).astype(">u2").tobytes(), fits

    def _frame(self, kind: int, body: bytes, time: int, quality: int) -> bytes:
        second, fraction = divmod((time * TIME_BASE + NANOSECONDS // 2) // NANOSECONDS, TIME_BASE)
        return _framed(kind, self.config.id_code, body, second % 2**32, quality << 24 | fraction)


def _ascii(text: str) -> bytes:
    return re.sub("[^ -~]", "?", text).encode("ascii")


def _short_name(name: str) -> bytes:
    return _ascii(name)[:16].ljust(16)


def _long_name(name: str) -> bytes:
    whole_letters = name.encode(errors="replace")[:255].decode(errors="ignore").encode()
    return bytes([len(whole_letters)]) + whole_letters


def _header(config: Config) -> bytes:
    names = ", ".join(phasor.name[:64] for phasor in config.phasors)
    return _ascii(
        f"gr-pmu {__version__}; station {config.station[:255]}; {config.nominal_frequency} Hz; "
        f"{config.reporting_rate} reports/s; phasors {names}"
    )


def _format_and_counts(config: Config) -> bytes:
    word = (0 if config.integer else 0b1110) | config.polar
    return struct.pack(">4H", word, len(config.phasors), 0, 0)


def _ending(config: Config) -> bytes:
    """FNOM, CFGCNT and DATA_RATE."""
    return struct.pack(
        ">HHh", config.nominal_frequency == 50, config.revision & 0xFFFF, config.reporting_rate
    )


def _short_configuration(config: Config) -> bytes:
    """The body of CFG-1 and CFG-2."""
    return b"".join(
        [
            struct.pack(">IH", TIME_BASE, 1),
            _short_name(config.station),
            struct.pack(">H", config.id_code),
            _format_and_counts(config),
            *(_short_name(phasor.name) for phasor in config.phasors),
            *(struct.pack(">I", (p.unit == "A") << 24 | p.steps) for p in config.phasors),
            _ending(config),
        ]
    )


def _long_configuration(config: Config) -> bytes:
    """The body of CFG-3."""
    station = _long_name(config.station)
    scales = [
        struct.pack(
            ">HBBff",
            0,
            (phasor.unit == "A") << 3 | PHASES[phasor.phase],
            0,
            phasor.steps * UNIT_STEP if config.integer else 1,
            0,
        )
        for phasor in config.phasors
    ]
    return b"".join(
        [
            struct.pack(">HIH", 0, TIME_BASE, 1),
            station,
            struct.pack(">H", config.id_code),
            uuid.uuid5(_PMU_NAMESPACE, f"{config.id_code} {station.hex()}").bytes,
            _format_and_counts(config),
            *(_long_name(phasor.name) for phasor in config.phasors),
            *scales,
            struct.pack(">3f", *(config.location or [math.inf] * 3)),
            config.performance_class.encode(),
            struct.pack(">ii", round(config.window * 1e6), round(config.group_delay * 1e6)),
            _ending(config),
        ]
    )
