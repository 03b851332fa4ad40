"""What a stream has lost."""

from dataclasses import dataclass, field

import numpy as np

from ..core.reports import Reports
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS

_REMEMBERED = 4096  # lost frames, which may still come
_LONGEST_LOSS = 30 * 86400  # s; a greater step is a clock that has been set


@dataclass
class Health:
    """Counts of data frames."""

    name: str = ""
    received: int = 0
    lost: int = 0
    repeated: int = 0  #: whose time had been before
    flagged: int = 0  #: with an error, with no data, or unsynchronised
    unread: int = 0  #: that no configuration was known to fit
    changes: int = 0  #: of the configuration
    _last: int | None = field(default=None, repr=False)  # a frame's number
    _missing: dict[int, None] = field(default_factory=dict, repr=False)
    _rate: float = field(default=0, repr=False)
    _stray: int | None = field(default=None, repr=False)  # one that was far from the last

    @property
    def expected(self) -> int:
        """From the first frame's time to the last's."""
        return self.received - self.repeated + self.lost

    @property
    def last_second(self) -> float:
        """The latest frame's time."""
        return (self._last or 0) / (self._rate or 1)

    def count(self, reports: Reports, rate: float) -> None:
        """Take the next frames."""
        self.received += len(reports)
        self.flagged += int(np.count_nonzero(reports.status.any(axis=1)))
        if self._last is not None and rate != self._rate:
            step = max(1 / self._rate, 1 / rate)  # the first at a new rate may come by either
            waited = reports.time.item(0) / NANOSECONDS - self.last_second - step
            self.lost += max(round(waited * rate), 0) * (waited < _LONGEST_LOSS)
            self._last, self._missing = None, {}
        self._rate = rate
        for time in reports.time.view(np.int64).tolist():
            self._take(round(time * rate / NANOSECONDS))

    def _take(self, number: int) -> None:
        stray, self._stray = self._stray, None
        if self._last is not None and abs(number - self._last) > _REMEMBERED:
            # One such frame has a wrong stamp. A second beside it shows an outage, or a new clock.
            if stray is None or abs(number - stray) > _REMEMBERED:
                self._stray = number
                return
            is_dated = self.last_second * NANOSECONDS >= FIRST_REAL_TIME
            if is_dated and 0 < stray - self._last < _LONGEST_LOSS * self._rate:
                self.lost += stray - self._last - 1
            self._last, self._missing, stray = stray, {}, None
        if self._last is None or number > self._last:
            first = number if self._last is None else self._last + 1
            first += stray is not None and first < number  # it stood for one of these
            self.lost += number - first
            self._missing |= dict.fromkeys(range(first, number))
            while len(self._missing) > _REMEMBERED:
                self._missing = dict.fromkeys(list(self._missing)[-_REMEMBERED // 2 :])
            self._last = number
        elif number in self._missing:
            del self._missing[number]
            self.lost -= 1
        else:
            self.repeated += 1

    def __str__(self) -> str:
        further = f"; {self.unread} could not be read" * bool(self.unread)
        further += f"; the configuration changed {self.changes} time(s)" * bool(self.changes)
        return (
            f"{self.name}: {self.expected} frames expected, {self.lost} lost, {self.repeated} "
            f"repeated, {self.flagged} flagged{further}"
        )
