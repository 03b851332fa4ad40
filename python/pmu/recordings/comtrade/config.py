"""The configuration part of a COMTRADE record (IEEE C37.111: 1991, 1999 and 2013)."""

import math
import re
from dataclasses import dataclass, field, replace

from ...core.errors import PmuError
from ...core.timebase import NANOSECONDS
from ...wiring.channel import Channel
from .. import dates
from ..numerals import number
from ..stored import check_channel_count
from ..text.cells import shown

DATA_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")

_COUNTS = re.compile(r"\d* *[AT]?,(\d{1,18}) *A,(\d{1,18}) *D?,*", re.I | re.A)
_ZONE = re.compile(r"([-+]?)(\d{1,2})(?:[h:](\d\d)?)?", re.I | re.A)
_LONGEST_SKEW = 0.1  # s
_ADRIFT = tuple("6789ABF")  # time quality: unlocked and 100 µs or more off, or a failed clock


@dataclass(frozen=True)
class Analogue:
    """An analogue channel, whose value is gain × stored + offset."""

    channel: Channel
    gain: float
    offset: float
    largest: float  #: stored value, as declared; NaN if it is not
    ratio: float | None  #: primary over secondary
    side: str | None  #: that the values are for: "primary" or "secondary"


@dataclass
class Config:
    """All that a configuration says of the analogue channels and of time."""

    revision: str = "1991"
    analogues: list[Analogue] = field(default_factory=list)
    status_channels: int = 0
    status_names: list[str] = field(default_factory=list)
    status_details: list[tuple[str, ...]] = field(default_factory=list)  #: `StatusChannel.stated`
    trigger: float | None = None  #: s from the first sample
    is_synchronised: bool = True
    nominal_frequency: float | None = None
    rates: list[tuple[float, int]] = field(default_factory=list)  #: Hz, and the last sample at it
    start: int | None = None  #: ns since 1970, UTC
    data_type: str = "ASCII"
    stamp_unit: float = 1e-6  #: s
    details: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Line:
    place: int
    cells: list[str]

    def __getitem__(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def __str__(self) -> str:
        return ",".join(self.cells).rstrip(",")

    def wrong(self, wanted: str) -> PmuError:
        return PmuError(
            f"line {self.place} of its configuration should hold {wanted}, not {shown(str(self))}"
        )

    def real(self, index: int, wanted: str, default: float | None = None) -> float:
        value = number(self[index]) if self[index] else default
        if value is None or not math.isfinite(value):
            raise self.wrong(wanted)
        return value


def parse_config(text: str, date_order: str | None = None) -> Config:
    """Read a configuration. `date_order` overrides the revision's order of day and month."""
    lines = [
        _Line(place, [cell.strip().strip('"') for cell in line.strip("\x1a\0").split(",")])
        for place, line in enumerate(re.split(r"\r*\n|\r", text), 1)
    ]
    lines = [line for line in lines if any(line.cells)]
    if lines and _COUNTS.fullmatch(str(lines[0])):  # the station's line was left blank
        lines.insert(0, _Line(0, []))
    if len(lines) < 2:
        raise PmuError("it is cut short, or it is not a COMTRADE configuration")
    config = Config()
    _read_station(config, lines[0])
    rest = _read_channels(config, lines[1], lines[2:])
    dated = next((i for i, line in enumerate(rest) if ":" in str(line)), len(rest))
    typed = next((i for i, line in enumerate(rest) if line[0].upper() in DATA_TYPES), None)
    if typed is None:
        if dated + 2 < len(rest):
            raise rest[dated + 2].wrong(f"the data type ({', '.join(DATA_TYPES)})")
        raise PmuError("its configuration ends before the data type: it is cut short or damaged")
    dated = min(dated, typed)
    _read_rates(config, rest[:dated], rest[dated])
    config.data_type = rest[typed][0].upper()
    _read_clock(config, rest[dated:typed], rest[typed + 1 :], date_order)
    return config


def _read_station(config: Config, line: _Line) -> None:
    cells = str(line).split(",")
    if len(cells) > 2 and re.fullmatch(r"(19|20)\d\d", cells[-1]):
        config.revision = cells.pop()
    config.details["station"] = ", ".join(cells[:-1] or cells)
    config.details["device"] = cells[-1] if len(cells) > 1 else ""


def _read_channels(config: Config, counts: _Line, lines: list[_Line]) -> list[_Line]:
    """Take the channels' lines, and return those that follow them."""
    match = _COUNTS.fullmatch(str(counts))
    if not match:
        raise counts.wrong("the numbers of channels, such as 12,8A,4D")
    analogue, config.status_channels = int(match[1]), int(match[2])
    total = analogue + config.status_channels
    if total > len(lines):
        raise PmuError(
            f"its configuration declares {total} channels but has only {len(lines)} more lines: "
            "it is cut short or damaged"
        )
    check_channel_count(analogue)
    config.analogues = [_analogue(line) for line in lines[:analogue]]
    for line in lines[analogue:total]:
        if len(line.cells) < 2 or str(line).count(",") > 9:
            raise line.wrong(f"one of the {config.status_channels} status channels")
    config.status_names = [line[1] for line in lines[analogue:total]]
    config.status_details = [_status_details(line.cells) for line in lines[analogue:total]]
    return lines[total:]


def _status_details(cells: list[str]) -> tuple[str, ...]:
    """The 1991 revision has the normal state alone."""
    stated = [cell.strip() for cell in (cells[2:] if len(cells) == 5 else ["", "", cells[-1]])]
    return tuple(stated) if len(cells) > 2 and stated[2] in ("0", "1") else ()


def _analogue(line: _Line) -> Analogue:
    wanted = "an analogue channel (number, name, phase, circuit, unit, gain, offset, ...)"
    cells = str(line).split(",")
    sided = cells[-1].upper() in ("P", "S")
    # A comma in a name shifts the fields, so a line that is too long is counted from its end.
    extra = max(len(cells) - (13 if sided or number(line[5]) is not None else 10), 0)
    if extra and (number(cells[4 + extra]) is not None or not cells[4 + extra]):
        raise line.wrong(wanted)
    fields = _Line(line.place, cells[extra:])
    name = ", ".join(cells[1 : 2 + extra])
    if extra and not fields[2] and cells[2] and cells[1].endswith(cells[2]):  # it is the phase
        name, fields.cells[2] = cells[1], cells[2]
    gain, offset = fields.real(5, wanted), fields.real(6, wanted, 0.0)
    skew = fields.real(7, wanted, 0.0) * 1e-6
    if abs(skew) > _LONGEST_SKEW:
        raise line.wrong(f"a skew of at most {_LONGEST_SKEW * 1e6:.0f} µs")
    primary, secondary = number(fields[10]) or 0, number(fields[11]) or 0
    has_ratio = 0 < primary < math.inf and 0 < secondary < math.inf
    unit = "" if fields[4] == "NONE" else fields[4]  # the standard's word for no unit
    channel = Channel(name, unit, skew=skew, phase=fields[2], circuit=fields[3])
    return Analogue(
        replace(
            channel,
            transformer=(primary, secondary) if has_ratio else (1.0, 1.0),
            is_secondary=fields[12].upper() == "S",
        ),
        gain,
        offset,
        number(fields[9]) or math.nan,
        primary / secondary if has_ratio else None,
        {"P": "primary", "S": "secondary"}.get(fields[12].upper()),
    )


def _read_rates(config: Config, lines: list[_Line], following: _Line) -> None:
    """The line frequency, which may be blank; the number of rates; and the rates."""
    single = next((i for i, line in enumerate(lines) if line[1]), len(lines))
    if single not in (1, 2):
        raise (lines or [following])[0].wrong("the line frequency, after the last channel")
    if single == 2:
        config.nominal_frequency = number(lines[0][0].lower().removesuffix("hz")) or None
    wanted = "a sample rate and the number of its last sample"
    for line in lines[single:]:
        rate, last = line.real(0, wanted, 0.0), line.real(1, wanted)
        if rate < 0 or last < 0 or last % 1 or line[2]:
            raise line.wrong(wanted)
        config.rates.append((rate, int(last)))
    stated = lines[single - 1].real(0, "the number of sample rates")
    if max(stated, 1) != max(len(config.rates), 1):
        raise lines[single - 1].wrong(f"the number of sample rates, {len(config.rates)}")


def _read_clock(config: Config, times: list[_Line], after: list[_Line], order: str | None) -> None:
    """The start and trigger times, and the lines after the data type."""
    first, trigger = [*times, _Line(0, []), _Line(0, [])][:2]
    factor, zone, quality = [*after, *[_Line(0, [])] * 3][:3]
    if re.search(r"\.\d{7}", first[1]):
        config.stamp_unit = 1e-9
    config.stamp_unit *= number(factor[0]) or 1
    config.details["trigger, as written"] = " ".join(trigger.cells)
    config.details["clock quality code"] = quality[0]
    if quality[0].upper() in _ADRIFT and not first[0].endswith("/1970"):  # that is no clock at all
        config.is_synchronised = False
        config.notes.append(f"its time quality is {quality[0]}, so the reports are unsynchronised")

    usual = order or ("mdy" if config.revision == "1991" else "dmy")
    if dates.midnight(first[0], usual) is None and order is None:
        usual = "dmy" if usual == "mdy" else "mdy"
    day, trigger_day = (dates.midnight(line[0], usual) for line in (first, trigger))
    clock, triggered = (
        dates.time_of_day(".".join(filter(None, line.cells[1:3]))) for line in (first, trigger)
    )
    if clock is not None and triggered is not None:
        days = 0 if day is None or trigger_day is None else trigger_day - day
        config.trigger = (days + triggered - clock) / NANOSECONDS
    offset = _zone_offset(zone[0])
    if day is None or clock is None or day + clock < (offset or 0):
        config.notes.append(
            f"its start {shown(str(first))} is no time from 1970 on, so it has no clock: "
            "--start-time gives it one"
        )
        return
    config.start = day + clock - (offset or 0)
    config.details["time zone"] = "not stated: taken as UTC" if offset is None else zone[0]


def _zone_offset(code: str) -> int | None:
    """By how many ns the record's times are ahead of UTC."""
    match = _ZONE.fullmatch(code)
    if not match or int(match[2]) > 14:
        return None
    minutes = 60 * int(match[2]) + int(match[3] or 0)
    return (-60 if match[1] == "-" else 60) * minutes * NANOSECONDS
