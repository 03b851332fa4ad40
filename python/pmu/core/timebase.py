"""UTC as whole nanoseconds since 1970, and the stream tags that carry it."""

import re
from datetime import datetime, timedelta, timezone

import numpy as np
import pmt

from .errors import PmuError
from .untyped import Pmt

TimeLike = datetime | np.datetime64 | str

NANOSECONDS = 1_000_000_000

#: A stream with no clock counts from 1970, and no real recording is dated in that year.
FIRST_REAL_TIME = 365 * 86400 * NANOSECONDS

RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_END = datetime(2262, 1, 1, tzinfo=timezone.utc)  # where datetime64[ns] runs out
_PERIOD_UNITS = {"": 1, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86400}
_FRACTION = re.compile(r"(?<=:\d\d)[.,](\d+)|(?<=T\d{6})[.,](\d+)")


def parse_time(time: TimeLike | None) -> int:
    """Nanoseconds since 1970. A time with no zone is UTC; None and "" are 1970 itself."""
    if time is None or (isinstance(time, str) and not time.strip()):
        return 0
    whole, nanoseconds = (time, 0) if isinstance(time, datetime) else _split(time)
    if whole.tzinfo is None:
        whole = whole.replace(tzinfo=timezone.utc)
    if not _EPOCH <= whole < _END:
        raise PmuError(f"start time {time} is outside the years 1970 to 2261")
    return (whole - _EPOCH) // timedelta(microseconds=1) * 1000 + nanoseconds


def optional_time(time: TimeLike | None) -> int | None:
    """As `parse_time`, but None and "" mean that no time was given."""
    return None if time is None or time == "" else parse_time(time)


def parse_period(period: str | float) -> int:
    """Nanoseconds, from seconds or from such as "30s", "10min", "1h" and "1d"."""
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", str(period).lower())
    seconds = float(found[1]) * _PERIOD_UNITS.get(found[2], 0) if found else 0
    if not 1e-3 <= seconds <= 366 * 86400:
        raise PmuError(f"{period!r} is not a length of time: give such as 30s, 10min, 1h or 1d")
    return round(seconds * NANOSECONDS)


def _split(time: object) -> tuple[datetime, int]:
    """ISO 8601 as a datetime and the nanoseconds that a datetime would round away."""
    text = str(time).strip()
    fraction = _FRACTION.search(text)
    digits = (fraction[1] or fraction[2]) if fraction else "0"
    try:
        if not isinstance(time, str | np.datetime64):
            raise ValueError
        whole = datetime.fromisoformat(re.sub("[Zz]$", "+00:00", _FRACTION.sub("", text)))
    except ValueError:
        raise PmuError(
            f"start time {time!r} is not a time: give ISO 8601, such as 2024-05-17T09:30:00.25Z"
        ) from None
    return whole, int(digits[:9].ljust(9, "0"))


def split_time(nanoseconds: int) -> tuple[int, float]:
    """Whole seconds and their fraction."""
    seconds, rest = divmod(int(nanoseconds), NANOSECONDS)
    return seconds, rest / NANOSECONDS


def time_to_pmt(nanoseconds: int) -> Pmt:
    """The value of an rx_time tag."""
    seconds, fraction = split_time(nanoseconds)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def time_from_pmt(value: Pmt) -> int:
    """Nanoseconds since 1970 from the value of an rx_time tag."""
    seconds = pmt.to_uint64(pmt.tuple_ref(value, 0))
    return int(seconds) * NANOSECONDS + round(pmt.to_double(pmt.tuple_ref(value, 1)) * NANOSECONDS)


def report_times(first: int, count: int, reporting_rate: int) -> np.ndarray:
    """The instants of `count` reports from number `first`, counted from 1970."""
    if count == 1:  # as in a live stream, where each call of NumPy counts
        time = (2 * int(first) * NANOSECONDS + reporting_rate) // (2 * reporting_rate)
        return np.array([time], "datetime64[ns]")
    seconds, k = np.divmod(np.arange(first, first + count, dtype=np.int64), reporting_rate)
    rounded = (2 * k * NANOSECONDS + reporting_rate) // (2 * reporting_rate)
    return (seconds * NANOSECONDS + rounded).view("datetime64[ns]")


def report_number(nanoseconds: int, reporting_rate: int) -> int:
    """The number, counted from 1970, of the report nearest to a time."""
    return (2 * nanoseconds * reporting_rate + NANOSECONDS) // (2 * NANOSECONDS)
