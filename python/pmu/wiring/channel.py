"""One description of a channel, from whatever source, and the one way to name some of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import PmuError
from ..core.tables import listed
from .curve import Curve

#: Names or numbers from 1: one, a list, or text with commas between them.
Wanted = str | int | Sequence[str | int]


@dataclass(frozen=True)
class Channel:
    """One analogue channel."""

    name: str
    unit: str = ""  #: after the gain
    full_scale: float | None = None  #: the size of a clipped sample, where the format has one
    skew: float = 0.0  #: s by which the file's samples of this channel follow their time
    number: int = 0  #: its place in the file or on the device, from 1
    phase: str = ""  #: as the source states it
    circuit: str = ""  #: likewise, what it is a channel of
    gain: float = 1.0  #: by which a run multiplies what it has measured
    phase_shift: float = 0.0  #: degrees that a run adds to the angle
    transformer: tuple[float, float] = (1.0, 1.0)  #: its primary and its secondary rating
    is_secondary: bool = False  #: the side that the values are for
    curve: Curve | None = None  #: a response that a run divides out, at the measured frequency


def find_columns(channels: Sequence[Channel], wanted: Wanted) -> list[int]:
    """Where the wanted channels are: by the exact name, the name in any case, or the number."""
    names = [channel.name for channel in channels]
    if isinstance(wanted, str):
        wanted = [wanted] if wanted in names else [w for w in wanted.split(",") if w.strip()]
    elif isinstance(wanted, int | np.integer):
        wanted = [wanted]
    numbers = [channel.number or place for place, channel in enumerate(channels, 1)]
    return [_column(names, numbers, one) for one in wanted]


def choose_columns(channels: Sequence[Channel], wanted: Wanted | None) -> list[int]:
    """`find_columns`, each once; with none wanted, all of them."""
    columns = [] if wanted is None else find_columns(channels, wanted)
    if len(set(columns)) < len(columns):
        raise PmuError("a channel is chosen twice: name each once")
    return columns or list(range(len(channels)))


def _column(names: list[str], numbers: list[int], wanted: str | int) -> int:
    text = str(wanted).strip()
    if isinstance(wanted, str):
        if text in names:
            return names.index(text)
        alike = [i for i, name in enumerate(names) if name.casefold() == text.casefold()]
        if len(alike) == 1:
            return alike[0]
    if text.isdecimal() and int(text) in numbers:
        return numbers.index(int(text))
    known = listed(names) + " (see gr_pmu info)" * (len(names) > 12)
    if numbers == list(range(1, len(names) + 1)):
        known = f"1 to {len(names)}, or {known}"
    raise PmuError(f"{text!r} is none of its channels: choose from {known}")
