"""What a channel's name, unit and phase field say of it."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from .channel import Channel

VOLTAGE, CURRENT = "voltage", "current"

_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "K": 1e3,
    "к": 1e3,
    "К": 1e3,
    "千": 1e3,
    "M": 1e6,
    "m": 1e-3,
    "м": 1e-3,
    "毫": 1e-3,
}
_UNITS = {
    VOLTAGE: ("v", "volt", "volts", "vac", "в", "伏", "伏特"),
    CURRENT: ("a", "amp", "amps", "ampere", "amperes", "aac", "а", "安", "安培"),
}
_WORDS = {
    VOLTAGE: "volt|spannung|tension|напр|电压|電壓",
    CURRENT: "curr|strom|courant|ток|电流|電流",
}

# The ways to write three phases, the least ambiguous first. The last three are line to line.
_SCHEMES = [
    *map(tuple, ("abc", "авс", "абв", "rst", "ryb", "uvw", "жзк", "甲乙丙", "123")),
    ("ab", "bc", "ca"), ("ав", "вс", "са"), ("12", "23", "31"),
]  # fmt: skip
_LINE_TO_LINE = 9

# What stands before the phase's letter in a name such as Va, UL1, I_R, or "Phase A".
_LEAD = re.compile(r"(?:^|[^a-zа-я])(?:[uvie][ _(-]?l?|l|(?:phase|ph|фаза|ф)[ ._]?)$")
_NEUTRAL = re.compile(r"(?<![a-z])3?[uvi][ _]?(?:[n0oge]|res)(?![a-z0-9])|neut|零序|中性|нейтр")
_DERIVED = re.compile(r"(?<![a-z])(?:mag|magnitude|ang|angle|rms|deg|rad)(?![a-z])")
_NUMBERING = re.compile(r"^[a-z]?\d+\s*[-:.]\s*(?=\D)")


class Quantity(NamedTuple):
    """What a channel measures."""

    kind: str  #: VOLTAGE, CURRENT, or "" if nothing says
    factor: float  #: V or A in its unit
    by_unit: bool  #: whether the unit said so, and not just the name


class Spelling(NamedTuple):
    """One way to read a name as a phase. The other phases of its set differ only in `phase`."""

    rank: int  #: the lower, the likelier
    before: str
    after: str
    phase: int  #: 0 to 2

    @property
    def line_to_line(self) -> bool:
        return self.rank >= _LINE_TO_LINE

    @property
    def is_plain(self) -> bool:
        """Whether the letter can hardly mean anything else."""
        return bool(_LEAD.search(self.before)) or self.after.startswith("相")


def quantity(channel: Channel) -> Quantity:
    """By the unit; failing that, by the name."""
    return _quantity(bare_name(channel).lower(), channel.unit.strip())


@lru_cache(maxsize=1024)  # grouping phases asks for each channel many times
def _quantity(name: str, unit: str) -> Quantity:
    unit = re.sub(r"[ _]?rms$", "", unit, flags=re.IGNORECASE)
    for kind, names in _UNITS.items():
        for prefix, factor in _PREFIXES.items():
            if unit.startswith(prefix) and unit.removeprefix(prefix).lower() in names:
                return Quantity(kind, factor, True)
    for kind, words in _WORDS.items():
        if re.search(words, name):
            return Quantity(kind, 1.0, False)
    letter = re.search(r"(?<![a-z])([uvi])(?:[ _(-]?l?[a-zа-я0-9]{1,2}|)(?![a-z])", name)
    return Quantity((letter and (CURRENT if letter[1] == "i" else VOLTAGE)) or "", 1.0, False)


def in_base_unit(channel: Channel) -> Channel:
    """With "V" or "A" for its unit, if that is a multiple of either."""
    found = quantity(channel)
    return (
        replace(channel, unit="V" if found.kind == VOLTAGE else "A") if found.by_unit else channel
    )


def bare_name(channel: Channel) -> str:
    """The name without a running number in front, as in "5-Ua"."""
    found = _NUMBERING.match(channel.name.lower())
    return channel.name[found.end() if found else 0 :]


def spellings(channel: Channel) -> tuple[Spelling, ...]:
    """Every way in which the name could hold a phase."""
    return _spellings(bare_name(channel).lower())


@lru_cache(maxsize=1024)
def _spellings(name: str) -> tuple[Spelling, ...]:
    return tuple(
        Spelling(rank, name[: found.start()], name[found.end() :], phase)
        for rank, scheme in enumerate(_SCHEMES)
        for phase, letters in enumerate(scheme)
        for found in re.finditer(letters, name)
    )


def stated_phase(channel: Channel) -> int | None:
    """0 to 2, if the file's phase field says A, B or C in some way."""
    field = channel.phase.strip().lower().removesuffix("相")
    known = (*_SCHEMES[:2], _SCHEMES[3], ("l1", "l2", "l3"), ("an", "bn", "cn"))
    return next((scheme.index(field) for scheme in known if field in scheme), None)


def is_neutral(channel: Channel) -> bool:
    """Whether it is a neutral, or a residual of three phases."""
    return channel.phase.strip().upper() in ("N", "G") or bool(
        _NEUTRAL.search(channel.name.lower())
    )


def is_derived(channel: Channel) -> bool:
    """Whether it is a magnitude or an angle that a relay has worked out, and no waveform."""
    return bool(_DERIVED.search(channel.name.lower())) or channel.unit.lower() in (
        "deg",
        "rad",
        "°",
    )


def is_trip(name: str) -> bool:
    """Whether a status channel's name speaks of a trip or a breaker."""
    return bool(re.search(r"trip|52|break|\bcb|откл|выкл|跳", name, re.IGNORECASE))
