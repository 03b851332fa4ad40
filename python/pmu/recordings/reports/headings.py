"""What the columns of a table of reports hold, by their headings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...core.columns import EXTRA_COLUMNS
from ...core.errors import PmuError
from ...core.tables import printable

_OWN = {"elapsed_s": "elapsed", **{column: name for name, column in EXTRA_COLUMNS.items()}}
_OWN |= {name: name for name in ("channel", "harmonic", "valid", "status", "date", "valid_share")}

# Role -> the words that stand for it. They are tried in this order.
_WORDS = {
    "rocof": "rocof dfdt dfreq",
    "frequency": "frequency freq f",
    "magnitude": "magnitude mag rms",
    "angle": "angle ang phase",
    "time": "time timestamp datetime t seconds utc",
    "elapsed": "elapsed",
}
_UNITS = {
    "rocof": "hz per s sec",
    "frequency": "hz",
    "magnitude": "rms",
    "angle": "deg degree degrees ° rad radians phase",
    "time": "s sec ms us ns utc unix stamp seconds",
    "elapsed": "s time",
}
_OTHERS = {"min", "max", "uncertainty", "true", "error", "reference", "nominal", "arrival"}


class Heading(NamedTuple):
    """A column's."""

    role: str  #: "time", "magnitude" and so on; empty for a column that is not read
    channel: str = ""  #: in a table with columns for each channel
    unit: str = ""  #: in lower case


def heading_of(text: str) -> Heading:
    """Such as "angle_deg", "VA Magnitude (kV)" or "df/dt"."""
    if (own := re.sub(r"[ -]+", "_", text.strip().lower())) in _OWN:
        return Heading(_OWN[own])
    text = re.sub(r"(?i)df/dt", "rocof", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text))
    bracket = re.search(r"[(\[]([^)\]]*)[)\]]\s*$", text)
    parts = re.findall(r"[^\W_]+\+?|°", text[: bracket.start() if bracket else None])
    lower = [part.lower() for part in parts]
    role = next((role for role, names in _WORDS.items() if set(names.split()) & set(lower)), "")
    role = "elapsed" if "elapsed" in lower else role
    if not role or _OTHERS & set(lower):
        return Heading("")
    units = [word for word in lower if word in _UNITS[role].split() and word != "phase"]
    known = {*_WORDS[role].split(), *_UNITS[role].split(), "phase"}
    rest = " ".join(part for part in parts if part.lower() not in known)
    if rest and role in ("time", "elapsed"):
        return Heading("")
    return Heading(role, rest, bracket[1].strip().lower() if bracket else " ".join(units))


def is_header(cells: Sequence[str]) -> bool:
    """Whether it is that of reports, and not of a waveform."""
    roles = {heading_of(cell).role for cell in cells}
    return {"magnitude", "angle"} <= roles and bool(roles & {"time", "elapsed"})


def headings_of(header: Sequence[str]) -> list[Heading]:
    """No two may hold the same."""
    headings = [heading_of(cell) for cell in header]
    seen: dict[tuple[str, str], str] = {}
    for cell, heading in zip(header, headings, strict=True):
        key = heading.role, heading.channel.lower()
        if heading.role and key in seen:
            raise PmuError(
                f"both {printable(seen[key])!r} and {printable(cell)!r} seem to hold the "
                f"{heading.role}: rename one"
            )
        seen[key] = cell
    return headings
