"""The polar plot of the latest phasors."""

import cmath
import math
from collections.abc import Sequence

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import QWidget

from ..core.readouts import quantity

_RIMS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_MARGIN = 34  # pixels around the rim, for its labels
_ARROW = 11  # pixels


def _rim(largest: float, before: float) -> float:
    """A round number above `largest`. It stays as it was while it fits, so as not to flicker."""
    if not largest > 0 or 0.55 * before < largest <= before:
        return before
    decade = 10 ** math.floor(math.log10(largest))
    return float(next(step * decade for step in (*_RIMS, 12) if step * decade >= 1.02 * largest))


class PhasorDiagram(QWidget):
    """Each unit has its own scale; currents are dashed."""

    def __init__(self, names: Sequence[str], units: Sequence[str], colours: Sequence[str]) -> None:
        super().__init__()
        self.set_channels(names, units, colours)
        self.setMinimumSize(280, 280)

    def set_channels(
        self, names: Sequence[str], units: Sequence[str], colours: Sequence[str]
    ) -> None:
        """Name the arrows, and hide them."""
        self._channels = list(zip(names, units, colours, strict=True))
        self._phasors = [complex(math.nan)] * len(names)
        self._rims = dict.fromkeys(units, 1.0)

    def set_phasors(self, phasors: Sequence[complex]) -> None:
        """NaN hides an arrow."""
        self._phasors = list(phasors)
        for unit, rim in self._rims.items():
            sizes = [
                abs(phasor)
                for phasor, channel in zip(phasors, self._channels, strict=True)
                if channel[1] == unit and cmath.isfinite(phasor)
            ]
            self._rims[unit] = _rim(max(sizes, default=0), rim)
        self.update()

    def paintEvent(self, event: object) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.fillRect(self.rect(), Qt.GlobalColor.white)
            rims = ", ".join(quantity(rim, unit, 3) for unit, rim in self._rims.items())
            painter.setPen(QColor("#555555"))
            painter.drawText(
                self.rect().adjusted(6, 4, 0, 0), Qt.AlignmentFlag.AlignLeft, f"Rim: {rims}"
            )
            painter.translate(self.width() / 2, self.height() / 2 + 6)
            radius = min(self.width(), self.height()) / 2 - _MARGIN
            _draw_grid(painter, radius)
            labels: list[complex] = []
            for (name, unit, colour), phasor in zip(self._channels, self._phasors, strict=True):
                if cmath.isfinite(phasor) and phasor:
                    tip = phasor / self._rims[unit] * radius
                    _draw_arrow(painter, tip, QColor(colour), dashed=unit == "A")
                    labels.append(_free_place(tip, labels))
                    _draw_text(painter, labels[-1], name[:12])


def _point(place: complex) -> QPointF:
    return QPointF(place.real, -place.imag)


def _free_place(tip: complex, taken: list[complex]) -> complex:
    """Beside the arrow's head, and clear of the labels of arrows that coincide with it."""
    along = tip / abs(tip)
    places = [tip + along * complex(-8 - 30 * (n // 2), 17 * (-1) ** n) for n in range(6)]
    return next((p for p in places if all(abs(p - other) > 24 for other in taken)), places[0])


def _draw_text(painter: QPainter, place: complex, text: str) -> None:
    box = QRectF(0, 0, 120, 20)
    box.moveCenter(_point(place))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def _draw_grid(painter: QPainter, radius: float) -> None:
    painter.setPen(QColor("#dddddd"))
    for ring in range(1, 5):
        painter.drawEllipse(QPointF(), radius * ring / 4, radius * ring / 4)
    for degrees in range(-150, 181, 30):
        direction = cmath.rect(1, math.radians(degrees))
        painter.setPen(QColor("#dddddd"))
        painter.drawLine(QPointF(), _point(radius * direction))
        painter.setPen(QColor("#777777"))
        _draw_text(painter, (radius + 17) * direction, f"{degrees}°")


def _draw_arrow(painter: QPainter, tip: complex, colour: QColor, dashed: bool) -> None:
    back = -tip / abs(tip) * min(_ARROW, abs(tip))
    painter.setPen(QPen(colour, 2, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine))
    painter.drawLine(QPointF(), _point(tip + back))
    painter.setPen(colour)
    painter.setBrush(colour)
    painter.drawPolygon(QPolygonF([_point(tip + back * c) for c in (0, 1 + 0.4j, 1 - 0.4j)]))
    painter.setBrush(Qt.BrushStyle.NoBrush)
