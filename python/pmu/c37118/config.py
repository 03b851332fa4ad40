"""What a PMU tells its clients about itself."""

import math
from dataclasses import dataclass

from ..core.checks import check_nominal
from ..core.errors import PmuError

#: A phasor's place in the three-phase system -> its code in CFG-3.
PHASES = {"0": 0, "+": 1, "-": 2, "A": 4, "B": 5, "C": 6}

#: PHUNIT counts in steps of this many volts or amperes.
UNIT_STEP = 1e-5

_LARGEST_COUNT = 32767
_LARGEST_MAGNITUDE = (2**24 - 1) * UNIT_STEP * _LARGEST_COUNT
_MOST_PHASORS = 200  # with the longest names, CFG-3 still fits one frame and one datagram


@dataclass(frozen=True)
class Phasor:
    """One phasor of the data frame."""

    name: str
    unit: str = "V"  #: "V" or "A"
    phase: str = "A"  #: a key of PHASES
    max_magnitude: float | None = None  #: RMS; sets the step of the integer format

    def __post_init__(self) -> None:
        if self.unit not in ("V", "A"):
            raise PmuError(f"the unit of {self.name!r} must be V or A, not {self.unit!r}")
        if self.phase not in PHASES:
            raise PmuError(f"unknown phase {self.phase!r}: choose from {', '.join(PHASES)}")
        if self.max_magnitude is not None and not 0 < self.max_magnitude <= _LARGEST_MAGNITUDE:
            raise PmuError(
                f"the integer format cannot scale {self.name!r} to {self.max_magnitude:g}: "
                f"give a largest magnitude above 0 and up to {_LARGEST_MAGNITUDE:.3g}"
            )

    @property
    def steps(self) -> int:
        """One integer count, in units of UNIT_STEP."""
        return math.ceil((self.max_magnitude or 1) / _LARGEST_COUNT / UNIT_STEP)


@dataclass(frozen=True)
class Config:
    """One stream of one PMU."""

    phasors: tuple[Phasor, ...]
    id_code: int = 1
    station: str = "gr-pmu"
    nominal_frequency: int = 50
    reporting_rate: int = 50
    integer: bool = False
    polar: bool = True
    performance_class: str = "M"
    window: float = 0.0  #: s
    group_delay: float = 0.0  #: s
    location: tuple[float, ...] | None = None  #: latitude and longitude in degrees, elevation in m
    revision: int = 0  #: how often it has changed since a client could read it

    def __post_init__(self) -> None:
        if not 1 <= len(self.phasors) <= _MOST_PHASORS:
            raise PmuError(f"a stream holds 1 to {_MOST_PHASORS} phasors, not {len(self.phasors)}")
        if not 1 <= self.id_code <= 65534:
            raise PmuError(f"the ID code must be from 1 to 65534, not {self.id_code}")
        check_nominal(self.nominal_frequency)
        if not 1 <= self.reporting_rate <= 32767:
            raise PmuError(f"reporting rate must be from 1 to 32767, not {self.reporting_rate}")
        if self.performance_class not in ("P", "M"):
            raise PmuError(f"the class must be P or M, not {self.performance_class!r}")
        if not (0 <= self.window < 2000 and 0 <= self.group_delay < 2000):
            raise PmuError("the window and the group delay are in seconds, from 0 to 2000")
        if self.integer and any(phasor.max_magnitude is None for phasor in self.phasors):
            raise PmuError("the integer format needs a scale: give each largest magnitude")
        place = self.location
        if place is not None and not (
            len(place) == 3 and abs(place[0]) <= 90 and abs(place[1]) <= 180 and abs(place[2]) < 1e6
        ):
            raise PmuError(
                f"a location is latitude and longitude in degrees and elevation in m, not {place}"
            )
