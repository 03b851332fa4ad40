"""The display's widget: status, phasor diagram, trends and readouts."""

import math
from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np
from PyQt5 import QtWidgets  # before pyqtgraph, which then uses the same Qt
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor

from ..core.timebase import FIRST_REAL_TIME

import pyqtgraph  # isort: skip

from ..core.readouts import quantity, time_bound
from ..core.reports import Reports
from ..core.status import Status, status_names
from ..core.timebase import NANOSECONDS
from .phasor_diagram import PhasorDiagram

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#56b4e9", "#e69f00", "#cc79a7", "#222222", "#8c8c8c")
_GOOD, _DOUBTFUL, _BAD = "#1b7a43", "#9a6700", "#b00020"

_COLUMNS = ("Channel", "Magnitude", "Angle", "Frequency", "ROCOF", "Status")
_MOST_ROWS = 8  # shown without scrolling


def _number(value: float, form: str, unit: str) -> str:
    return f"{value:{form}}{unit}" if math.isfinite(value) else "–"


class _Trend(pyqtgraph.PlotWidget):
    """One quantity against the seconds before the latest report. With no `least_range`, that is
    a share of its size."""

    def __init__(self, label: str, span: float, least_range: float, centre: float) -> None:
        super().__init__(background="w", enableMenu=False)
        self._least_range = least_range
        for side, text in (("left", label), ("bottom", "Time (s)")):
            axis = self.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen("#999999")
            axis.setTextPen("#333333")
            axis.setLabel(text)
        self.getAxis("left").setWidth(84)
        self.showGrid(x=True, y=True, alpha=0.25)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.set_span(span)
        self.setYRange(centre - (least_range or centre), centre + (least_range or centre))
        self.curve = self.plot(connect="finite")

    def set_span(self, span: float) -> None:
        self.setXRange(-span, 0, padding=0.01)

    def draw(self, seconds: np.ndarray, values: np.ndarray, colour: str) -> None:
        known = values[np.isfinite(values)]
        if not len(known):
            return self.curve.clear()
        self.curve.setData(seconds, values, connect="finite", pen=colour)
        low, high = float(known.min()), float(known.max())
        half = max(high - low, self._least_range or 0.002 * high or 1) / 2
        self.setYRange((low + high) / 2 - half, (low + high) / 2 + half, padding=0.08)


