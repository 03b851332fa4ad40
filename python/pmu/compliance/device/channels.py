"""Which of the played signals each of a device's channels has measured."""

import cmath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...core.errors import PmuError
from ...core.tables import listed
from ...wiring import labels
from ...wiring.channel import Channel, Wanted, choose_columns, find_columns
from ..schedule import Schedule
from ..signal_files import channels_of
from ..signals import PHASE_SHIFTS

_POSITIVE = re.compile(r"(?<![a-z])([uvi][ _]?\+|pos(itive|[ _]?seq\w*)?(?![a-z]))")
_OTHER_SEQUENCE = re.compile(r"(?<![a-z])([uvi][ _]?-(?!\w)|(neg(ative)?|zero)(?![a-z]))")
_END = re.compile(r"[nge]?(?![^\W_])")  # of a phase's name, as in VA and Van
_NO_MATCH = "--map NAME=VA,NAME=VB and so on says which signal each one has measured"


@dataclass(frozen=True)
class Pairing:
    """A channel of the reports, and the signal that it is held against."""

    column: int
    name: str
    signal: str  #: such as "VB", or "I+" for a positive sequence
    factor: complex  #: that turns its phasors into phase A's, in shares of the rated magnitude


def pair_channels(
    schedule: Schedule,
    channels: Sequence[Channel],
    chosen: Wanted | None = None,
    mapping: Mapping[str, str] | None = None,
) -> list[Pairing]:
    """By `mapping`; else by the names; else in the order of the signals."""
    played = [channel.name for channel in channels_of(schedule) if channel.unit]
    kinds = dict.fromkeys(name[0] for name in played)
    signals = played + [f"{kind}+" for kind in kinds] * (schedule.plan.phases == 3)
    if mapping:
        wanted = (signal.strip().upper() for signal in mapping.values())
        found = dict(zip(find_columns(channels, list(mapping)), wanted, strict=True))
        if unknown := [signal for signal in found.values() if signal not in signals]:
            raise PmuError(f"the plan has no signal {unknown[0]!r}, only {', '.join(signals)}")
    else:
        columns = choose_columns(channels, chosen)
        told = {column: _by_name(channels[column], channels) for column in columns}
        if len(columns) == 1 and told[columns[0]] not in signals:
            found = {columns[0]: played[0]} if chosen or len(channels) == 1 else {}
        else:
            found = {column: told[column] or "" for column in columns if told[column] in signals}
            unnamed = [column for column in columns if told[column] is None]
            free = [signal for signal in played if signal not in found.values()]
            if len(unnamed) <= len(free) and not set(played) & set(found.values()):
                found = dict(sorted((found | dict(zip(unnamed, free, strict=False))).items()))
    if not found:
        names = listed([channel.name for channel in channels])
        raise PmuError(
            f"which of {names} are the plan's {', '.join(played)} is not clear: {_NO_MATCH}"
        )
    pairings = []
    for column, signal in found.items():
        rated = schedule.stimulus.current if signal[0] == "I" else schedule.stimulus.rated
        size = labels.quantity(channels[column]).factor / (rated or 1)
        factor = cmath.rect(size, -PHASE_SHIFTS["ABC+".index(signal[1]) % 3])
        pairings.append(Pairing(column, channels[column].name, signal, factor))
    return pairings


def unplaced(channels: Sequence[Channel], pairings: Sequence[Pairing]) -> list[str]:
    """The channels that were left out though their names give no reason."""
    others = (c for column, c in enumerate(channels) if column not in {p.column for p in pairings})
    return [channel.name for channel in others if _by_name(channel, channels) is None]


def _by_name(channel: Channel, among: Sequence[Channel]) -> str | None:
    """Empty for one that no signal is, such as a neutral. None if its name does not tell."""
    name = channel.name.rpartition("/")[2].lower()
    name = re.sub(r"^([vi][abc12])[a-z]?pm$", r"\1", name)  # as SEL writes them: VALPM, I1WPM
    letter = "I" if labels.quantity(replace(channel, name=name)).kind == labels.CURRENT else "V"
    if _POSITIVE.search(name):
        return f"{letter}+"
    if _OTHER_SEQUENCE.search(name) or labels.is_neutral(channel) or name == "pps":
        return ""
    has_third = any(other.name.lower().endswith(f"{name[:-1]}3") for other in among)
    if re.fullmatch("[uvi][12]", name) and not has_third:  # sequences, and not phases
        return f"{letter}+" if name[1] == "1" else ""
    for spelling in sorted(labels.spellings(Channel(name))):
        if (spelling.is_plain or name in "abc") and _END.match(spelling.after):
            return "" if spelling.line_to_line else letter + "ABC"[spelling.phase]
    return None
