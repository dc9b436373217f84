"""Named values, each with a tooltip that defines it."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QRect, Qt
from PySide6.QtGui import QGuiApplication, QHelpEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QToolTip, QWidget

from fsgui.gui.widgets.basics import tooltip


class ReadoutGrid(QWidget):
    """Painted directly: labels would lay the whole window out anew on every frame of a drag."""

    def __init__(self) -> None:
        super().__init__()
        self._readouts: Sequence[Sequence[str]] = ()
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction("Copy").triggered.connect(lambda: QGuiApplication.clipboard().setText(self._text))

    @property
    def _text(self) -> str:
        return "\n".join(f"{name}\t{value}" for name, value, _ in self._readouts)

    @property
    def _row_height(self) -> int:
        return self.fontMetrics().height() + 3

    def show_readouts(self, readouts: Sequence[Sequence[str]]) -> None:
        """Each is a name, a value and a meaning."""
        self._readouts = readouts
        self.setFixedHeight(len(readouts) * self._row_height)
        self.setAccessibleDescription(self._text)
        self.update()

    def value(self, name: str) -> str | None:
        return next((value for label, value, _ in self._readouts if label == name), None)

    def paintEvent(self, _: QPaintEvent, /) -> None:
        painter, metrics, height = QPainter(self), self.fontMetrics(), self._row_height
        indent = max((metrics.horizontalAdvance(name) for name, _, _ in self._readouts), default=0) + 8
        for k, (name, value, _meaning) in enumerate(self._readouts):
            for text, left, brush in (
                (name, 0, self.palette().placeholderText()),
                (value, indent, self.palette().text()),
            ):
                painter.setPen(brush.color())
                shown = metrics.elidedText(text, Qt.TextElideMode.ElideRight, self.width() - left)
                painter.drawText(
                    QRect(left, k * height, self.width() - left, height), Qt.AlignmentFlag.AlignVCenter, shown
                )

    def event(self, event: QEvent, /) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            for name, value, meaning in self._readouts[event.y() // self._row_height :][:1]:
                QToolTip.showText(event.globalPos(), tooltip(f"{name}: {value}\n{meaning}"), self)
            return True
        return super().event(event)
