"""How a recording's channels hang together: its sets of phases, its grids and its circuits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from ..core.errors import PmuError
from ..core.waveforms import Waveforms
from ..estimators.reference import Reference
from ..estimators.table import row_of
from . import labels
from .channel import Channel, find_columns
from .labels import CURRENT, VOLTAGE
from .phase_sets import Glance, PhaseSet, find_sets, in_threes
from .power import Circuit

_OTHER_GRID = 0.05  # Hz between two sets that cannot be one's voltages and its currents
_INITIALS = {"u": VOLTAGE, "v": VOLTAGE, "i": CURRENT}


@dataclass
class Wiring:
    """What `find_circuits` made of a recording. Columns count from 0."""

    sets: list[PhaseSet] = field(default_factory=list)  #: of three phases, each with its own name
    kinds: list[str] = field(default_factory=list)  #: of each set: "voltage" or "current"
    circuits: list[Circuit] = field(default_factory=list)
    #: For `pmu.estimate`: the columns that set each grid's frequency -> the others on that grid
    reference: dict[tuple[int, ...], list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  #: what was guessed

    def kind_of(self, column: int, channel: Channel) -> str:
        """Voltage or current; empty for a channel that stands unexplained beside sets of phases."""
        for found, kind in zip(self.sets, self.kinds, strict=True):
            if column in found.columns:
                return kind
        is_current = any(column in circuit.currents for circuit in self.circuits)
        return labels.quantity(channel).kind or (
            "" if self.sets else CURRENT if is_current else VOLTAGE
        )

    def reference_for(
        self, channels: Sequence[Channel], given: str | Reference | None, estimator: str = "joint"
    ) -> Reference | None:
        """From channels' names or "none"; with nothing given, each set of voltages."""
        if isinstance(given, str) and given.lower() == "none":
            return None
        if not row_of(estimator).follows_reference:
            if given is None:
                return None
            raise PmuError(
                f"--reference needs --estimator joint: {estimator} measures each channel alone"
            )
        if not isinstance(given, str):
            return self.reference if given is None else given
        try:
            return list(dict.fromkeys(find_columns(channels, given)))
        except PmuError as error:
            raise PmuError(f"--reference takes channels, or none; {error}") from None


class Wired(Waveforms, Protocol):
    """See `Recording`."""

    channels: tuple[Channel, ...]
    chosen: bool


def find_circuits(recording: Wired) -> Wiring:
    """Find the sets of three phases, and which voltages each set of currents belongs to.

    Channels that the user chose are taken in threes, as they come. With no set at all, single
    voltages and currents are paired.
    """
    return wire(recording.channels, Glance(recording), recording.chosen)


def wire_in_threes(channels: Sequence[Channel]) -> Wiring:
    """For channels that are known to be phases A, B and C of one set after another."""
    if len(channels) % 3:
        raise PmuError(
            f"three phases need channels in threes, not {len(channels)}: give --channels"
        )
    for three in (channels[start : start + 3] for start in range(0, len(channels), 3)):
        if not in_threes(three):
            names = ", ".join(channel.name for channel in three)
            raise PmuError(f"{names} are not all voltages or all currents: reorder the channels")
    return wire(channels, Glance(None), True)


def wire(channels: Sequence[Channel], glance: Glance, is_ordered: bool) -> Wiring:
    """`find_circuits` for any source."""
    plain = in_threes(channels)
    sets = plain if plain and is_ordered else find_sets(channels, glance)
    if not sets and len(channels) == 3:
        sets = plain or []
    wiring = Wiring(_named(sets, channels))
    if sets:
        wiring.kinds = _kinds(wiring.sets, channels, glance, wiring.notes)
        _connect(wiring, wiring.sets, wiring.kinds, channels)
        _attach_leftovers(wiring, channels)
    elif len(channels) > 1:
        singles = [PhaseSet((column,), channel.name) for column, channel in enumerate(channels)]
        if len(singles) > 2:  # too many to guess at
            singles = [one for one in singles if labels.quantity(channels[one.columns[0]]).kind]
        _connect(wiring, singles, _kinds(singles, channels, glance, wiring.notes), channels)
    return wiring


