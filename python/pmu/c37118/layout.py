"""What another PMU's configuration frame says, and its data frames read by that."""

import cmath
import math
import struct
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.errors import PmuError
from ..core.reports import Labels, Reports
from ..core.status import Status
from ..core.tables import printable
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS
from .config import UNIT_STEP
from .cutter import Frame
from .frames import ABSENT

CONFIG_CHANGE = 1 << 10  #: of STAT

#: What a float FREQ may turn out to be.
DEVIATION = "its FREQ is the deviation from nominal, which is added"
UNREADABLE = "its FREQ is at times far from any grid's, and is then left out"
_ABSOLUTE = ""
MODIFIED = "its STAT says that some values were modified, as by a concentrator; they are kept"

_POLAR, _FLOAT_PHASORS, _FLOAT_ANALOGS, _FLOAT_FREQUENCY = 1, 2, 4, 8
_ADRIFT = 6  # FRACSEC's code for an error of 100 µs
_LEAP = 0x30  # of FRACSEC's top byte: a leap second is pending, or has occurred
# Of STAT: not synchronised, sorted by arrival, 100 µs or worse, and unlocked for 10 s.
_UNSYNCHRONISED = 1 << 13 | 1 << 12 | 1 << 8 | 3 << 4
_DEVIATION, _RANGE = 2, 0.5  # Hz that a float FREQ may be a deviation by; the share of nominal
_MODIFIED = 1 << 9
_ON_GRID = 1000  # ns


class _Body:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, layout: str) -> tuple:
        values = struct.unpack_from(f">{layout}", self._data, self._at)
        self._at += struct.calcsize(f">{layout}")
        return values

    def name(self, is_long: bool) -> str:
        (text,) = self.take(f"{self.take('B')[0] if is_long else 16}s")
        return printable(text.replace(b"\0", b"").decode(errors="replace")).strip()


@dataclass(frozen=True)
class _Pmu:
    station: str
    id_code: int
    format: int
    names: tuple[str, ...]
    units: tuple[str, ...]
    factors: tuple[complex, ...]
    others: int  # bytes of analog and digital values
    nominal_frequency: int
    revision: int = field(compare=False)  # CFGCNT

    @property
    def channels(self) -> tuple[tuple[str, str], ...]:
        """Their names and units. With no phasor it has one for its frequency."""
        return tuple(zip(self.names, self.units, strict=True)) or (("FREQ", ""),)

    @property
    def fields(self) -> np.dtype:
        numbers = (
            ">f4" if self.format & bit else ">i2" for bit in (_FLOAT_PHASORS, _FLOAT_FREQUENCY)
        )
        return np.dtype(
            [
                ("stat", ">u2"),
                ("phasors", next(numbers), (len(self.names), 2)),
                ("frequency", next(numbers), (2,)),
                ("others", "u1", (self.others,)),
            ]
        )


@dataclass(frozen=True)
class Layout:
    """One stream's configuration."""

    time_base: int
    pmus: tuple[_Pmu, ...]
    rate: float  #: frames a second

    @staticmethod
    def parse(data: bytes, is_long: bool) -> "Layout":
        """From the body of CFG-1 or CFG-2; or if `is_long`, of CFG-3 after its CONT_IDX. That of a
        concentrator which is starting has no PMU."""
        body = _Body(data)
        try:
            time_base, count = body.take("IH")
            pmus = tuple(_parse_pmu(body, is_long) for _ in range(count))
            (rate,) = body.take("h")
        except struct.error:
            raise PmuError("its configuration frame is cut short or damaged") from None
        if pmus and not time_base & 0xFFFFFF:
            raise PmuError("its configuration has no time base")
        return Layout(time_base & 0xFFFFFF, pmus, rate if rate > 0 else 1 / max(-rate, 1))

    @cached_property
    def names(self) -> list[str]:
        """Each different; after their station's, where there are several PMUs."""
        names = [
            f"{pmu.station or pmu.id_code}/" * (len(self.pmus) > 1) + (name or f"ph{number}")
            for pmu in self.pmus
            for number, (name, _) in enumerate(pmu.channels, 1)
        ]
        uses = Counter(names)
        return [name if uses[name] == 1 else f"{name} #{n}" for n, name in enumerate(names, 1)]

    @property
    def units(self) -> list[str]:
        return [unit for pmu in self.pmus for _, unit in pmu.channels]

    @property
    def stations(self) -> list[str]:
        """Each channel's."""
        return [pmu.station or str(pmu.id_code) for pmu in self.pmus for _ in pmu.channels]

    @cached_property
    def _fields(self) -> np.dtype:
        return np.dtype([(str(place), pmu.fields) for place, pmu in enumerate(self.pmus)])

    def fits(self, frame: Frame) -> bool:
        """Whether a data frame has this layout's size."""
        return len(frame.body) == self._fields.itemsize

    def matches(self, other: "Layout") -> bool:
        """Whether both describe the same frames, as a CFG-2 and a CFG-3 of one count do."""
        counts = [[pmu.revision for pmu in own.pmus] for own in (self, other)]
        return (self._fields, self.rate, counts[0]) == (other._fields, other.rate, counts[1])

    def is_changing(self, frame: Frame) -> tuple[bool, ...]:
        """Whether each PMU, in a frame that fits, has the bit of a change of configuration."""
        places = (own[1] for own in (self._fields.fields or {}).values())
        return tuple(bool(frame.body[place] & CONFIG_CHANGE >> 8) for place in places)

    def reports(self, frames: list[Frame], habits: dict[int, str]) -> Reports:
        """Of shape (frames, phasors). `habits` keeps what there is to say of each PMU."""
        seconds, fracsecs = np.array([(frame.second, frame.fracsec) for frame in frames]).T
        since = np.round((fracsecs & 0xFFFFFF) / self.time_base * NANOSECONDS)
        on_grid = np.round(np.round(since * self.rate / NANOSECONDS) / self.rate * NANOSECONDS)
        time = seconds * NANOSECONDS + np.where(
            abs(on_grid - since) <= max(_ON_GRID, min(NANOSECONDS / self.time_base, 1e5)),
            on_grid,
            since,
        ).astype(np.int64)
        is_adrift = (
            (fracsecs >> 24 & 0xF >= _ADRIFT)
            | (fracsecs >> 24 & _LEAP != 0)
            | (time < FIRST_REAL_TIME)
        )
        adrift = is_adrift * Status.UNSYNCHRONISED.value
        records = np.frombuffer(b"".join(frame.body for frame in frames), self._fields)
        with np.errstate(invalid="ignore", over="ignore"):
            parts = [
                _values(pmu, records[str(place)], habits, place)
                for place, pmu in enumerate(self.pmus)
            ]
        phasor, frequency, rocof, status = map(np.hstack, zip(*parts, strict=True))
        return Reports(
            time.view("datetime64[ns]"),
            phasor,
            frequency,
            rocof,
            (status | adrift[:, None]).astype(np.int32),
            labels=Labels(arrivals=[frame.arrival for frame in frames]),
        )


