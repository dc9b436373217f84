"""Keeps something that is made from the table of sources up to date, while it is in sight."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QObject, QTimer, Slot
from PySide6.QtWidgets import QWidget

from fsgui.export.project.rows import SourceTable
from fsgui.gui.controllers.project.outputs import listed_table
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState

_LEAST_DELAY_MS = 30
# While fits come in, the pause is this many times what the last table took.
_PAUSE_PER_SECOND = 5


class TableFollower(QObject):
    def __init__(
        self,
        widget: QWidget,
        state: AppState,
        make: Callable[[SourceTable], Any],
        show: Callable[[Any, list[int]], None],
        on_error: Callable[[Exception], None],
    ) -> None:
        """`make` runs on another thread. `show` gets what it made, and the index of each row's source."""
        super().__init__(widget)
        self._widget, self._state, self._make, self._show, self._on_error = widget, state, make, show, on_error
        self.worker, self._is_due, self._listed = Worker(self), True, state.listed
        self._timer = QTimer(self, singleShot=True, interval=_LEAST_DELAY_MS)
        self._timer.timeout.connect(self._start)
        self.worker.busy_changed.connect(self._plan)
        state.digest_changed.connect(self._follow_fits)
        state.listing_changed.connect(self._follow_listing)
        for signal in (state.sources_opened, state.sources_changed, state.table_settings_changed):
            signal.connect(self.renew)
        widget.installEventFilter(self)

    @property
    def is_busy(self) -> bool:
        return self._timer.isActive() or self.worker.is_busy

    def eventFilter(self, watched: QObject, event: QEvent, /) -> bool:
        if event.type() == QEvent.Type.Show:
            self._plan()
        return False

    @Slot()
    def renew(self) -> None:
        self._is_due = True
        self.worker.cancel()
        self._timer.start(_LEAST_DELAY_MS)

    @Slot()
    def _follow_listing(self) -> None:
        if self._state.listed != self._listed:
            self.renew()

    @Slot()
    def _follow_fits(self) -> None:
        self._is_due = True
        self._plan()

    @Slot()
    def _plan(self) -> None:
        if self._is_due and not self.is_busy and self._widget.isVisible():
            self._timer.start()

    @Slot()
    def _start(self) -> None:
        if not self._widget.isVisible() or not self._state.project:
            return
        table, make, began = listed_table(self._state), self._make, time.monotonic()
        self._is_due, self._listed = False, self._state.listed

        def finish(made: Any) -> None:
            self._timer.setInterval(max(round(1000 * _PAUSE_PER_SECOND * (time.monotonic() - began)), _LEAST_DELAY_MS))
            self._show(made, self._listed)

        self.worker.submit(lambda _: make(table()), finish, on_error=self._on_error)
