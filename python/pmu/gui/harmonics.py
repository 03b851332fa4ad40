"""The block that shows a bank's harmonics as bars."""

import html
import time
from collections.abc import Sequence

import numpy as np

from ..blocks.report_sink import Description, ReportSink, stated_names
from ..core.checks import channel_names, whole_number
from ..core.errors import PmuError
from ..core.reports import Reports, total_harmonic_distortion
from ..core.status import Status, status_names
from .application import REFRESH, SILENCE, application

_SMOOTHED = 10  # reports


class qt_harmonics(ReportSink):
    """Harmonics 2 and up in % of the fundamental, with each channel's THD.

    Make it in the main thread, and put `widget` in a window.
    """

    def __init__(
        self, channels: int = 1, harmonics: int = 13, *, names: Sequence[str] | None = None
    ) -> None:
        if whole_number("harmonics", harmonics) < 2:
            raise PmuError(f"there are bars from 2 harmonics on, not {harmonics}")
        super().__init__("pmu_qt_harmonics", channels * harmonics)
        self._names, self._harmonics = channel_names(names, channels), harmonics
        self._given_names = names
        self._recent: tuple[Reports, float] | None = None
        self._application = application()
        import pyqtgraph
        from PyQt5.QtCore import QTimer

        from .panel import COLOURS

        self.widget = pyqtgraph.PlotWidget(background="w")
        self.widget.setMinimumSize(640, 320)
        self.widget.setLabels(bottom="Harmonic", left="% of the fundamental")
        self.widget.setMouseEnabled(False, False)
        self.widget.showGrid(y=True, alpha=0.2)
        self.widget.setXRange(1.4, harmonics + 0.6, padding=0)
        for side in ("left", "bottom"):
            self.widget.getAxis(side).setTextPen("k")
            self.widget.getAxis(side).enableAutoSIPrefix(False)
        ticks = range(2, harmonics + 1) if harmonics <= 25 else range(3, harmonics + 1, 2)
        self.widget.getAxis("bottom").setTicks([[(h, str(h)) for h in ticks]])
        self._legend = self.widget.addLegend(offset=(-10, 10), labelTextColor="k")
        self.bars, width = [], 0.8 / channels
        for c, name in enumerate(self._names):
            places = np.arange(2, harmonics + 1) - 0.4 + (c + 0.5) * width
            colour = COLOURS[c % len(COLOURS)]
            self.bars.append(
                pyqtgraph.BarGraphItem(
                    x=places, height=0 * places, width=width, brush=colour, pen=colour
                )
            )
            self.widget.addItem(self.bars[-1])
            self._legend.addItem(self.bars[-1], html.escape(name))
        self._timer = QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(REFRESH)

    def _describe(self, about: Description) -> None:
        super()._describe(about)
        self._names = stated_names(self._given_names, about.names, len(self._names))

    def receive(self, reports: Reports) -> None:
        parts = [self._recent[0], reports] if self._recent else [reports]
        self._recent = Reports.concatenate(parts)[-_SMOOTHED:], time.monotonic()

    def refresh(self) -> None:
        """Draw the RMS of the last reports. Qt's event loop calls it ten times a second."""
        if not self._recent:
            return
        reports, heard = self._recent
        sizes = np.sqrt(np.mean(abs(reports.phasor) ** 2, axis=0)).reshape(-1, self._harmonics)
        flags = np.bitwise_or.reduce(reports.status[:, :: self._harmonics]) & ~Status.UNSYNCHRONISED
        is_silent = time.monotonic() - heard > SILENCE
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = np.nan_to_num(100 * sizes[:, 1:] / sizes[:, :1], posinf=0)
        shares[is_silent | (flags & Status.NO_FUNDAMENTAL != 0)] = 0
        for c, (bars, thd) in enumerate(
            zip(self.bars, total_harmonic_distortion(sizes), strict=True)
        ):
            bars.setOpts(height=shares[c])
            said = [f"THD {thd:.2f} %"] * bool(shares[c].any()) + [
                "no reports" if is_silent else status_names(int(flags[c]))
            ]
            self._legend.getLabel(bars).setText(
                f"{html.escape(self._names[c])}: {', '.join(filter(None, said))}"
            )
        self.widget.setYRange(0, max(1.2 * shares.max(), 1), padding=0)
