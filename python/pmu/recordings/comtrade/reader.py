"""COMTRADE records: a .cfg and its .dat, or a .cff."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.errors import PmuError
from ..formats import header_of, sibling
from ..stamps import doubt_note
from ..stored import Block, ReadOptions, StatusChannel, Stored, status_channels
from ..text.encoding import detect_encoding, guess_note
from .config import Analogue, Config, parse_config
from .data import BinaryData, Section, TextData
from .sampling import sample_times

MAX_HEADER = 1 << 22  # bytes

_MARKER = re.compile(
    r"-{2,9} *file type *:? *(CFG|INF|HDR|DAT)\b[^\r\n\d]{0,20}(?:32)?[ :]*(\d{0,18}) *-{2,9}"
    r"[ \t]*(?:\r?\n|\r|\Z)",
    re.I | re.A,
)


def read(path: Path, options: ReadOptions) -> Stored:
    """Open a record by any of its files."""
    header, section = _split_cff(path) if _is_combined(path) else _split_pair(path)
    encoding, guessed = detect_encoding(header, options.encoding)
    config = parse_config(header.decode(encoding, "replace").lstrip("\ufeff"), options.date_order)
    if guessed:
        config.notes.append(guess_note(encoding))
    data: TextData | BinaryData
    if config.data_type == "ASCII":
        data = TextData(section, config, options.progress)
    else:
        data = BinaryData(section, config)
    sampling, times = sample_times(config, data, options.sample_rate)

    def blocks(columns: list[int], first: int = 0) -> Iterator[Block]:
        gains, offsets = _scaling(config, columns, options.side)
        timed: Callable[[int], np.ndarray | None] = times() if times else lambda _: None
        read = partial(data.values, first=first) if isinstance(data, BinaryData) else data.values
        for stored in read(columns, sampling.count):
            yield timed(len(stored)), stored * gains + offsets

    def timed_states() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        timed, done = times() if times else None, 0
        for states in data.states(sampling.count):
            yield (
                timed(len(states)) if timed else (done + np.arange(len(states))) / sampling.rate,
                states,
            )
            done += len(states)

    def status() -> list[StatusChannel]:
        width = next(data.states(1), np.empty((0, 0))).shape[1] if config.status_names else 0
        found = status_channels(config.status_names[:width], timed_states()) if width else []
        return [replace(c, stated=s) for c, s in zip(found, config.status_details, strict=False)]

    config.notes += doubt_note(sampling, "a line through its time stamps")
    sides = {analogue.side or "unstated" for analogue in config.analogues}
    config.details["values"] = options.side or f"as stored ({', '.join(sorted(sides))})"
    return Stored(
        f"COMTRADE {config.revision} {config.data_type}",
        [
            replace(a.channel, is_secondary=(options.side or a.side) == "secondary")
            for a in config.analogues
        ],
        sampling,
        blocks,
        config.start,
        config.nominal_frequency,
        config.details,
        config.notes,
        config.trigger,
        status,
        unsynchronised=[] if config.is_synchronised else [(0.0, np.inf)],
        seek=blocks if isinstance(data, BinaryData) else None,
    )


def _head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _is_combined(path: Path) -> bool:
    return path.suffix.lower() == ".cff" or bool(_MARKER.search(_head(path, 100).decode("latin-1")))


def _split_pair(path: Path) -> tuple[bytes, Section]:
    header = header_of(path)
    if header.suffix.lower() == ".dat":
        raise PmuError(
            f"a COMTRADE .dat needs {path.stem}.cfg beside it; for raw samples or a table, give "
            "--format (float32, int16 or csv)"
        )
    data = path if header != path else sibling(path, ".dat")
    if data is None:
        raise PmuError(f"its samples are missing: put {path.stem}.dat beside it")
    if header.stat().st_size > MAX_HEADER:
        raise PmuError(f"its configuration is over {MAX_HEADER >> 20} MiB: it is not COMTRADE")
    encoding, _ = detect_encoding(_head(data, 400))
    return header.read_bytes(), Section(data, 0, data.stat().st_size, encoding)


def _split_cff(path: Path) -> tuple[bytes, Section]:
    head = _head(path, MAX_HEADER)
    encoding, _ = detect_encoding(head[:400])
    if not encoding.startswith(("utf-16", "utf-32")):
        encoding = "latin-1"  # it keeps every byte, and the markers are ASCII
    text = head.decode(encoding, "replace")
    markers = []
    for marker in _MARKER.finditer(text):
        markers.append(marker)
        if marker[1].upper() == "DAT":
            break
    kinds = [marker[1].upper() for marker in markers]
    if "CFG" not in kinds or "DAT" not in kinds:
        lacking = "DAT" if "CFG" in kinds else "CFG"
        raise PmuError(
            f"it has no '--- file type: {lacking} ---' line: it is cut short or not COMTRADE"
        )
    at, data = kinds.index("CFG"), markers[-1]
    offset, end = len(text[: data.end()].encode(encoding)), path.stat().st_size
    if data[2] and "ASCII" not in data[0].upper():
        end = min(end, offset + int(data[2]))
    header = text[markers[at].end() : markers[at + 1].start()].encode(encoding)
    if encoding != "latin-1":
        header = "\ufeff".encode(encoding) + header
    return header, Section(path, offset, end, encoding, text.count("\n", 0, data.end()) + 1)


def _scaling(config: Config, columns: list[int], side: str | None) -> tuple[np.ndarray, np.ndarray]:
    chosen = [config.analogues[column] for column in columns]
    factors = np.array([_side_factor(analogue, side) for analogue in chosen])
    return factors * [a.gain for a in chosen], factors * [a.offset for a in chosen]


def _side_factor(analogue: Analogue, side: str | None) -> float:
    if side in (None, analogue.side):
        return 1.0
    if not (analogue.ratio and analogue.side):
        raise PmuError(
            f"channel {analogue.channel.name!r} states no transformer ratio: leave it out with "
            f"--channels, or give --scale in place of --{side}"
        )
    return analogue.ratio if side == "primary" else 1 / analogue.ratio
