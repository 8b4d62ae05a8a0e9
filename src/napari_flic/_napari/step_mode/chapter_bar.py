"""The timeline: chapters, each run's curve of convergence, and the present."""

import math

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_flic._base.arrays import Array
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.views import marks

_HEIGHT = 54
_TITLE_HEIGHT = 15
_BOTTOM = Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter
_RIGHT = Qt.AlignmentFlag.AlignRight


class ChapterBar(QWidget):  # type: ignore[misc]
    """Works as a slider. `value` is the step on show, and `sought` carries a new position."""

    sought = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(_HEIGHT)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip(
            "Drag to any moment of the run. The curve is the colour error: how far pixels are "
            "from their superpixel's mean colour. It falls as the search converges."
        )
        self._storyline: Storyline | None = None
        self.position = -1.0

    @property
    def value(self) -> int:
        return max(math.ceil(self.position), 0)

    @value.setter
    def value(self, step: int) -> None:
        self.sought.emit(float(step))

    def show_position(self, storyline: Storyline | None, position: float = -1) -> None:
        self._storyline = storyline
        self.position = position
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if storyline := self._storyline:
            share = event.pos().x() / max(self.width() - 1, 1)
            self.sought.emit(float(math.ceil(np.interp(share, storyline.shares, storyline.edges))))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def paintEvent(self, _: QPaintEvent) -> None:
        """Draw a box for each chapter, then the curves, then a line at the present."""
        if (storyline := self._storyline) is None:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        edges = 1 + storyline.shares * (self.width() - 2)
        current = storyline.section_at(self.position)
        painter.setPen(QColor(marks.INK))
        for section, left, right in zip(storyline.sections, edges, edges[1:], strict=False):
            area = QRectF(left, 0, max(right - left - 1, 1), _HEIGHT)
            painter.fillRect(area, QColor(marks.RAISED if section is current else marks.PANEL))
            # Where the title has no room, its number or its initial stands for it.
            title = section.chapter.title
            short = title.split()[-1] if " " in title else title[0]
            for text in (title, short):
                if painter.fontMetrics().horizontalAdvance(text) <= area.width():
                    painter.drawText(area, _BOTTOM, text)
                    break
        self._draw_curves(painter, storyline, edges)
        x = float(np.interp(self.position, storyline.edges, edges))
        painter.setPen(QPen(QColor(marks.INK), 2.5))
        painter.drawLine(QPointF(x, 0), QPointF(x, _HEIGHT))
        painter.end()

    def _draw_curves(self, painter: QPainter, storyline: Storyline, edges: Array) -> None:
        for run, curves in enumerate(storyline.curves):
            painter.setPen(QPen(QColor(marks.RUNS[run]), 1.5))
            for positions, errors in (curve.T for curve in curves):
                xs = np.interp(positions, storyline.edges, edges)
                ys = np.interp(errors, storyline.error_range, (_HEIGHT - _TITLE_HEIGHT, 3))
                painter.drawPolyline(QPolygonF(list(map(QPointF, xs, ys))))
            if (error := storyline.error_at(run, self.position)) is not None:
                area = QRectF(0, 1 + 12 * run, self.width() - 5, 14)
                painter.drawText(area, _RIGHT, f"colour error {error:.1f}%")
