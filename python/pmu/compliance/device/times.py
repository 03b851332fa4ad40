"""Whether a device's reports have the times that a plan calls for."""

from dataclasses import replace

import numpy as np

from ...core.errors import PmuError
from ...core.reports import Reports
from ...core.timebase import FIRST_REAL_TIME, NANOSECONDS
from ..schedule import Schedule
from ..trace import TAG_TOLERANCE
from ..whole_stream import from_the_start

_FLOAT = 500  # ns that a time since 1970 loses as a double
_ALIGN = "--align finds the time from the reports, at the cost of not judging it"


def on_the_grid(reports: Reports, rate: int) -> Reports:
    """It refuses another rate. Instants that were written with too few digits become exact."""
    time = reports.time.view(np.int64)
    steps = np.diff(np.unique(time))
    if not len(steps):
        raise PmuError("it holds the reports of one instant alone")
    usual = steps[steps < 1.5 * np.median(steps)].mean()
    if abs(usual * rate / NANOSECONDS - 1) > 0.05:
        raise PmuError(
            f"it has {NANOSECONDS / usual:.4g} reports a second, and the plan is for {rate}: it is "
            "of another plan, or its times are not in seconds"
        )
    second, rest = np.divmod(time, NANOSECONDS)
    exact = np.rint(np.rint(rest * rate / NANOSECONDS) * NANOSECONDS / rate).astype(np.int64)
    exact += second * NANOSECONDS
    figures = 10 ** np.log10(np.maximum(exact, 10**7)).astype(np.int64)
    for digit in (10**6, 10**5, 10**4, *(figures // 10**more for more in range(4, 8))):
        if np.max(digit) * rate < NANOSECONDS / 2 and _is_rounded(time, exact, digit):
            return replace(reports, time=exact.view("M8[ns]"))
    return reports


def _is_rounded(written: np.ndarray, exact: np.ndarray, digit: np.ndarray | int) -> bool:
    """Or cut off, at a digit of so many ns. Cutting may turn a computed 0.1 into 0.099."""
    if (np.abs((written + digit // 2) % digit - digit // 2) > _FLOAT).any():
        return False
    short = exact - written
    most = digit + (_FLOAT if np.mean(exact % digit != 0) > 0.5 else -_FLOAT)
    is_cut = (short > -_FLOAT) & (short < most)
    return bool(is_cut.all() or (np.abs(short) <= digit // 2 + _FLOAT).all())


def is_dated(reports: Reports) -> bool:
    """Whether their times are UTC, and not seconds from some start."""
    return bool(np.median(reports.time.view(np.int64)) >= FIRST_REAL_TIME)


def in_plan_time(schedule: Schedule, reports: Reports) -> Reports:
    """Times with no date count from the signals' first sample."""
    start = np.datetime64(schedule.stimulus.start, "s")
    timed = from_the_start(schedule, reports) if is_dated(reports) else reports
    seconds = timed.time.view(np.int64) / NANOSECONDS
    if ((seconds >= 0) & (seconds <= schedule.duration)).any():
        return timed
    if not is_dated(reports):
        raise PmuError(
            f"its times run from {seconds[0]:g} s to {seconds[-1]:g} s, and the plan's from 0 to "
            f"{schedule.duration} s. {_ALIGN}"
        )
    first, last = (np.datetime_as_string(reports.time[k], "s") for k in (0, -1))
    if schedule.stimulus.start * NANOSECONDS < FIRST_REAL_TIME:
        raise PmuError(
            f"its reports are from {first}Z, and the plan has no date: make the signals with "
            f"--start-time. Or {_ALIGN}"
        )
    raise PmuError(
        f"its reports are from {first}Z to {last}Z, and the plan starts at {start}Z: it is of "
        "another plan or run, or its dates are local time with no zone"
    )


def time_fault(
    schedule: Schedule, stamps: np.ndarray, seconds: np.ndarray, end: float
) -> tuple[float, str] | None:
    """The first of the missing, repeated or off-grid times while tests are played, and a sentence.
    `stamps` are one channel's own, in order, and `seconds` the same on the plan's clock."""
    rate = schedule.plan.reporting_rate
    spans = [
        (p.origin + p.case.start, p.origin + p.case.stop)
        for p in schedule.pieces
        if p.case and p.origin < end
    ]
    if not spans:
        return None
    first, last = spans[0][0], spans[-1][1]
    near = slice(
        *np.clip(np.searchsorted(seconds, [first, last]) + np.array([-1, 1]), 0, len(seconds))
    )
    second, rest = np.divmod(stamps.view(np.int64)[near], NANOSECONDS)
    seconds, places = seconds[near], rest * rate / NANOSECONDS
    if not len(seconds) or seconds[0] > first + 1 / rate:
        return first, f"its reports are missing until after {first:.2f} s, when the tests begin"
    off = np.abs(places - np.rint(places)) / rate
    if (wrong := off > TAG_TOLERANCE).any():
        at = seconds[wrong.argmax()]
        return at, (
            f"{wrong.sum()} of its times are up to {1e6 * off.max():.3g} us off the grid of "
            f"reporting instants, the first at {at:.2f} s"
        )
    steps = np.diff(second * rate + np.rint(places).astype(np.int64))
    if (again := steps == 0).any():
        at = seconds[again.argmax()]
        return at, f"{again.sum()} of its times are repeated, the first at {at:.2f} s"
    if (holes := steps > 1).any():
        at = max(seconds[holes.argmax()] + 1 / rate, first)
        return (
            at,
            f"{(steps - 1).sum()} of its reports are missing or dropped, the first at {at:.2f} s",
        )
    if seconds[-1] < last - 2 / rate:
        at = seconds[-1]
        return (
            at,
            f"its reports are missing from {at:.2f} s on, and the tests go on to {last:.2f} s",
        )
    return None
