"""WAV, FLAC and the other sound files of libsndfile."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import soundfile

from ..core.errors import PmuError
from .stored import Block, ReadOptions, Sampling, Stored, cut_short, numbered_channels, spans
from .wav import Part, broadcast_start, read_chunks

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_BITS_STORED = _BITS | {"FLOAT": 32, "DOUBLE": 64, "ULAW": 8, "ALAW": 8}

# libsndfile reads a file that is cut short as if it were whole, and says so only in its log.
_SIZE_MISMATCH = re.compile(r"^\s*(?:data|SSND|riff|Riff size) *: (\d+) \(should be (\d+)\)", re.M)

# A recorder that writes to a pipe cannot know the length, and declares about 2 or 4 GiB.
_OPEN_ENDED = (1 << 31, 1 << 32)
_OPEN_ENDED_SLACK = 1 << 13
_UNKNOWN_FRAMES = 1 << 62


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a sound file. Integer samples are scaled to a full scale of 1."""
    name = str(path) if os.name == "nt" else os.fsencode(path)  # which may not be UTF-8
    try:
        info = soundfile.info(name)
    except RuntimeError as error:
        raise _unreadable(error) from None
    for match in _SIZE_MISMATCH.finditer(info.extra_info):
        declared, present = int(match[1]), int(match[2])
        open_ended = any(abs(declared - size) <= _OPEN_ENDED_SLACK for size in _OPEN_ENDED)
        if declared > present + 1 and not open_ended:
            raise PmuError(
                f"it is cut short: it holds {present} of the {declared} bytes that its header "
                "declares, so fetch or export it again"
            )
    if info.frames >= _UNKNOWN_FRAMES:
        raise PmuError("its header gives no length: encode it again, to a file and not a pipe")

    chunks, length, notes = read_chunks(path), info.frames, []
    frame = info.channels * _BITS_STORED.get(info.subtype, 0) // 8
    runs_on = chunks.present > chunks.declared
    if runs_on and not frame:
        raise PmuError("its samples run on past the size in its header: save it again")
    if runs_on:
        length = chunks.present // frame
        notes.append(
            f"its header declares {chunks.declared // frame} samples, but {length} are there: "
            "all are read"
        )

    @contextmanager
    def opened() -> Iterator[soundfile.SoundFile]:
        try:
            with path.open("rb") as raw:
                part = Part(raw, chunks.offset, chunks.present)
                layout = (info.samplerate, info.channels, info.subtype, "LITTLE", "RAW")
                with _Forwards(part, "r", *layout) if runs_on else _Forwards(name) as file:
                    yield file
        except RuntimeError as error:
            raise _unreadable(error) from None

    if info.format in ("MP3", "OGG"):
        notes.append(
            "lossy coding shifts time by an unknown delay and alters the waveform: trust the "
            "frequency, but not the angles or the harmonics"
        )
    if info.format == "MP3":  # its length is only estimated
        with opened() as file:
            length = sum(iter(lambda: len(file.read(1 << 16, dtype="float32")), 0))

    def blocks(columns: list[int], first: int = 0) -> Iterator[Block]:
        with opened() as file:
            if first:
                file.seek(first)
            for start, count in spans(length, info.channels, first):
                values = file.read(count, dtype="float32", always_2d=True)
                if len(values) < count:
                    raise cut_short(start + len(values), length)
                yield None, values if columns == [*range(info.channels)] else values[:, columns]

    start = broadcast_start(chunks.broadcast, info.samplerate)
    if start is not None and not options.start_time:
        notes.append(
            "the start is the recorder's own clock, taken as UTC: --start-time overrules it"
        )
    bits = _BITS.get(info.subtype)
    full_scale = 1 - 2.0 ** (1 - min(bits, 24)) if bits else None
    return Stored(
        f"{info.format} {info.subtype}",
        numbered_channels(info.channels, full_scale),
        Sampling(options.sample_rate or float(info.samplerate), length),
        blocks,
        start,
        notes=notes,
        seek=None if info.format in ("MP3", "OGG") else blocks,
    )


class _Forwards(soundfile.SoundFile):
    """The library seeks after every read, which makes a lossy decoder start afresh."""

    def seekable(self) -> bool:
        return False


def _unreadable(error: RuntimeError) -> PmuError:
    reason = getattr(error, "error_string", str(error)).removeprefix("Error : ").rstrip(".")
    return PmuError(f"it is cut short, damaged or not a sound file ({reason})")