class Panel(QtWidgets.QWidget):
    """The trends follow the channel that is selected in the table."""

    def __init__(
        self, names: Sequence[str], units: Sequence[str], nominal_frequency: float, span: float
    ) -> None:
        super().__init__()
        self._units = units
        self._colours = list(islice(cycle(COLOURS), len(names)))
        self.banner = QtWidgets.QLabel()
        self.diagram = PhasorDiagram(names, units, self._colours)
        self.magnitude = _Trend("Magnitude (RMS)", span, 0, 1)
        self.frequency = _Trend("Frequency (Hz)", span, 0.01, nominal_frequency)
        self.rocof = _Trend("ROCOF (Hz/s)", span, 0.1, 0)
        self.trends = (self.magnitude, self.frequency, self.rocof)
        self.setMinimumSize(860, 600)
        self.table = self._make_table(names)
        layout = QtWidgets.QGridLayout(self)
        layout.addWidget(self.banner, 0, 0, 1, 2)
        layout.addWidget(self.diagram, 1, 0, 3, 1)
        for row, trend in enumerate(self.trends, 1):
            layout.addWidget(trend, row, 1)
        layout.addWidget(self.table, 4, 0, 1, 2)
        layout.setColumnStretch(0, 2)
        layout.setColumnStretch(1, 3)
        self.show_silence()

    def set_channels(self, names: Sequence[str], units: Sequence[str]) -> None:
        """Give the channels other names and units."""
        self._units = units
        self.diagram.set_channels(names, units, self._colours)
        for row, name in enumerate(names):
            self.table.item(row, 0).setText(name)

    def _make_table(self, names: Sequence[str]) -> QtWidgets.QTableWidget:
        table = QtWidgets.QTableWidget(len(names), len(_COLUMNS))
        table.setHorizontalHeaderLabels(_COLUMNS)
        table.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.Stretch)
        table.verticalHeader().hide()
        line = self.fontMetrics().height() + 6
        table.verticalHeader().setDefaultSectionSize(line)
        rows = min(len(names), _MOST_ROWS)
        table.setFixedHeight(table.horizontalHeader().sizeHint().height() + rows * line + 4)
        table.setEditTriggers(table.NoEditTriggers)
        table.setSelectionBehavior(table.SelectRows)
        table.setSelectionMode(table.SingleSelection)
        table.setToolTip("Select a channel to see its trends")
        for row, name in enumerate(names):
            for column in range(len(_COLUMNS)):
                item = QtWidgets.QTableWidgetItem(name if column == 0 else "")
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                table.setItem(row, column, item)
            table.item(row, 0).setForeground(QColor(self._colours[row]))
        return table

    def _announce(self, text: str, colour: str) -> None:
        self.banner.setText(text)
        style = f"background: {colour}; color: white; font-weight: bold; padding: 6px"
        if style != self.banner.styleSheet():
            self.banner.setStyleSheet(style)

    def show_silence(self) -> None:
        """Take away the readouts, so that old values cannot pass for new."""
        self._announce("No reports are arriving", _BAD)
        self.diagram.set_phasors([complex(math.nan)] * len(self._units))
        for row in range(self.table.rowCount()):
            for column in range(1, len(_COLUMNS)):
                self.table.item(row, column).setText("–")

    def show_reports(self, reports: Reports, time_error: float | None) -> None:
        """The trends of `reports`, and the readouts of the last."""
        self._show_status(reports, time_error)
        self.diagram.set_phasors(reports.phasor[-1].tolist())
        for row, unit in enumerate(self._units):
            phasor = reports.phasor[-1, row]
            cells = (
                quantity(abs(phasor), unit),
                _number(np.angle(phasor, deg=True), "+.2f", "°"),
                _number(reports.frequency[-1, row], ".4f", " Hz"),
                _number(reports.rocof[-1, row], "+.3f", " Hz/s"),
                status_names(int(reports.status[-1, row]) & ~Status.UNSYNCHRONISED) or "good",
            )
            for column, text in enumerate(cells, 1):
                self.table.item(row, column).setText(text)
        selected = self.table.selectionModel().selectedRows()
        row = selected[0].row() if selected else 0
        seconds = (reports.time - reports.time[-1]).astype(np.int64) / NANOSECONDS
        self.magnitude.draw(seconds, np.abs(reports.phasor[:, row]), self._colours[row])
        self.frequency.draw(seconds, reports.frequency[:, row], self._colours[row])
        self.rocof.draw(seconds, reports.rocof[:, row], self._colours[row])

    def _show_status(self, reports: Reports, time_error: float | None) -> None:
        flags = int(np.bitwise_or.reduce(reports.status[-1]))
        stamp = np.datetime_as_string(reports.time[-1], "ms").replace("T", " ") + " UTC"
        if (nanoseconds := int(reports.time[-1].astype(np.int64))) < FIRST_REAL_TIME:
            stamp, clock, colour = f"{nanoseconds / NANOSECONDS:.2f} s", "no clock", _DOUBTFUL
        elif flags & Status.UNSYNCHRONISED:
            clock, colour = "unsynchronised", _DOUBTFUL
        elif time_error is None:
            clock, colour = "clock quality not stated", _DOUBTFUL
        else:
            clock, colour = "synchronised", _GOOD
        if time_error is not None and math.isfinite(time_error):
            clock += f" {time_bound(time_error)}"
        if not reports.valid[-1].any():
            colour = _BAD
        elif flags & Status.CLIPPING or not reports.valid[-1].all():
            colour = _DOUBTFUL
        parts = (stamp, clock, status_names(flags & ~Status.UNSYNCHRONISED))
        self._announce("    ".join(filter(None, parts)), colour)