def _named(sets: list[PhaseSet], channels: Sequence[Channel]) -> list[PhaseSet]:
    names = [found.name for found in sets]
    return [
        found
        if found.name and names.count(found.name) == 1
        else replace(found, name="/".join(channels[column].name for column in found.columns))
        for found in sets
    ]


def _kinds(
    sets: list[PhaseSet], channels: Sequence[Channel], glance: Glance, notes: list[str]
) -> list[str]:
    quantities = [labels.quantity(channels[found.columns[0]]) for found in sets]
    kinds = [quantity.kind for quantity in quantities]
    initials = [
        _INITIALS.get(labels.bare_name(channels[s.columns[0]])[:1].lower(), "") for s in sets
    ]
    if not any(kinds) and {VOLTAGE, CURRENT} <= set(initials):
        kinds = initials
    if any(kind and not one.by_unit for kind, one in zip(kinds, quantities, strict=True)):
        notes.append("where the file gives no usable unit, the names tell voltages from currents")
    for place, found in enumerate(sets):
        if kinds[place]:
            continue
        grids = [
            glance.frequency(s.columns)
            for s, kind in zip(sets, kinds, strict=True)
            if kind == VOLTAGE
        ]
        own = glance.frequency(found.columns)
        kinds[place] = VOLTAGE if all(abs(own - grid) > _OTHER_GRID for grid in grids) else CURRENT
        if len(sets) > 1:
            notes.append(
                f"no unit or name says what {found.name} is, so it is taken as {kinds[place]}: "
                "see --units"
            )
    return kinds


def _connect(
    wiring: Wiring, sets: list[PhaseSet], kinds: list[str], channels: Sequence[Channel]
) -> None:
    voltages, currents = (
        [s for s, kind in zip(sets, kinds, strict=True) if kind == wanted]
        for wanted in (VOLTAGE, CURRENT)
    )
    wiring.reference = {found.columns: [] for found in voltages or currents}
    for place, current in enumerate(currents if voltages else ()):
        counterpart = voltages[place] if len(voltages) == len(currents) else None
        voltage = _nearest(current.columns[0], voltages, channels, counterpart)
        wiring.reference[voltage.columns] += current.columns
        volts, amperes = (labels.quantity(channels[s.columns[0]]) for s in (voltage, current))
        scale = volts.factor * amperes.factor
        wiring.circuits.append(
            Circuit(voltage.columns, current.columns, current.name, scale, voltage.line_to_line)
        )


def _nearest(
    column: int, sets: list[PhaseSet], channels: Sequence[Channel], usual: PhaseSet | None = None
) -> PhaseSet:
    """The set that shares most words with a channel; else `usual`; else the last one before it."""

    def words(place: int) -> set[str]:
        channel = channels[place]
        text = f"{labels.bare_name(channel)} {channel.circuit}".lower()
        suffix = re.sub(r"^[uvi]l?[abc1]", "", labels.bare_name(channel).lower())
        return {*re.findall(r"[^\W_]+", text), suffix} - {"", "a", "l1", "phase"}

    def likeness(found: PhaseSet) -> tuple[int, bool, bool, int]:
        first = found.columns[0]
        return (
            len(words(column) & words(first)),
            found is usual,
            first < column,
            -abs(first - column),
        )

    return max(sets, key=likeness)


def _attach_leftovers(wiring: Wiring, channels: Sequence[Channel]) -> None:
    """Neutrals and currents are on some set's grid. A further voltage may not be."""
    grids = [found for found in wiring.sets if found.columns in wiring.reference]
    owner = {column: grid for grid, rest in wiring.reference.items() for column in (*grid, *rest)}
    for column, channel in enumerate(channels):
        if column not in owner and (
            labels.is_neutral(channel) or labels.quantity(channel).kind == CURRENT
        ):
            beside = owner.get(column - 1)
            usual = next((found for found in grids if found.columns == beside), None)
            wiring.reference[_nearest(column, grids, channels, usual).columns].append(column)
