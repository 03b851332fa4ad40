"""The display block."""

import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from ..blocks.report_sink import Description, ReportSink, stated_names, stated_units
from ..core.checks import channel_names, per_channel, real_number
from ..core.errors import PmuError
from ..core.reports import Reports
from ..core.timebase import NANOSECONDS
from .application import REFRESH, SILENCE, application

_MOST_PARTS = 64
_LONGEST_SPAN = 3600  # s


def _checked_span(span: float) -> np.timedelta64:
    if not 0 < real_number("span", span) <= _LONGEST_SPAN:
        raise PmuError(f"the span must be above 0 and up to {_LONGEST_SPAN} s, not {span}")
    return np.timedelta64(round(span * NANOSECONDS), "ns")


class qt_display(ReportSink):
    """A phasor diagram, `span` seconds of magnitude, frequency and ROCOF, readouts and status.

    `units` is one text or one a channel; our sources state them, and the `names`. Make it in the
    main thread, and put `widget` in a window.
    """

    def __init__(
        self,
        channels: int = 1,
        *,
        nominal_frequency: float = 50,
        names: Sequence[str] | None = None,
        units: str | Sequence[str] = "V",
        span: float = 30.0,
    ) -> None:
        super().__init__("pmu_qt_display", channels)
        labels = channel_names(names, channels), per_channel("units", units, channels)
        self._given, self._shown, self._stated = (names, units), labels, labels
        self._span = _checked_span(span)
        self._lock = threading.Lock()
        self._parts: list[Reports] = []
        self._heard: float | None = None
        self._fresh = False
        self._application = application()
        from PyQt5.QtCore import QTimer

        from .panel import Panel

        self.widget = Panel(*labels, real_number("nominal frequency", nominal_frequency), span)
        self._timer = QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(REFRESH)

    def set_span(self, span: float) -> None:
        """The seconds that the trends show. Call it in the main thread."""
        self._span = _checked_span(span)
        for trend in self.widget.trends:
            trend.set_span(span)

    def _describe(self, about: Description) -> None:
        super()._describe(about)
        names, units = self._given
        self._stated = (
            stated_names(names, about.names, self.channels),
            stated_units(units, about.units, self.channels),
        )

    def receive(self, reports: Reports) -> None:
        with self._lock:
            if self._parts and reports.time[0] <= self._parts[-1].time[-1]:  # time stepped back
                self._parts = []
            self._parts.append(reports)
            self._heard, self._fresh = time.monotonic(), True
            if len(self._parts) > _MOST_PARTS:
                self._recent()

    def _recent(self) -> Reports:
        reports = Reports.concatenate(self._parts)
        self._parts = [reports[np.searchsorted(reports.time, reports.time[-1] - self._span) :]]
        return self._parts[0]

    def refresh(self) -> None:
        """Draw what has arrived. Qt's event loop calls it ten times a second."""
        with self._lock:
            reports = self._recent() if self._fresh else None
            self._fresh = False
        if self._shown != self._stated:
            self._shown = self._stated
            self.widget.set_channels(*self._shown)
        if reports is not None:
            self.widget.show_reports(reports, self.time_error)
        elif self._heard is not None and time.monotonic() - self._heard > SILENCE:
            self.widget.show_silence()

    def run_window(self, carry_on: Callable[[], bool], title: str) -> None:
        """Show `widget` as a window of its own until it is closed or `carry_on` returns False."""
        failures: list[Exception] = []

        def look() -> None:
            try:
                if carry_on():
                    return
            except Exception as error:  # raised in a slot, it would abort the program
                failures.append(error)
            self._application.quit()

        self.widget.setWindowTitle(title)
        self.widget.resize(1000, 720)
        self.widget.show()
        self._timer.timeout.connect(look)
        self._application.exec_()
        self._timer.timeout.disconnect(look)
        if failures:
            raise failures[0]
