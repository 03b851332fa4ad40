"""A disturbance on one circuit, a list of them, and their table."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ...core.columns import Field, Schema, Values
from ...core.tables import printable
from ...core.timebase import NANOSECONDS
from ...wiring import labels
from ...wiring.channel import Channel
from ..event import Event

if TYPE_CHECKING:
    from pandas import DataFrame

_EARLY = NANOSECONDS // 10  # by which a surge, or a cycle's RMS, may come before a disturbance
_DEAD_TIME = 10  # s in which an opened line's ringing belongs to its fault
_MOST_CIRCUITS = 32  # that one disturbance is expected to have


@dataclass(frozen=True)
class Fault:
    """`kind` is fault, inrush or other. What the record cannot tell is empty, None or NaN."""

    start: int  #: ns since 1970; with no clock, since the first sample
    duration: float  #: s
    circuit: str
    kind: str
    phases: str = ""  #: all that took part, as in "AC"
    earth: bool | None = None
    current: float = math.nan  #: the fundamental's RMS in the worst phase
    voltage_percent: float = math.nan  #: the lowest, to earth or between phases, of that before
    outcome: str = ""  #: cleared, tripped, reclosed or still on
    current_unit: str = ""
    spread: str = ""  #: its stages in words, where it had several
    reclosed_after: float = math.nan  #: s from its end
    remark: str = ""
    contacts: tuple[tuple[str, bool, float], ...] = ()  #: name, new state, and s from its start
    #: Each channel's fundamental before, during and after it
    levels: Sequence[Sequence[float]] = field(default=(), compare=False, repr=False)
    #: Whether each channel holds a waveform at all
    waves: Sequence[bool] = field(default=(), compare=False, repr=False)

    def described(self) -> str:
        """Such as "phase C to earth, 6.1 kA, voltage down to 52 %, tripped after 59 ms"."""
        what = self.remark
        if self.kind == "inrush":
            what = "transformer inrush"
        elif self.kind == "fault":
            what = self.spread or (stage_text(self.phases, self.earth) if self.phases else what)
        dip = f"voltage down to {self.voltage_percent:.0f} %" * (self.voltage_percent < 98.5)
        lasting = _time_text(self.duration)
        endings = {
            "cleared": f"{'cleared in' if self.kind == 'fault' else 'lasting'} {lasting}",
            "tripped": f"tripped in {lasting}",
            "reclosed": f"tripped in {lasting}, reclosed {_time_text(self.reclosed_after)} later",
            "still on": f"{'still on after' if self.kind == 'fault' else 'lasting over'} {lasting}",
        }
        parts = (
            what,
            _current_text(self.current, self.current_unit),
            dip,
            endings.get(self.outcome),
        )
        return ", ".join(filter(None, parts)) + f" ({self.remark})" * (self.remark not in what)

    def contact_texts(self, most: int | None = None) -> list[str]:
        """Such as "TRIP on at 23 ms". Of too many, the trips and the breakers are kept."""
        kept = sorted(self.contacts, key=lambda contact: not labels.is_trip(contact[0]))[:most]
        texts = [
            f"{printable(name)} {'on' if state else 'off'} at {_time_text(since)}"
            for name, state, since in sorted(kept, key=lambda contact: contact[2])
        ]
        return texts + [f"and {len(self.contacts) - len(kept)} more"] * (
            len(kept) < len(self.contacts)
        )


def stage_text(phases: str, earth: bool | None) -> str:
    """In a protection engineer's words."""
    if len(phases) == 3:
        return "all three phases" + " and earth" * bool(earth)
    named = f"phase {phases}" if len(phases) == 1 else f"phases {phases[0]} and {phases[1]}"
    return (
        named + {True: " to earth", False: " without earth", None: " (earth: cannot tell)"}[earth]
    )


def _time_text(seconds: float) -> str:
    return f"{1e3 * seconds:.0f} ms" if abs(seconds) < 0.9995 else f"{seconds:.2f} s"


