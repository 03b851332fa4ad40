"""Reports set against the truth of the signal that caused them."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.reports import Reports
from ..core.status import VOID, status_names
from ..core.timebase import NANOSECONDS
from .plan import Plan
from .signals import Signal

TAG_TOLERANCE = 1e-6  #: s: the resolution of a time tag on the wire
SIGNED = ("magnitude", "angle", "fe", "rfe")


@dataclass(frozen=True, eq=False)
class Trace:
    """The errors of each report of one run. `fault` tells of missing, void or NaN reports."""

    signal: Signal
    time: np.ndarray  #: s, on the signal's axis
    phasor: np.ndarray  #: as reported
    true_phasor: np.ndarray
    fe: np.ndarray  #: Hz, reported less true
    rfe: np.ndarray  #: Hz/s, reported less true
    fault: str | None

    @property
    def tve(self) -> np.ndarray:
        """The total vector error, in %."""
        return 100 * np.abs(self.phasor / self.true_phasor - 1)

    def means(self) -> dict[str, float]:
        """The mean errors with their signs, reported less true: in %, degrees, Hz and Hz/s."""
        with np.errstate(all="ignore"):
            ratio = self.phasor / self.true_phasor
            errors = 100 * (np.abs(ratio) - 1), np.angle(ratio, deg=True), self.fe, self.rfe
            return {n: float(np.sum(e) / len(e)) for n, e in zip(SIGNED, errors, strict=True)}

    def worst(self, metric: str) -> float:
        """The largest absolute "tve", "fe" or "rfe"; NaN if any is NaN, or there is no report."""
        errors = getattr(self, metric)
        return float(np.max(np.abs(errors))) if len(errors) else math.nan


def compare(
    plan: Plan,
    signal: Signal,
    reports: Reports,
    origin: int,
    start: float,
    stop: float,
    on_grid: bool = True,
) -> Trace:
    """Judge one channel's reports in [start, stop) s. The signal's time 0 is second `origin`.
    Unless `on_grid`, the reports are of whatever instants their times say."""
    rate = plan.reporting_rate
    first, end = (math.ceil(edge * rate - 1e-9) for edge in (start, stop))
    tags = (reports.time.view(np.int64) - origin * NANOSECONDS) / NANOSECONDS
    numbers = np.rint(tags * rate)
    judged = (numbers >= first) & (numbers < end)
    reports, numbers = reports[judged], numbers[judged]
    time = numbers / rate if on_grid else tags[judged]
    truth = signal.truth(time, plan.nominal_frequency)
    fault = (
        (_count_fault(numbers, end - first) if on_grid or len(time) < end - first - 1 else None)
        or _tag_fault(tags[judged] - time)
        or _value_fault(reports)
    )
    # An infinite value is as unusable as NaN, and NaN raises no warnings in the arithmetic.
    phasor, frequency, rocof = (
        np.where(np.isfinite(values), values, np.nan)
        for values in (reports.phasor.astype(complex), reports.frequency, reports.rocof)
    )
    return Trace(
        signal, time, phasor, truth.phasor, frequency - truth.frequency, rocof - truth.rocof, fault
    )


def _count_fault(numbers: np.ndarray, expected: int) -> str | None:
    missing = expected - len(np.unique(numbers))
    if missing:
        return f"{missing} of {expected} reports missing"
    if np.any(np.diff(numbers) <= 0):
        return "reports repeated or out of order"
    return None


def _tag_fault(offsets: np.ndarray) -> str | None:
    worst = np.max(np.abs(offsets), initial=0.0)
    if worst > TAG_TOLERANCE:
        return f"time tags up to {1e6 * worst:.3g} us off the reporting instants"
    return None


def _value_fault(reports: Reports) -> str | None:
    if void := np.count_nonzero(~reports.valid):
        flags = int(np.bitwise_or.reduce(reports.status)) & VOID
        return f"{void} of {len(reports)} reports void ({status_names(flags) or flags})"
    finite = np.isfinite(reports.phasor) & np.isfinite(reports.frequency)
    if broken := np.count_nonzero(~(finite & np.isfinite(reports.rocof))):
        return f"{broken} of {len(reports)} reports NaN or infinite"
    return None
