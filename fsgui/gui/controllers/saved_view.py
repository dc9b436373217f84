"""What the plots show, to and from a workspace."""

from __future__ import annotations

from PySide6.QtWidgets import QComboBox

from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.dock_area import DockArea
from fsgui.gui.state import AppState
from fsgui.workspace.document import View


def _choose_if_offered(box: QComboBox, value: str) -> None:
    box.setCurrentIndex(max(box.findData(value), 0))


class SavedView:
    def __init__(self, state: AppState, live: LiveSynthesis, area: DockArea) -> None:
        self._state, self._live, self._area = state, live, area

    def capture(self) -> View:
        area = self._area
        return View(
            compared=self._state.compared,
            cursor_rm=self._live.chosen_rm,
            data=area.data.view.currentData(),
            against_frequency=self._state.display.against_frequency,
            shows_components=area.data.show_components.isChecked(),
            shows_band=area.data.show_band.isChecked(),
            rm=area.rm.mode.currentData(),
            argand=area.argand.view.currentData(),
        )

    def restore(self, view: View) -> None:
        area = self._area
        self._state.compare(view.compared)
        self._state.set_display(against_frequency=view.against_frequency)
        self._live.move_cursor(view.cursor_rm)
        area.data.show_components.setChecked(view.shows_components)
        area.data.show_band.setChecked(view.shows_band)
        for box, value in ((area.data.view, view.data), (area.rm.mode, view.rm), (area.argand.view, view.argand)):
            _choose_if_offered(box, value)
