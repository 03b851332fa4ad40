"""The flags on a report. The values equal those in kernel/report.h."""

from enum import IntFlag
from functools import cache


class Status(IntFlag):
    """Why a report is void (the first four flags), or what else is known about it."""

    NO_SIGNAL = 1 << 0
    OUT_OF_RANGE = 1 << 1
    BAD_SAMPLES = 1 << 2
    GAP = 1 << 3
    INTERFERENCE = 1 << 8
    TRANSIENT = 1 << 9
    CLIPPING = 1 << 10
    UNSYNCHRONISED = 1 << 11
    NO_FREQUENCY = 1 << 12
    OFF_PASSBAND = 1 << 13
    NO_FUNDAMENTAL = 1 << 14
    OFF_FREQUENCY = 1 << 15
    PMU_ERROR = 1 << 16
    UNCALIBRATED = 1 << 17
    SKEWED = 1 << 18


#: Flags that void a report: the low byte.
VOID = 0xFF


@cache
def status_names(status: int) -> str:
    """The flags' names in lower case, joined by "|"; empty for a report with no flag."""
    return "|".join(name.lower() for name, flag in Status.__members__.items() if status & flag)
