"""A line of coloured names above a plot."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

_GAP = 10
_FONT_SCALE = 0.86


class Legend(QWidget):
    """Aligned to the right. Where room is short, the longest names are cut."""

    clicked = Signal(int)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._entries: Sequence[tuple[QColor, str]] = ()
        self._places: list[QRect] = []
        self.setToolTip("Click a name to hide or show it")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        font = self.font()
        font.setPointSizeF(_FONT_SCALE * self.fontInfo().pointSizeF())
        self.setFont(font)
        self.setFixedHeight(self.fontMetrics().height() + 2)

    def show_entries(self, entries: Sequence[tuple[QColor, str]]) -> None:
        self._entries = entries
        self.setAccessibleName(", ".join(text for _, text in entries))
        self.update()

    def mousePressEvent(self, event: QMouseEvent, /) -> None:
        for k, place in enumerate(self._places[: len(self._entries)]):
            if place.contains(event.position().toPoint()):
                self.clicked.emit(k)

    def paintEvent(self, _: QPaintEvent, /) -> None:
        painter, metrics = QPainter(self), self.fontMetrics()
        widths = [metrics.horizontalAdvance(text) + 1 for _colour, text in self._entries]
        room = self.width() - _GAP * (len(widths) - 1)
        for n_left, k in zip(
            range(len(widths), 0, -1), sorted(range(len(widths)), key=widths.__getitem__), strict=True
        ):
            widths[k] = min(widths[k], room // n_left)
            room -= widths[k]
        left, self._places = room, []
        for (colour, text), width in zip(self._entries, widths, strict=True):
            painter.setPen(colour)
            shown = metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, width)
            self._places.append(QRect(left, 0, width + _GAP, self.height()))
            painter.drawText(self._places[-1], Qt.AlignmentFlag.AlignVCenter, shown)
            left += width + _GAP
