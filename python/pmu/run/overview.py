"""What a run's summary and plot need of its reports, kept in constant memory."""

import numpy as np

from ..core.reports import Reports
from ..core.status import Status
from ..core.timebase import NANOSECONDS
from ..core.writer import Writer
from ..plots.course import Course


class Overview(Writer[Reports]):
    """Totals for each channel and harmonic; and, if `traced`, their `course` over time."""

    def __init__(self, channels: int, harmonics: int | None, origin: int, traced: bool) -> None:
        width = channels * (harmonics or 1)
        self._origin = origin
        self.course = Course(width) if traced else None
        self.count = 0  #: reports
        self.valid = np.zeros(width, np.int64)
        self.flagged = {flag: np.zeros(width, np.int64) for flag in Status}
        self.lowest_frequency = np.full(width, np.nan)
        self.highest_frequency = np.full(width, np.nan)
        self.largest_rocof = np.full(width, np.nan)
        self._sums = np.zeros((3, width))
        self._terms = np.zeros((3, width), np.int64)

    def receive(self, reports: Reports) -> None:
        """Take the next reports."""
        self.count += len(reports)
        self.valid += reports.valid.sum(axis=0)
        seen = np.bitwise_or.reduce(reports.status, axis=None)
        for flag, counts in self.flagged.items():
            if seen & flag:
                counts += np.count_nonzero(reports.status & flag.value, axis=0)
        magnitude = np.abs(reports.phasor).astype(float)
        steady = (reports.status & Status.TRANSIENT.value) == 0  # a step has no frequency
        values = np.stack([magnitude, magnitude**2, np.where(steady, reports.frequency, np.nan)])
        self._sums += np.nansum(values, axis=1)
        self._terms += np.count_nonzero(~np.isnan(values), axis=1)
        for extreme, pick, new in (
            (self.lowest_frequency, np.fmin, reports.frequency),
            (self.highest_frequency, np.fmax, reports.frequency),
            (self.largest_rocof, np.fmax, np.abs(reports.rocof)),
        ):
            pick(extreme, pick.reduce(new, where=steady, initial=np.nan), out=extreme)
        if self.course:
            self.course.add((reports.time.view(np.int64) - self._origin) / NANOSECONDS, reports)

    def _mean(self, row: int) -> np.ndarray:
        return self._sums[row] / np.where(self._terms[row], self._terms[row], np.nan)

    @property
    def mean_magnitude(self) -> np.ndarray:
        return self._mean(0)

    @property
    def rms_magnitude(self) -> np.ndarray:
        return np.sqrt(self._mean(1))

    @property
    def mean_frequency(self) -> np.ndarray:
        return self._mean(2)

    def flags(self, column: int) -> str:
        """Each flag that a column's reports carried, and how many did."""
        counts = ((flag.name or "", counts[column]) for flag, counts in self.flagged.items())
        return ", ".join(f"{name.lower()} {count}" for name, count in counts if count)
