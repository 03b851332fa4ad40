"""Channels that are judged together, and what every detector needs of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.timebase import NANOSECONDS
from .event import Event, Thresholds

_FIRST_CYCLES = 1.5


@dataclass(frozen=True)
class Group:
    """Three phases, or a single channel."""

    columns: tuple[int, ...]
    names: tuple[str, ...]
    unit: str
    is_voltage: bool
    gains: tuple[float, ...]  #: that turn the samples into `unit`


@dataclass(frozen=True)
class Watch:
    """What a detector watches, by which thresholds, and whom it tells."""

    group: Group
    nominal_frequency: int
    thresholds: Thresholds
    tell: Callable[[Event], None]
    note: Callable[[str], None]


@dataclass
class Excursion:
    """A stretch in which channels are beyond a threshold."""

    start: int  #: ns
    end: int
    joined: dict[int, int] = field(default_factory=dict)  #: a channel's place -> when it did
    worst: float = -np.inf
    place: int = 0  #: of the channel that had the worst
    is_cut: bool = False  #: whether the samples ended first

    def event(
        self,
        watch: Watch,
        kind: str,
        size: float,
        unit: str,
        percent: float = np.nan,
        has_ended: bool = True,
    ) -> Event:
        """As it is told."""
        soon = self.start + _FIRST_CYCLES * NANOSECONDS / watch.nominal_frequency
        first = sorted(place for place, time in self.joined.items() if time <= soon)
        later = [place for place in self.joined if place not in first]
        names = tuple(watch.group.names[place] for place in (*first, *later))
        duration = (self.end - self.start) / NANOSECONDS
        return Event(
            self.start,
            duration,
            kind,
            names,
            float(size),
            unit,
            float(percent),
            np.nan,
            names[: len(first)],
            has_ended and not self.is_cut,
        )


class Comparator:
    """Finds where values are over a threshold, with hysteresis. Missing rows cut one short."""

    def __init__(self, begins_above: float, ends_at: float, needs_all: bool = False) -> None:
        self._begins, self._ends, self._needs_all = begins_above, ends_at, needs_all
        self.open: Excursion | None = None

    def add(self, times: Sequence[int], values: np.ndarray) -> Iterator[Excursion]:
        """Take rows of values, and give the excursions that end in them."""
        over = values > self._begins
        begins = over.all(axis=1) if self._needs_all else over.any(axis=1)
        if not (self.open or begins.any()):
            return
        under = values <= self._ends
        ends = under.any(axis=1) if self._needs_all else under.all(axis=1)
        missing = np.isnan(values).all(axis=1)
        ends |= missing
        row = 0
        while row < len(times):
            if not self.open:
                if not begins[row:].any():
                    return
                row += int(begins[row:].argmax())
                self.open = Excursion(times[row], times[row])
            found, stop = self.open, row + int(np.append(ends[row:], True).argmax())
            for at, place in np.argwhere(over[row:stop] & (over[row:stop].cumsum(axis=0) == 1)):
                found.joined.setdefault(int(place), times[row + at])
            peaks = np.fmax.reduce(values[row:stop], initial=-np.inf)
            if peaks.max() > found.worst:
                found.worst, found.place = peaks.max(), int(peaks.argmax())
            found.end, row = times[min(stop, len(times) - 1)], stop
            if stop < len(times):
                self.open, found.is_cut = None, bool(missing[stop])
                yield found


class Level:
    """Each channel's usual size: its first steady one, which then follows over a minute."""

    def __init__(self) -> None:
        self.value: np.ndarray | None = None

    def learn(self, sizes: np.ndarray, is_usable: np.ndarray, shares_one: bool) -> int:
        """The first of these rows that can be judged. With `shares_one`, a dead channel gets the
        level of the others."""
        if self.value is not None:
            return 0
        steady = is_usable[:-2] & (abs(sizes[2:] - sizes[:-2]) <= 0.03 * sizes[:-2])
        if not steady.any():
            return len(sizes)
        row = int(steady.any(axis=1).argmax())
        own = np.nan_to_num(np.median(sizes[row : row + 3], axis=0))
        self.value = np.where(own < (0.5 if shares_one else 1) * own.max(), own.max(), own)
        return row

    def follow(self, sizes: np.ndarray, least: float, most: float) -> None:
        """Take a second's sizes, as far as their mean is within these multiples of the level."""
        if self.value is not None and len(sizes):
            ratio = sizes.mean(axis=0) / self.value
            self.value = self.value * np.where(
                (ratio > least) & (ratio < most), 1 + (ratio - 1) / 60, 1
            )
