"""The tip of the vector, enlarged, for when its ellipse is too small to see at true scale."""

from __future__ import annotations

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from fsgui.gui.plots.base import DASHED, DOTTED, SOLID, Plot
from fsgui.synthesis.hoyt import HoytEllipse


class EllipseInset(QWidget):
    def __init__(self, plot: Plot) -> None:
        super().__init__(plot)
        self._plot = plot
        self._ellipse: HoytEllipse | None = None
        self.setToolTip("The tip of the vector and its ellipses, enlarged. The diagram itself is at true scale.")
        self.hide()

    def show_ellipse(self, ellipse: HoytEllipse | None) -> None:
        self._ellipse = ellipse
        self.setVisible(ellipse is not None)
        self.update()

    def paintEvent(self, _: QPaintEvent, /) -> None:
        if (ellipse := self._ellipse) is None:
            return
        painter, colour, font = QPainter(self), self._plot.colour, self.font()
        painter.setPen(colour("muted"))
        painter.setBrush(colour("background"))
        painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
        font.setPointSizeF(0.75 * self.fontInfo().pointSizeF())
        painter.setFont(font)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        height = self.height() - painter.fontMetrics().height()
        pixels = (height / 2 - 3) / (3 * ellipse.semi_axes[0])

        def point(offset: complex) -> QPointF:
            return QPointF(self.width() / 2 + pixels * offset.real, height / 2 + 1 - pixels * offset.imag)

        for n_sigma, line in enumerate((SOLID, DASHED, DOTTED), 1):
            painter.setPen(QPen(colour("marker"), 1.2, line))
            painter.drawPolyline([point(n_sigma * offset) for offset in ellipse.outline().tolist()])
        painter.setPen(QPen(colour("marker"), 2.4))
        painter.drawLine(point(0j), point(ellipse.sigma * ellipse.direction))
        painter.setPen(QPen(colour("ink"), 1.4))
        painter.drawLine(point(-3.2 * ellipse.semi_axes[0] * ellipse.direction), point(0j))
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter, "enlarged")
