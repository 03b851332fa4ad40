"""An event, a list of them, and the thresholds that define one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import real_number
from ..core.columns import Field, Schema, Values
from ..core.errors import PmuError
from ..core.tables import aligned, figure
from ..core.timebase import NANOSECONDS

if TYPE_CHECKING:
    from pandas import DataFrame

_EXTREMES = {
    "dip": "down to ",
    "interruption": "down to ",
    "swell": "up to ",
    "overcurrent": "up to ",
}
_LISTED = 20


@dataclass(frozen=True)
class Thresholds:
    """Percentages are of the declared voltage, or with none of the channel's own level."""

    declared_voltage: float | None = None  #: RMS, in the channels' unit
    dip: float = 90  #: %
    swell: float = 110  #: %
    interruption: float = 10  #: %
    hysteresis: float = 2  #: %
    overcurrent: float | None = None  #: RMS, in the channels' unit; None for twice their own level
    phase_jump: float = 5  #: degrees
    frequency: float = 0.5  #: Hz from nominal
    rocof: float = 1  #: Hz/s
    oscillation: float = 1  #: % of the magnitude, as an amplitude
    frequency_oscillation: float = 0.02  #: Hz, as an amplitude

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if (
                value is not None
                and not 0 < real_number(name, value) + (name == "hysteresis") * 1e-9 < math.inf
            ):
                raise PmuError(
                    f"the threshold for {name.replace('_', ' ')} must be above 0, not {value}"
                )
        if (
            not self.interruption
            < self.dip
            <= 100 - self.hysteresis
            <= self.swell - 2 * self.hysteresis
        ):
            raise PmuError(
                "the thresholds are in % and must rise from interruption to dip to swell, with 100 "
                "and the hysteresis between the last two"
            )


#: The name of an option or a key -> the field of `Thresholds` that it sets.
THRESHOLD_KEYS = {
    f.name + "_limit" * (f.name in ("frequency", "rocof")): f.name for f in fields(Thresholds)
}


@dataclass(frozen=True)
class Event:
    """`kind` is dip, swell, interruption, overcurrent, phase_jump, frequency, rocof or
    oscillation."""

    start: int  #: ns since 1970; with no clock, since the first sample
    duration: float  #: s
    kind: str
    channels: tuple[str, ...]  #: in the order in which they joined
    size: float  #: the extreme RMS, frequency or ROCOF; the jump; the oscillation's amplitude
    unit: str
    percent: float = math.nan  #: the size over the level that it was judged by
    frequency: float = math.nan  #: Hz, of an oscillation
    began_on: tuple[str, ...] = ()  #: the channels of its first cycle and a half
    has_ended: bool = True  #: False where the signal ended first

    def described(self) -> str:
        """Its size in words."""
        percent = f" ({self.percent:.1f} %)" * math.isfinite(self.percent)
        frequency = f" at {self.frequency:.3g} Hz" * math.isfinite(self.frequency)
        return (
            _EXTREMES.get(self.kind, "")
            + figure(
                self.size,
                ".5g" if self.kind == "frequency" or self.size >= 1e4 else ".4g",
                self.unit,
            )
            + percent
            + frequency
        )

    def where(self) -> str:
        """Its channels in words."""
        later = [name for name in self.channels if name not in (self.began_on or self.channels)]
        return ", ".join(self.began_on or self.channels) + f", then {', '.join(later)}" * bool(
            later
        )


@dataclass(frozen=True)
class Onset:
    """An event has begun."""

    start: int  #: ns, as an event's


SCHEMA = Schema(
    "events",
    1,
    [
        Field("duration_s", ".4f", is_double=True),
        Field("kind", "text"),
        Field("channels", "text"),
        Field("size", ".6g"),
        Field("unit", "text"),
        Field("percent", ".2f"),
        Field("frequency_hz", ".4g"),
        Field("began_on", "text"),
        Field("ended", "flag"),
    ],
)


def event_columns(events: Sequence[Event]) -> tuple[np.ndarray, Values]:
    """The times and the values of `SCHEMA`."""
    rows = [
        (
            e.duration,
            e.kind,
            "|".join(e.channels),
            e.size,
            e.unit,
            e.percent,
            e.frequency,
            "|".join(e.began_on or e.channels),
            e.has_ended,
        )
        for e in events
    ]
    return np.array([event.start for event in events], "datetime64[ns]"), SCHEMA.columns_of(rows)


class Events(list[Event]):
    """In the order of their starts. `origin` is the first sample's time, in ns."""

    def __init__(
        self, events: Sequence[Event] = (), origin: int = 0, notes: Sequence[str] = ()
    ) -> None:
        super().__init__(sorted(events, key=lambda e: (e.start, e.kind, e.channels)))
        self.origin = origin
        self.notes = list(notes)  #: what they were judged by

    def elapsed(self, event: Event) -> float:
        """Its start, in s from the first sample."""
        return (event.start - self.origin) / NANOSECONDS

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with the columns of `--events`."""
        return SCHEMA.to_dataframe(*event_columns(self), self.origin)

    def __str__(self) -> str:
        return self.table(_LISTED)

    def table(self, most: int) -> str:
        """The first so many."""
        if not self:
            return "No events"
        rows = [
            (
                e.kind,
                f"{self.elapsed(e):.3f}",
                f"{'' if e.has_ended else 'over '}{e.duration:.3f}",
                e.where(),
                e.described(),
            )
            for e in self[:most]
        ]
        more = f"\nand {len(self) - most} more: --events writes them all" * (len(self) > most)
        return (
            aligned([("Event", "Start (s)", "Lasts (s)", "Channels", "Size"), *rows], right=(1, 2))
            + more
        )

    def __repr__(self) -> str:
        return str(self)
