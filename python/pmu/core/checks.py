"""Checks of the arguments that many functions share."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import TypeVar, cast, overload

from .errors import PmuError

NOMINAL_FREQUENCIES = (50, 60)  #: Hz

_Value = TypeVar("_Value")


def whole_number(name: str, value: object) -> int:
    """`value` as an int, if it is one or a float with no fraction."""
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    if not (abs(number) < 2**31 and number == math.floor(number)):
        raise PmuError(f"{name} must be a whole number, not {value!r}")
    return int(number)


def real_number(name: str, value: object) -> float:
    """`value` as a float, if it is a number."""
    if not isinstance(value, numbers.Real):
        raise PmuError(f"{name} must be a number, not {value!r}")
    return float(value)


def check_nominal(value: object) -> int:
    """`value` as an int, if it is a grid's nominal frequency."""
    for frequency in NOMINAL_FREQUENCIES:
        if value == frequency:
            return frequency
    raise PmuError(f"nominal frequency must be 50 or 60 Hz, not {value!r}")


@overload
def per_channel(what: str, given: str | Sequence[str], channels: int) -> list[str]: ...
@overload
def per_channel(what: str, given: _Value | Sequence[_Value], channels: int) -> list[_Value]: ...
def per_channel(what: str, given: object, channels: int) -> Sequence[object]:
    """One value a channel, from a single value or from a sequence of one or of that many."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = list(cast(Iterable[object], given if several else [given]))
    if len(values) not in (1, channels):
        raise PmuError(f"{len(values)} {what} for {channels} channel(s): give one, or one each")
    return values * (channels // len(values))


def channel_names(names: Sequence[str] | None, channels: int) -> list[str]:
    """The names given, or ch1, ch2 and so on."""
    if not names:
        return [f"ch{number}" for number in range(1, channels + 1)]
    if isinstance(names, str) or len(names) != channels:
        raise PmuError(f"give a list of {channels} channel names, not {names!r}")
    return [str(name) for name in names]
