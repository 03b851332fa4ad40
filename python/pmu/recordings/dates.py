"""Dates and times of day as instruments write them, in whole nanoseconds."""

import re
from datetime import date
from functools import lru_cache

from ..core.timebase import NANOSECONDS

DAY = 86400 * NANOSECONDS

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEARS = range(1970, 2262)  # what a report's time can hold

_DATE = r"(\d{1,4})([-/. ])(\d{1,2}|[a-z]{3})[-/. ](\d{1,4})"
_CLOCK = (
    r"(\d{1,2}):(\d{1,2}):(\d{1,2})(?:[.,:](\d*))? *(?:([ap])m)?"
    r" *(z|utc|[-+]\d\d(?::?\d\d)?)?"
)
DATE = re.compile(_DATE, re.I | re.A)
CLOCK = re.compile(_CLOCK, re.I | re.A)
DATE_AND_CLOCK = re.compile(rf"(?P<date>{_DATE})[T ,_] *(?P<clock>{_CLOCK})", re.I | re.A)


@lru_cache(maxsize=16)
def midnight(text: str, order: str) -> int | None:
    """The start of a day since 1970; None if `text` is no date from 1970 to 2261.

    `order` is "dmy" or "mdy". A year in front, or a month by name, needs neither.
    """
    match = DATE.fullmatch(text)
    if not match:
        return None
    first, _, middle, last = match.groups()
    if len(first) > 2:
        year, month, day = first, middle, last
    elif order == "mdy" and middle.isdecimal():
        month, day, year = first, middle, last
    else:
        day, month, year = first, middle, last
    full_year = int(year) if len(year) > 2 else 1970 + (int(year) - 70) % 100
    try:
        number = int(month) if month.isdecimal() else _MONTHS.index(month.lower()) + 1
        days = (date(full_year, number, int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None
    return days * DAY if full_year in _YEARS else None


def time_of_day(text: str) -> int | None:
    """The time since midnight, less the zone's offset if it names one; None if it is no time."""
    match = CLOCK.fullmatch(text)
    if not match:
        return None
    hours, minutes, seconds, fraction, half, zone = match.groups()
    hour, minute, second = int(hours), int(minutes), int(seconds)
    if hour > 24 or minute > 59 or second > 60:
        return None
    if half:
        hour = hour % 12 + 12 * (half in "pP")
    if zone and zone[0] in "+-":
        hour -= int(zone[:3])
        minute -= int(zone[0] + (zone[3:].lstrip(":") or "0"))
    whole = (hour * 60 + minute) * 60 + second
    return whole * NANOSECONDS + int((fraction or "")[:9].ljust(9, "0"))
