"""Spread the drawing of a new model over several turns of the event loop."""

from __future__ import annotations

import threading
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, SignalInstance, Slot


class Redraws(QObject):
    """Together the panels take too long, so each gets a turn. It reads the state then, so the newest wins."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._waiting: dict[Callable[[], None], None] = {}
        self.drawn = threading.Event()
        """Set while nothing waits, for other threads to see."""
        self.drawn.set()
        self._timer = QTimer(self, singleShot=True, interval=1)
        self._timer.timeout.connect(self._take_turn)

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def follow(self, signal: SignalInstance, draw: Callable[[], None]) -> None:
        signal.connect(lambda: self.request(draw))

    def request(self, draw: Callable[[], None]) -> None:
        self._waiting[draw] = None
        self.begin()

    def begin(self) -> None:
        """`drawn` is set again once the window has been painted."""
        self.drawn.clear()
        if not self._timer.isActive():
            self._timer.start()

    def finish(self) -> None:
        """Draw everything now, where old and new must not be seen side by side."""
        while self._waiting:
            self._draw_next()

    def _draw_next(self) -> None:
        draw = next(iter(self._waiting))
        del self._waiting[draw]
        draw()

    @Slot()
    def _take_turn(self) -> None:
        if self._waiting:
            self._timer.start()  # even after the last drawing, which is still to be painted
            self._draw_next()
        else:
            self.drawn.set()
