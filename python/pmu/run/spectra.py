"""The harmonics in the interactive report: THD's course, and the spectrum."""

from collections.abc import Iterator

import numpy as np

from ..core.status import Status
from ..core.timebase import NANOSECONDS, parse_time
from ..core.writer import Writer
from ..estimators.subgroups import Subgroups, last_order
from ..plots.envelope import Envelope
from ..plots.page.document import Chart, Line
from ..recordings.recording import Recording

_POINTS = 1500
_LEFT_OUT = Status.TRANSIENT | Status.NO_FUNDAMENTAL  # an edge is no harmonic


class Spectra(Writer[Subgroups]):
    """Sums up the subgroups of a recording."""

    takes = Subgroups

    def __init__(self, recording: Recording, nominal: int) -> None:
        self._names, self._origin = recording.names, parse_time(recording.origin)
        self._thd = Envelope(len(self._names), _POINTS)
        self._squares = np.zeros((len(self._names), last_order(recording.sample_rate, nominal)))

    def receive(self, found: Subgroups, /) -> None:
        is_steady = found.status & _LEFT_OUT == 0
        self._thd.add(
            (found.time.view(np.int64) - self._origin) / NANOSECONDS,
            np.where(is_steady, found.thd, np.nan),
        )
        self._squares += np.nansum(
            found.harmonic[..., 1:].astype(float) ** 2 * is_steady[..., None], axis=0
        )

    def charts(self, columns: list[int], shown: list[int]) -> Iterator[Chart]:
        """None if no window was steady."""
        measured = [c for c in columns if self._squares[c, 0] > 0]
        if not measured:
            return
        time, thd = self._thd.line()
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = 100 * np.sqrt(self._squares[:, 1:] / self._squares[:, :1])

        def lines(values: np.ndarray) -> list[Line]:
            return [
                Line(
                    self._names[c],
                    values[:, c],
                    columns.index(c),
                    c in shown or not set(shown) & set(measured),
                )
                for c in measured
            ]

        yield Chart("THD, by IEC 61000-4-7's subgroups", "%", time, lines(thd))
        orders = np.arange(2.0, shares.shape[1] + 2)
        yield Chart(
            "Spectrum of the steady windows",
            "% of the fundamental",
            orders,
            lines(shares.T),
            "bars",
        )
