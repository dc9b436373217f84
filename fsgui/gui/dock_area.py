"""The panels, in docks that can be rearranged."""

from __future__ import annotations

from PySide6.QtCore import QByteArray, Qt, QTimer, Slot
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabBar, QTabWidget, QWidget

from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.panels.apodization_panel import ApodizationPanel
from fsgui.gui.panels.argand_panel import ArgandPanel
from fsgui.gui.panels.data_panel import DataPanel
from fsgui.gui.panels.edit_panel import EditPanel
from fsgui.gui.panels.models_panel import ModelsPanel
from fsgui.gui.panels.results_panel import ResultsPanel
from fsgui.gui.panels.rm_panel import PeakPanel, RMPanel
from fsgui.gui.panels.source_list import SourceListPanel
from fsgui.gui.panels.spectrum_panel import SpectrumPanel
from fsgui.gui.plots.apodization_plots import RMSFPlot, WeightsPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import row

_Area = Qt.DockWidgetArea


class DockArea(QMainWindow):
    def __init__(self, state: AppState, live: LiveSynthesis, fits: FitController) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self._state = state
        self.data, self.spectrum, self.models = DataPanel(state), SpectrumPanel(state), ModelsPanel(state)
        self.sources, self.apodization = SourceListPanel(state, fits), ApodizationPanel(state, live)
        self.rm, self.weights, self.rmsf = (RMPanel(state, live), WeightsPlot(state, live), RMSFPlot(state, live))
        self.results, self.argand, self.peak = (ResultsPanel(state, fits), ArgandPanel(state, live), PeakPanel(live))
        window_and_rmsf = QWidget()
        window_and_rmsf.setLayout(row(self.weights, self.rmsf, margin=2))
        self.setCentralWidget(self.data)
        self.setDockNestingEnabled(True)
        self.setTabPosition(_Area.AllDockWidgetAreas, QTabWidget.TabPosition.South)
        self.setCorner(Qt.Corner.BottomLeftCorner, _Area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, _Area.RightDockWidgetArea)
        self.docks: dict[str, QDockWidget] = {}
        for title, panel in (
            ("Spectrum", self.spectrum),
            ("Models", self.models),
            ("Sources", self.sources),
            ("Apodization", self.apodization),
            ("RM spectrum", self.rm),
            ("Window and RMSF", window_and_rmsf),
            ("Ranked models", self.results),
            ("Argand diagram", self.argand),
            ("Peak", self.peak),
        ):
            self.docks[title] = dock = QDockWidget(title, self)
            dock.setObjectName(title)
            dock.setWidget(panel)
        self.edit, self.edit_dock = EditPanel(state, fits), QDockWidget("Edit the model", self)
        self.edit_dock.setObjectName("Edit the model")
        self.edit_dock.setWidget(self.edit)
        self.edit_dock.hide()
        self.edit_dock.visibilityChanged.connect(self.edit.set_on_view)
        self.results.edit_requested.connect(self.show_editor)
        state.sources_opened.connect(self.show_source_list)
        state.sources_changed.connect(self._follow_sources)

    def restore_layout(self, layout: QByteArray) -> None:
        self.restoreState(layout)
        self.removeDockWidget(self.edit_dock)
        self.show_source_list()

    @Slot()
    def show_editor(self) -> None:
        """It takes the place of the weights, so that the data and the RM spectrum stay in view."""
        dock, neighbour = self.edit_dock, self.docks["Window and RMSF"]
        if dock.isHidden():
            heights = {each: each.height() for each in (self.docks["RM spectrum"], neighbour) if each.isVisible()}
            dock.setFloating(False)
            if neighbour.isHidden() or neighbour.isFloating():
                self.addDockWidget(_Area.BottomDockWidgetArea, dock, Qt.Orientation.Vertical)
            else:
                self.tabifyDockWidget(neighbour, dock)
            dock.show()
            if heights:  # or Qt takes the room from the data
                self.resizeDocks(list(heights), list(heights.values()), Qt.Orientation.Vertical)
        dock.raise_()
        self.edit.editor.rows[0].fields["rm"].setFocus()
        QTimer.singleShot(0, self, self._make_room_for_editor)  # once it is laid out

    def _make_room_for_editor(self) -> None:
        above = self.docks["RM spectrum"]
        if above.isVisible() and (extra := min(self.edit.missing_height(), above.height() // 4)):
            tabs = [bar.height() for bar in self.findChildren(QTabBar) if bar.count() > 1]  # Qt counts them in
            heights = [above.height() - extra, self.edit_dock.height() + extra + max(tabs, default=0)]
            self.resizeDocks([above, self.edit_dock], heights, Qt.Orientation.Vertical)

    @Slot()
    def reset_layout(self) -> None:
        docks, vertical = self.docks, Qt.Orientation.Vertical
        columns = {
            _Area.LeftDockWidgetArea: {"Spectrum": 0.23, "Models": 0.51, "Apodization": 0.26},
            _Area.BottomDockWidgetArea: {"RM spectrum": 0.35, "Window and RMSF": 0.22},
            _Area.RightDockWidgetArea: {"Ranked models": 0.63, "Argand diagram": 0.37},
        }
        for dock in (*docks.values(), self.edit_dock):
            self.removeDockWidget(dock)
            dock.setFloating(False)
        for bar in self.findChildren(QTabBar):
            bar.hide()  # Qt leaves the old ones lying over the new
        for area, shares in columns.items():
            for title in shares:
                self.addDockWidget(area, docks[title], vertical)
        self.tabifyDockWidget(docks["Models"], docks["Sources"])
        self.tabifyDockWidget(docks["Argand diagram"], docks["Peak"])
        for dock in docks.values():
            dock.show()
        docks["Argand diagram"].raise_()
        self.show_source_list()
        for shares in columns.values():
            self.resizeDocks(
                [docks[title] for title in shares],
                [round(share * self.height()) for share in shares.values()],
                vertical,
            )
        sides = [docks["Spectrum"], docks["Ranked models"]]
        self.resizeDocks(sides, [round(0.19 * self.width()), round(0.32 * self.width())], Qt.Orientation.Horizontal)

    def _make_room_for_sources(self) -> None:
        dock, wanted = self.docks["Sources"], min(self.sources.width_through_model(), round(0.25 * self.width()))
        if not dock.isHidden() and self.docks["Spectrum"].width() < wanted:
            self.resizeDocks([self.docks["Spectrum"]], [wanted], Qt.Orientation.Horizontal)

    @Slot()
    def _follow_sources(self) -> None:
        if self.docks["Sources"].isHidden() == (len(self._state.sources or ()) > 1):
            self.show_source_list()

    @Slot()
    def show_source_list(self) -> None:
        has_many = len(self._state.sources or ()) > 1
        self.docks["Sources"].setVisible(has_many)
        self.docks["Sources" if has_many else "Models"].raise_()
        QTimer.singleShot(0, self, self._make_room_for_sources)  # once it is laid out
