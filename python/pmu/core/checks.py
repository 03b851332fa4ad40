"""Settings that have a value for each channel."""

from collections.abc import Iterable, Sequence
from typing import Any

from .errors import PmuError


def per_channel(what: str, given: Any, channels: int) -> list[Any]:
    """One value a channel, from a single value or from a sequence of one or of that many."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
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
