"""The rate and the date among a table's settings."""

import re
from decimal import Decimal

from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from .. import dates
from ..numerals import number

Settings = dict[str, list[str]]

_INTERVAL_KEY = re.compile(
    r"(?:(?:sampl(?:e|ing)|t|time|x)(?:interval|period)|(?:wf|x|time)?increment|[tx]incr?|horizinterval|delta[xt]"
    r"|dt|ts|time(?:step|delta|resolution)|hresolution|interval)([mun]?s)?"
)
_RATE_KEY = re.compile(
    r"(?:(?:sampl(?:e|ing)|samp|scan|acquisition)(?:rate|freq(?:uency)?)|fs|sr|s?rate|abtastrate)"
    r"(k?hz)?"
)
_QUANTITY = re.compile(
    r"([-+\d.,]+(?:[eE][-+]?\d+)?) *([kKMGmuµμn]?)"
    r"(?:[sS](?:amples|a)?(?:/s(?:ec)?|ps|PS|ec(?:onds?)?)?|[Hh]z)?"
)
_MULTIPLES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "n": 1e-9} | dict.fromkeys(
    "uµμ", 1e-6
)
_MOMENT_KEY = re.compile(
    r"(?:start|trig(?:ger)?|acquisition|record(?:ing|ed)?|capture|wfstart)?"
    r"(?:date|time|date(?:and)?time|timestamp|at)?(?:utc)?"
)

#: The rates that converters usually have: made of twos, threes and fives, or from a CD's.
_USUAL_RATES = sorted(
    {
        base * 2**a * 3**b * 5**c
        for base in (1, 441)
        for a in range(21)
        for b in range(3)
        for c in range(8)
    }
)


def header_rate(settings: Settings) -> tuple[float, float] | None:
    """The sample rate that is stated, as such or as an interval, and its relative doubt."""
    found = []
    for key, cells in settings.items():
        interval, rate = _INTERVAL_KEY.fullmatch(key), _RATE_KEY.fullmatch(key)
        quantity = _QUANTITY.fullmatch(re.sub(r"^\w+: *", "", cells[0]))
        match = interval or rate
        if not (match and quantity):
            continue
        digits = quantity[1].replace(
            ",", "" if rate and re.fullmatch(r"[1-9]\d*(,000)+", quantity[1]) else "."
        )
        unit = quantity[2] or (match[1] or "").removesuffix("hz").removesuffix("s")
        if not unit and len(cells) > 1 and (apart := _QUANTITY.fullmatch("1" + cells[1])):
            unit = apart[2]
        value = (number(digits) or 0) * _MULTIPLES[unit]
        if 1e-12 < value < 1e12:
            found.append(
                _from_interval(value, digits) if interval else (float(f"{value:.12g}"), 0.0)
            )
    return min(found, key=lambda pair: pair[1], default=None)


def _from_interval(seconds: float, digits: str) -> tuple[float, float]:
    rate = float(f"{1 / seconds:.12g}")
    if rate == float(f"{rate:.5g}"):
        return rate, 0.0
    doubt = 0.5 / int("".join(map(str, Decimal(digits).as_tuple().digits)))
    near = [usual for usual in _USUAL_RATES if abs(rate / usual - 1) <= doubt]
    if len(near) == 1 and doubt < 0.005:
        return float(near[0]), doubt + abs(rate / near[0] - 1)
    return rate, doubt


def header_start(
    settings: Settings, order: str | None, first: float | None
) -> tuple[int | None, str]:
    """The first sample's time and a note. `first` is its stamp in s, counted from that date."""
    texts = [
        cells[0].strip() for key, cells in settings.items() if key and _MOMENT_KEY.fullmatch(key)
    ]
    # Digilent parts the thousandths and the millionths by further points.
    texts = [re.sub(r"(?<=\.\d{3})\.(\d{3})(?:\.(\d{3}))?$", r"\1\2", text) for text in texts]
    both = next(filter(None, map(dates.DATE_AND_CLOCK.fullmatch, texts)), None)
    day = both["date"] if both else next(filter(dates.DATE.fullmatch, texts), "")
    clock = dates.time_of_day(
        both["clock"] if both else next(filter(dates.CLOCK.fullmatch, texts), "")
    )
    orders = [order] if order else ["dmy"] if "." in day else ["dmy", "mdy"]
    days = {found for one in orders if (found := dates.midnight(day, one)) is not None}
    if clock is None or not days:
        return None, ""
    if len(days) > 1:
        return (
            None,
            f"its date {day} may have the day or the month first: --date-order gives it a clock",
        )
    if first is None:
        offset = settings.get("hoffset") or settings.get("x0") or ["0"]
        first = number(offset[0].replace(",", ".")) or 0.0
    start = days.pop() + clock + (round(first * NANOSECONDS) if abs(first) < 1e6 else 0)
    if start < FIRST_REAL_TIME:
        return None, ""
    return (
        start,
        "the start is the date in its header, as UTC unless it names a zone: --start-time "
        "overrules it",
    )
