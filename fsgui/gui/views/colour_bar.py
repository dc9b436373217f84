"""The colours of an image, with their values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QStaticText, QTransform
from PySide6.QtWidgets import QWidget

from fsgui.gui.widgets.basics import rich

_BAR_HEIGHT, _MARGIN, _PIXELS_PER_TICK = 11, 22, 60


def _round_values(low: float, high: float, most: int) -> list[float]:
    least = (high - low) / max(most, 2)
    step = next(size for k in (1, 2, 5, 10) if (size := k * 10 ** np.floor(np.log10(least))) >= least)
    return [float(k * step) for k in range(int(np.ceil(low / step)), int(np.floor(high / step)) + 1)]


class ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.limits, self.label, self._names = (0.0, 1.0), "", tuple[str, ...]()
        self._image: QImage | None = None
        self.setAccessibleName("Colour bar")
        self.setFixedHeight(_BAR_HEIGHT + 2 * self.fontMetrics().height() + 6)

    def show_colours(self, table: Any, limits: tuple[float, float], label: str, names: Sequence[str] = ()) -> None:
        """`table` has a row of red, green and blue bytes for each colour. With `names`, each has one."""
        self._image = QImage(np.ascontiguousarray(table).tobytes(), len(table), 1, QImage.Format.Format_RGB888).copy()
        self.limits, self.label, self._names = limits, label, tuple(names)
        self.update()

    def paintEvent(self, _: QPaintEvent, /) -> None:
        if self._image is None:
            return
        painter, (low, high), line = QPainter(self), self.limits, self.fontMetrics().height()
        bar, centred = QRect(_MARGIN, 1, self.width() - 2 * _MARGIN, _BAR_HEIGHT), Qt.AlignmentFlag.AlignCenter
        painter.drawImage(bar, self._image)
        ticks = {
            value: f"{value:.6g}".replace("-", "−")
            for value in _round_values(low, high, bar.width() // _PIXELS_PER_TICK)
        }
        for value, text in enumerate(self._names) if self._names else ticks.items():
            x = bar.left() + round((value - low) / (high - low) * (bar.width() - 1))
            painter.drawLine(x, bar.bottom(), x, bar.bottom() + 3)
            painter.drawText(QRect(x - 50, bar.bottom() + 3, 100, line), centred, text)
        text = self.fontMetrics().elidedText(self.label, Qt.TextElideMode.ElideMiddle, self.width())
        label = QStaticText(f"<nobr>{rich(text)}</nobr>")
        label.setTextFormat(Qt.TextFormat.RichText)
        label.prepare(QTransform(), self.font())
        painter.drawStaticText(round((self.width() - label.size().width()) / 2), bar.bottom() + 3 + line, label)
