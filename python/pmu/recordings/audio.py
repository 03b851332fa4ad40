"""WAV, FLAC and the other sound files of libsndfile."""

import re
from collections.abc import Iterator
from pathlib import Path

import soundfile

from ..core.errors import PmuError
from .stored import Block, ReadOptions, Sampling, Stored, cut_short, numbered_channels, spans

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}

# libsndfile reads a file that is cut short as if it were whole, and says so only in its log.
_SIZE_MISMATCH = re.compile(r"^\s*(?:data|SSND|riff|Riff size) *: (\d+) \(should be (\d+)\)", re.M)

# A recorder that writes to a pipe cannot know the length, and declares about 2 or 4 GiB.
_OPEN_ENDED = (1 << 31, 1 << 32)
_OPEN_ENDED_SLACK = 1 << 13
_UNKNOWN_FRAMES = 1 << 62


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a sound file. Integer samples are scaled to a full scale of 1."""
    try:
        info = soundfile.info(str(path))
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

    def blocks(columns: list[int]) -> Iterator[Block]:
        try:
            with soundfile.SoundFile(str(path)) as file:
                for start, count in spans(info.frames, info.channels):
                    values = file.read(count, dtype="float32", always_2d=True)
                    if len(values) < count:
                        raise cut_short(start + len(values), info.frames)
                    yield None, values[:, columns]
        except RuntimeError as error:
            raise _unreadable(error) from None

    bits = _BITS.get(info.subtype)
    full_scale = 1 - 2.0 ** (1 - min(bits, 24)) if bits else None
    return Stored(
        f"{info.format} {info.subtype}",
        numbered_channels(info.channels, full_scale),
        Sampling(options.sample_rate or float(info.samplerate), info.frames),
        blocks,
    )


def _unreadable(error: RuntimeError) -> PmuError:
    reason = getattr(error, "error_string", str(error)).removeprefix("Error : ").rstrip(".")
    return PmuError(f"it is cut short, damaged or not a sound file ({reason})")
