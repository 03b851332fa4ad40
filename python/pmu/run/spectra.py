"""The harmonics in the interactive report: THD's course, and the spectrum."""

from collections.abc import Iterator

import numpy as np

from ..core.status import Status
from ..core.timebase import NANOSECONDS, parse_time
from ..core.writer import Writer
from ..estimators.subgroups import Subgroups, last_order
from ..plots.envelope import Envelope
from ..plots.page.document import Chart
from ..recordings.recording import Recording
from .page_charts import Charts

_POINTS = 1500
_LEFT_OUT = Status.TRANSIENT | Status.NO_FUNDAMENTAL  # an edge is no harmonic
_WHY_ANOTHER = (
    "This differs a little from the table's THD, which has each harmonic's phasor over the whole "
    "recording. A subgroup also takes in what lies 5 Hz either side, and windows with an edge or a "
    "dip are left out."
)


class Spectra(Writer[Subgroups]):
    """Sums up the subgroups of a recording."""

    takes = Subgroups

    def __init__(self, recording: Recording, nominal: int) -> None:
        self._names, self._origin = recording.names, parse_time(recording.origin)
        self._thd = Envelope(len(self._names), _POINTS, True)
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

    def charts(self, maker: Charts, has_spectrum: bool) -> Iterator[Chart]:
        """None if no window was steady."""
        if not (measured := [c for c in maker.columns if self._squares[c, 0] > 0]):
            return
        thd = self._thd.line()
        charts = [
            Chart("THD, by IEC 61000-4-7's subgroups", "%", thd.time, maker.lines(thd, measured))
        ]
        if has_spectrum:
            title = "Spectrum of the steady windows"
            charts.append(maker.spectrum(title, np.sqrt(self._squares), measured))
        else:
            charts[0].note = _WHY_ANOTHER
        if not set(maker.shown) & set(measured):
            sizes = self._squares[measured, 0]
            for chart in charts:
                for line, size in zip(chart.lines, sizes, strict=True):
                    line.is_shown = size > 1e-3 * sizes.max()
        yield from charts
