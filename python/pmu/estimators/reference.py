"""Which channels share one frequency, and which of them set it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import cast

from ..core.checks import whole_number
from ..core.errors import PmuError

#: Columns, from 0, that set the frequency of all; or, for several grids, such columns -> the
#: others on their grid.
Reference = int | Sequence[int] | Mapping[tuple[int, ...], Sequence[int]]


def channel_groups(reference: Reference | None, channels: int) -> list[tuple[list[int], list[int]]]:
    """For each grid, the columns that set its frequency and those that follow it."""
    if isinstance(reference, Mapping):
        return [
            (_columns(own, channels), _columns(rest, channels)) for own, rest in reference.items()
        ]
    own = [] if reference is None else _columns(reference, channels)
    return [(own, [column for column in range(channels) if column not in own])] if own else []


def _columns(given: object, channels: int) -> list[int]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    listed = cast(Iterable[object], given if several else [given])
    columns = [whole_number("a column in reference", column) for column in listed]
    for column in columns:
        if not 0 <= column < channels:
            raise PmuError(
                f"reference names column {column}: give columns from 0 to {channels - 1}"
            )
    return columns