def _current_text(current: float, unit: str) -> str:
    quantity = labels.quantity(Channel("", unit))
    if not math.isfinite(current):
        return ""
    if not quantity.by_unit:
        return f"current {float(f'{current:.3g}'):g}"
    amperes = float(f"{current * quantity.factor:.3g}")
    return f"{amperes / 1e3:g} kA" if amperes >= 1e3 else f"{amperes:g} A"


SCHEMA = Schema(
    "faults",
    1,
    [
        Field("duration_s", ".4f", is_double=True),
        *(Field(name, "text") for name in ("circuit", "kind", "phases")),
        Field("earth", "verdict"),
        Field("current", ".5g"),
        Field("voltage_percent", ".1f"),
        *(Field(name, "text") for name in ("outcome", "current_unit", "spread")),
        Field("reclosed_after_s", ".3f"),
        *(Field(name, "text") for name in ("remark", "status_changes")),
    ],
)


def fault_columns(faults: Sequence[Fault]) -> tuple[np.ndarray, Values]:
    """The times and the values of `SCHEMA`."""
    rows = [
        (
            *(f.duration, f.circuit, f.kind, f.phases, math.nan if f.earth is None else f.earth),
            *(f.current, f.voltage_percent, f.outcome, f.current_unit, f.spread, f.reclosed_after),
            *(f.remark, "|".join(f.contact_texts())),
        )
        for f in faults
    ]
    return np.array([f.start for f in faults], "datetime64[ns]"), SCHEMA.columns_of(rows)


class Faults(list[Fault]):
    """In the order of their starts. `origin` is the first sample's time, in ns. The record has so
    many `circuits`."""

    def __init__(self, faults: Sequence[Fault] = (), origin: int = 0, circuits: int = 1) -> None:
        super().__init__(sorted(faults, key=lambda fault: (fault.start, fault.circuit)))
        self.origin, self._circuits = origin, circuits

    def elapsed(self, fault: Fault) -> float:
        """Its start, in s from the first sample."""
        return (fault.start - self.origin) / NANOSECONDS

    def gravest(self, count: int) -> list[Fault]:
        """Faults before inrushes before the rest, and then the deepest dips."""

        def rank(fault: Fault) -> tuple[bool, bool, bool, float]:
            lowest = np.nan_to_num(fault.voltage_percent, nan=100)
            is_measured = labels.quantity(Channel("", fault.current_unit)).by_unit
            is_derived = not is_measured and math.isfinite(fault.current)
            return fault.kind != "fault", fault.kind != "inrush", is_derived, round(lowest)

        return sorted(self, key=rank)[:count]

    def owners(self, events: Sequence[Event]) -> list[Fault | None]:
        """For each event, the disturbance that it is part of, or in whose wake it lies."""

        def owner(event: Event) -> Fault | None:
            begun = self[: bisect_right(self, event.start + _EARLY, key=lambda fault: fault.start)]
            for fault in reversed(begun[-_MOST_CIRCUITS:]):
                wake = {"tripped": _DEAD_TIME, "reclosed": fault.reclosed_after + 1}.get(
                    fault.outcome, 0.5
                )
                if event.start < fault.start + (fault.duration + wake) * NANOSECONDS:
                    return next(f for f in begun if abs(f.start - fault.start) < _EARLY)
            return None

        return list(map(owner, events))

    def told(self, fault: Fault) -> str:
        """In one line."""
        title = {"fault": "Fault", "inrush": "Inrush"}.get(fault.kind, "Change")
        circuits = max(self._circuits, len({other.circuit for other in self}))
        where = f" on {fault.circuit}" * (circuits > 1)
        return f"{title} at {self.elapsed(fault):.3f} s{where}: {fault.described()}"

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with the columns of `--faults`."""
        return SCHEMA.to_dataframe(*fault_columns(self), self.origin)

    def __str__(self) -> str:
        return "\n".join(map(self.told, self)) or "No disturbance"

    def __repr__(self) -> str:
        return str(self)
