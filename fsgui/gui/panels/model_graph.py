"""The grid of types: the paper's eight as the cube that they are, and any added ones beneath."""

from __future__ import annotations

import html
import itertools
from collections.abc import Iterable

from PySide6.QtCore import QPoint, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QAbstractButton, QWidget

from fsgui.gui.state import AppState
from fsgui.models.registry import TYPES, current_types

# Column and row; each row has one width more than the one above.
_CUBE = {1: (1, 0), 2: (0, 1), 3: (1, 1), 7: (2, 1), 4: (0, 2), 8: (1, 2), 5: (2, 2), 6: (1, 3)}
_GAP = 5


def _places(shown: Iterable[int]) -> dict[int, tuple[int, int]]:
    """Added types take the bottom corners, then further rows."""
    free = ((column, row) for row in itertools.count(3) for column in range(3) if (column, row) not in _CUBE.values())
    return {number: _CUBE.get(number) or next(free) for number in shown}


class TypeNode(QAbstractButton):
    """Its switch is the button. A click anywhere else asks for its best fit."""

    name_clicked = Signal()

    def __init__(self, number: int, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state
        self.weight: float | None = None
        kind = TYPES[number]
        self.setText(f"{number} {kind.name}")
        self.setCheckable(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip(
            f"<p><b>Type {number}: {html.escape(kind.name)}</b><br>{html.escape(kind.description)}</p>"
            f"<p style='white-space:pre'>L = L<sub>ref</sub> (ν/ν<sub>ref</sub>)<sup>α</sup> {kind.formula}</p>"
            f"<p>Its own parameters: {', '.join(p.html for p in kind.parameters) or 'none'}. "
            "After a fit, the percentage is the probability that the source has a component of this type.</p>"
            "<p>Click the name to see its best fit, and the switch to allow or forbid it.</p>"
        )

    def switch_rect(self) -> QRectF:
        return QRectF(6, self.height() - 15, 19, 10)

    def hitButton(self, position: QPoint, /) -> bool:
        return self.switch_rect().adjusted(-6, -4, 8, 5).contains(QPointF(position))

    def mousePressEvent(self, event: QMouseEvent, /) -> None:
        if event.button() == Qt.MouseButton.LeftButton and not self.hitButton(event.position().toPoint()):
            self.name_clicked.emit()
        else:
            super().mousePressEvent(event)

    def paintEvent(self, _: QPaintEvent) -> None:
        colours, painter = self._state.display.palette, QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        frame = QRectF(self.rect()).adjusted(1, 1, -1, -1)
        outline = QPen(QColor(colours.q if self.isChecked() else colours.muted), 2.4 if self.hasFocus() else 1.2)
        painter.setPen(outline)
        painter.setBrush(QColor(colours.background) if self.isChecked() else self.palette().window())
        painter.drawRoundedRect(frame, 6, 6)
        text = self.text()
        if self.weight is not None and self.weight >= 0.005:
            fill = QColor(colours.model)
            fill.setAlpha(85)
            painter.setClipRect(frame.adjusted(0, 0, -(1 - self.weight) * frame.width(), 0))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(fill)
            painter.drawRoundedRect(frame, 6, 6)
            painter.setClipping(False)
        switch = self.switch_rect()
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colours.q if self.isChecked() else colours.muted))
        painter.drawRoundedRect(switch, 5, 5)
        painter.setBrush(QColor(colours.background))
        painter.drawEllipse(switch.center() + QPointF(4.5 if self.isChecked() else -4.5, 0), 3.6, 3.6)
        inner, font = frame.adjusted(4, 1, -4, -1), self.font()
        font.setPointSizeF(font.pointSizeF() * 0.9)
        painter.setFont(font)
        painter.setPen(QColor(colours.ink if self.isChecked() else colours.muted))
        if painter.fontMetrics().horizontalAdvance(text) > inner.width():
            text = (
                text.replace("screened internal", "scr. int.")
                .replace("screened ", "scr. ")
                .replace("turbulent ", "turb. ")
                .replace("super-Gaussian", "s.-Gauss")
            )
        painter.drawText(
            inner,
            Qt.AlignmentFlag.AlignTop,
            painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, round(inner.width())),
        )
        if self.weight is not None and self.weight >= 0.005:
            painter.drawText(inner, Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignRight, f"{self.weight:.0%}")


class ModelGraph(QWidget):
    toggled = Signal(int)
    chosen = Signal(int)

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self.nodes: dict[int, TypeNode] = {}
        self.follow_registry()

    def follow_registry(self) -> None:
        shown = {*current_types(), *self._state.fit_settings.types}
        if self.nodes.keys() == shown:
            return
        for number in self.nodes.keys() - shown:
            self.nodes.pop(number).deleteLater()
        for number in sorted(shown - self.nodes.keys()):
            self.nodes[number] = node = TypeNode(number, self._state, self)
            node.clicked.connect(lambda _=False, number=number: self.toggled.emit(number))
            node.name_clicked.connect(lambda number=number: self.chosen.emit(number))
            node.show()
        self._last_row = max(row for _, row in _places(sorted(self.nodes)).values())
        height = (self._last_row + 1) * (self._node_height + 7) - 7
        self.setMinimumSize(self.fontMetrics().horizontalAdvance("internal 100%") * 3, height)
        self._place_nodes()

    @property
    def _node_height(self) -> int:
        return 2 * self.fontMetrics().height() + 4

    def sizeHint(self) -> QSize:
        return QSize(self.minimumWidth(), self.minimumHeight() + 54)

    def resizeEvent(self, _: QResizeEvent) -> None:
        self._place_nodes()

    def _place_nodes(self) -> None:
        width, height = min((self.width() - 2 * _GAP) // 3, 130), self._node_height
        for number, (column, row) in _places(sorted(self.nodes)).items():
            self.nodes[number].setGeometry(
                column * (self.width() - width) // 2, row * (self.height() - height) // self._last_row, width, height
            )

    def paintEvent(self, _: QPaintEvent) -> None:
        colours, painter = self._state.display.palette, QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for number in _CUBE:
            for parent in TYPES[number].parents:
                upper, lower = self.nodes[parent], self.nodes[number]
                painter.setPen(
                    QPen(QColor(colours.q if upper.isChecked() and lower.isChecked() else colours.muted), 1.2)
                )
                above, below = QRectF(upper.geometry()), QRectF(lower.geometry())
                lean = (below.center().x() - above.center().x()) * 0.2
                painter.drawLine(
                    QPointF(above.center().x() + lean, above.bottom() - 1),
                    QPointF(below.center().x() - lean, below.top() + 1),
                )