def _parse_pmu(body: _Body, is_long: bool) -> _Pmu:
    station = body.name(is_long)
    id_code, word, phasors, analogs, digitals = body.take("H16x4H" if is_long else "5H")
    names = [body.name(is_long) for _ in range(phasors + analogs + 16 * digitals)][:phasors]
    units, factors = [], []
    for _ in names:
        if is_long:
            kind, scale, offset = body.take("2xBxff")
            units.append("VA"[kind >> 3 & 1])
            is_plain = word & _FLOAT_PHASORS and not scale  # floats that need no scale may state 0
            factors.append(
                cmath.rect(1 if is_plain else scale, -offset)
                if math.isfinite(offset + scale)
                else math.nan
            )
        else:
            (unit,) = body.take("I")
            units.append("VA"[unit >> 24 == 1])
            factors.append(
                1 if word & _FLOAT_PHASORS else (unit & 0xFFFFFF) * UNIT_STEP or math.nan
            )
    is_50, revision = body.take(
        f"{(8 if is_long else 4) * analogs + 4 * digitals + 21 * is_long}xHH"
    )
    others = analogs * (4 if word & _FLOAT_ANALOGS else 2) + 2 * digitals
    return _Pmu(
        station,
        id_code,
        word,
        tuple(names),
        tuple(units),
        tuple(factors),
        others,
        50 if is_50 & 1 else 60,
        revision,
    )


def _absolute(
    frequency: np.ndarray, is_good: np.ndarray, nominal: int, habits: dict[int, str], place: int
) -> np.ndarray:
    """Some send the deviation, in Hz. Once one has sent anything else, small values are NaN."""
    is_plain = abs(frequency / nominal - 1) < _RANGE
    is_small = (abs(frequency) < _DEVIATION) & (frequency != 0)
    if (abs(frequency[~is_plain & is_good]) >= _DEVIATION).any():
        habits[place] = UNREADABLE
    elif (is_plain & is_good).any():
        habits[place] = _ABSOLUTE if habits.get(place) != UNREADABLE else UNREADABLE
    elif (is_small & is_good).any():
        habits.setdefault(place, DEVIATION)
    is_deviation = (abs(frequency) < _DEVIATION) & (habits.get(place) == DEVIATION)
    return np.where(is_deviation, nominal + frequency, np.where(is_plain, frequency, np.nan))


def _values(
    pmu: _Pmu, records: np.ndarray, habits: dict[int, str], place: int
) -> tuple[np.ndarray, ...]:
    first, second = np.moveaxis(records["phasors"].astype(float), -1, 0)
    if not pmu.format & _FLOAT_PHASORS:
        is_polar = pmu.format & _POLAR
        is_absent = (second == ABSENT) | ((not is_polar) & (first == ABSENT))
        first, second = (first % 65536, second * 1e-4) if is_polar else (first, second)
        first = np.where(is_absent, np.nan, first)
    phasor = (
        first * np.exp(1j * second) if pmu.format & _POLAR else first + 1j * second
    ) * pmu.factors
    frequency, rocof = records["frequency"].astype(float).T
    if not pmu.format & _FLOAT_FREQUENCY:
        frequency, rocof = (
            np.where(values == ABSENT, np.nan, values) for values in (frequency, rocof)
        )
        frequency, rocof = pmu.nominal_frequency + frequency / 1000, rocof / 100
    else:
        frequency = _absolute(
            frequency, records["stat"] >> 14 == 0, pmu.nominal_frequency, habits, place
        )
    rocof = np.where(np.isnan(frequency), np.nan, rocof)
    stat = records["stat"].astype(np.int32)[:, None]
    if (stat & _MODIFIED).any():
        habits[-1] = MODIFIED
    is_void = (stat >> 15 == 1) | (
        ~np.isfinite(phasor) if pmu.names else np.isnan(frequency)[:, None]
    )
    phasor = phasor if pmu.names else np.full(stat.shape, complex(np.nan, np.nan))
    status = (
        is_void * Status.BAD_SAMPLES.value
        | (stat >> 14 & 1) * Status.PMU_ERROR.value
        | (stat & _UNSYNCHRONISED != 0) * Status.UNSYNCHRONISED.value
        | (~is_void & np.isnan(frequency)[:, None]) * Status.NO_FREQUENCY.value
    )
    return *(
        np.where(is_void, np.nan, v) for v in (phasor, frequency[:, None], rocof[:, None])
    ), status
