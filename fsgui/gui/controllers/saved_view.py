"""What the plots show, to and from a workspace."""

from __future__ import annotations

from typing import Any

from PySide6.QtWidgets import QComboBox

from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.dock_area import DockArea
from fsgui.gui.plots.base import Plot
from fsgui.gui.state import AppState
from fsgui.settings import FIGURE_PANELS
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
            fractions=area.data.fractions.isChecked(),
            bin_size=area.data.bin_sizes.checkedAction().data(),
            has_log_channels=self._state.log_channels,
            rm=area.rm.mode.currentData(),
            argand=area.argand.view.currentData(),
        )

    def as_figure(self) -> dict[str, Any]:
        """The figure settings that give what is on screen."""
        data, rm = self._area.data, self._area.rm.plot
        shown = {name: plot for name, plot in data.shown_plots.items() if name in FIGURE_PANELS}
        axes: dict[str, tuple[Plot, str]] = {f"{name}.y": (plot, "left") for name, plot in shown.items()}
        axes |= {"channels.x": (data.plot, "bottom"), "rm.x": (rm, "bottom")}
        axes |= {"rm.y": (rm, "left")} if rm.mode == "amplitude" else {}
        against_rm = "emission" if rm.mode == "emission" else "rm"
        panels = (*shown, "residuals", against_rm)
        return {
            "panels": (*panels, "track") if len(shown) > 1 else panels,
            "ellipse_rm": self._live.chosen_rm,
            "fractions": data.fractions.isChecked(),
            "against_frequency": self._state.display.against_frequency,
            "ranges": {name: (*plot.shown_range(side), plot.is_log[side]) for name, (plot, side) in axes.items()},
        }

    def restore(self, view: View) -> None:
        area = self._area
        self._state.compare(view.compared)
        self._state.set_display(against_frequency=view.against_frequency)
        if view.has_log_channels not in (None, self._state.display.has_log_channels):
            self._state.set_log_channels(view.has_log_channels)
        self._live.move_cursor(view.cursor_rm)
        area.data.show_components.setChecked(view.shows_components)
        area.data.show_band.setChecked(view.shows_band)
        area.data.show_view(view.data, view.fractions, view.bin_size)
        for box, value in ((area.rm.mode, view.rm), (area.argand.view, view.argand)):
            _choose_if_offered(box, value)
