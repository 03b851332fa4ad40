"""A report's flags and its clock's error, as the STAT word and FRACSEC's quality code."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from ..core.status import VOID, Status
from ..core.timebase import FIRST_REAL_TIME, NANOSECONDS

#: FRACSEC's code for a time with no known bound.
UNRELIABLE = 15

#: STAT bits 15-14 = 01: some value of the frame is missing or not to be trusted.
PMU_ERROR = 0b01 << 14

_ABSENT = 0b10 << 14
_NOT_SYNCHRONISED = 1 << 13
_TRANSIENT_TRIGGER = 1 << 11 | 8  # the first of the user-defined reasons

_STAT_ERRORS = [10.0**power for power in range(-7, -1)]  # s: codes 1 to 6
_FRACSEC_ERRORS = [10.0**power for power in range(-9, 2)]  # s: codes 1 to 11
_UNLOCKED_TIMES = [10 * NANOSECONDS, 100 * NANOSECONDS, 1000 * NANOSECONDS]

_SPOILED = int(
    VOID
    | Status.PMU_ERROR
    | Status.CLIPPING
    | Status.NO_FREQUENCY
    | Status.OFF_PASSBAND
    | Status.OFF_FREQUENCY
)
_IDLE = int(Status.NO_SIGNAL | Status.NO_FUNDAMENTAL)


class Quality:
    """Follows one stream: some bits tell how long ago something happened."""

    def __init__(self, units: Sequence[str]) -> None:
        self._currents = [unit == "A" for unit in units]
        self._last_locked: int | None = None
        self._last_transient: int | None = None

    def judge(self, time: int, status: list[int], time_error: float | None) -> tuple[int, int]:
        """STAT and the FRACSEC code for the next report, given each channel's flags."""
        flags = 0
        for channel, is_current in zip(status, self._currents, strict=True):
            idle = is_current and channel & _IDLE  # an open breaker is no PMU error
            flags |= channel & ~_SPOILED if idle else channel
        if all(channel & VOID for channel in status):
            stat = _ABSENT
        else:
            stat = PMU_ERROR if flags & _SPOILED else 0

        if flags & Status.TRANSIENT:
            self._last_transient = time
        if self._last_transient is not None and 0 <= time - self._last_transient <= NANOSECONDS:
            stat |= _TRANSIENT_TRIGGER

        error = math.inf if time_error is None or time < FIRST_REAL_TIME else time_error
        stat |= (1 + bisect_right(_STAT_ERRORS, error)) << 6
        if time >= FIRST_REAL_TIME and not flags & Status.UNSYNCHRONISED:
            self._last_locked = time
            return stat, 0
        unlocked = math.inf if self._last_locked is None else time - self._last_locked
        stat |= _NOT_SYNCHRONISED | bisect_right(_UNLOCKED_TIMES, unlocked) << 4
        code = 1 + bisect_right(_FRACSEC_ERRORS, error)
        return stat, code if code <= len(_FRACSEC_ERRORS) else UNRELIABLE
