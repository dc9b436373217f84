"""A matplotlib figure, drawn off the GUI thread, since one of many panels takes about a second."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QRect, Qt, QTimer, Slot
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from fsgui.gui.controllers.worker import Worker

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DELAY_MS = 80


def _render(figure: Figure, width: float, height: float) -> QImage:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from fsgui.export.figures.saving import DRAWING

    figure.set_dpi(min(width / figure.get_figwidth(), height / figure.get_figheight()))
    with DRAWING:
        data, (across, down) = FigureCanvasAgg(figure).print_to_buffer()
    return QImage(data, across, down, QImage.Format.Format_RGBA8888).copy()


class FigureView(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.worker, self.message = Worker(self), ""
        self.image: QImage | None = None
        self._make: Callable[[], Figure] | None = None
        self.setAccessibleName(name)
        self.setMinimumSize(320, 260)
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._draw)

    @property
    def is_busy(self) -> bool:
        return self._timer.isActive() or self.worker.is_busy

    def show_figure(self, make: Callable[[], Figure]) -> None:
        """`make` runs on another thread. The old picture stays until the new one is ready."""
        self._make, self.message = make, "Drawing…"
        self._timer.start()
        self.update()

    def show_message(self, text: object) -> None:
        self.worker.cancel()
        self._make, self.image, self.message = None, None, str(text)
        self.update()

    def _show(self, image: QImage) -> None:
        self.image = image
        self.update()

    @Slot()
    def _draw(self) -> None:
        if (make := self._make) is not None:
            width, height = (side * self.devicePixelRatioF() for side in (self.width(), self.height()))
            self.worker.submit(lambda _: _render(make(), width, height), self._show, on_error=self.show_message)

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        self._timer.start()

    def paintEvent(self, event: QPaintEvent, /) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), self.palette().base())
        if self.image is None:
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.message)
            return
        frame = QRect(self.rect().topLeft(), self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio))
        frame.moveCenter(self.rect().center())
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(frame, self.image)
