"""What a run's summary and plot need of its reports, kept in constant memory."""

import numpy as np

from ..core.reports import Reports
from ..core.status import VOID, Status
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
        # A row for each channel: NumPy is many times slower down a few long columns.
        status = reports.status.T.copy()
        values = np.empty((4, *status.shape))
        magnitude, square, frequency, rocof = values
        magnitude[:], frequency[:], rocof[:] = (
            np.abs(reports.phasor).T,
            reports.frequency.T,
            np.abs(reports.rocof).T,
        )
        np.square(magnitude, out=square)
        seen = int(np.bitwise_or.reduce(status, axis=None))
        self.valid += np.count_nonzero(status & VOID == 0, axis=1) if seen & VOID else len(reports)
        for flag, counts in self.flagged.items():
            if seen and seen & flag.value:
                counts += np.count_nonzero(status & flag.value, axis=1)
        if seen & Status.TRANSIENT.value:  # a step has no frequency
            values[2:, status & Status.TRANSIENT.value != 0] = np.nan
        for extreme, pick, new in (
            (self.lowest_frequency, np.fmin, frequency),
            (self.highest_frequency, np.fmax, frequency),
            (self.largest_rocof, np.fmax, rocof),
        ):
            pick(extreme, pick.reduce(new, axis=1, initial=np.nan), out=extreme)
        self._terms += len(reports)
        if (is_missing := np.isnan(values[:3])).any():
            self._terms -= np.count_nonzero(is_missing, axis=2)
            values[:3][is_missing] = 0
        self._sums += values[:3].sum(axis=2)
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

    @property
    def frequency_count(self) -> np.ndarray:
        """How many reports the figures of frequency rest on: those that are not transient."""
        return self._terms[2]

    def flags(self, column: int) -> str:
        """Each flag that a column's reports carried, and how many did."""
        counts = ((flag.name or "", counts[column]) for flag, counts in self.flagged.items())
        return ", ".join(f"{name.lower()} {count}" for name, count in counts if count)
