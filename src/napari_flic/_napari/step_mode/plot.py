"""A small plot of convergence."""

from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_flic._replay.timeline import Timeline
from napari_flic._replay.views import marks


class ConvergencePlot(QWidget):  # type: ignore[misc]
    """Pixels moved in each turn, over the run, with iterations and the current position marked."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(62)
        self.setToolTip(
            "How many pixels each superpixel gives away in its turn. "
            "This falls as the search converges."
        )
        self._curve = np.zeros(2), np.zeros(2)
        self._iterations: list[float] = []
        self.position = 0.0

    def set_timeline(self, timeline: Timeline) -> None:
        self._curve = marks.convergence(timeline.moves_before)
        self._iterations = (timeline.iteration_ends[1:-1] / max(timeline.passes, 1)).tolist()

    def set_position(self, share: float) -> None:
        self.position = share
        self.update()

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink = self.palette().color(self.foregroundRole())
        faint = QColor(ink.red(), ink.green(), ink.blue(), 80)
        title = self.fontMetrics().height()
        area = QRectF(1, title + 1, self.width() - 3, self.height() - title - 2)
        shares, moves = self._curve
        top = max(moves.max(), 1)
        painter.setPen(ink)
        painter.drawText(
            self.rect(), Qt.AlignmentFlag.AlignLeft, f"Pixels moved in a turn (0 to {top:,.0f})"
        )
        points = [area.bottomLeft()]
        for start, stop, moved in zip(shares, shares[1:], moves, strict=False):
            height = area.bottom() - area.height() * moved / top
            points += [
                QPointF(area.left() + area.width() * share, height) for share in (start, stop)
            ]
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(faint)
        painter.drawPolygon(QPolygonF([*points, area.bottomRight()]))
        dashed, bold = QPen(ink, 1, Qt.PenStyle.DotLine), QPen(QColor(marks.TRAIL), 2.5)
        for share, pen in [*((share, dashed) for share in self._iterations), (self.position, bold)]:
            x = area.left() + area.width() * share
            painter.setPen(pen)
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
        painter.end()
