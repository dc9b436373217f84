"""The panels, in docks that can be rearranged."""

from __future__ import annotations

from PySide6.QtCore import QByteArray, Qt, QTimer, Signal, Slot
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabBar, QTabWidget, QWidget

from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.controllers.project.editor import ProjectEditor
from fsgui.gui.controllers.project.fitter import ProjectFitter
from fsgui.gui.panels.apodization_panel import ApodizationPanel
from fsgui.gui.panels.argand_panel import ArgandPanel
from fsgui.gui.panels.data_panel import ALL_AT_ONCE, DataPanel
from fsgui.gui.panels.edit_panel import EditPanel
from fsgui.gui.panels.models_panel import ModelsPanel
from fsgui.gui.panels.results_panel import ResultsPanel
from fsgui.gui.panels.rm_panel import PeakPanel, RMPanel
from fsgui.gui.panels.source_list import SourceListPanel
from fsgui.gui.panels.spectrum_panel import SpectrumPanel
from fsgui.gui.state import AppState

_Area = Qt.DockWidgetArea
_LEFT = ("Sources", "Spectrum", "Models")
_WIDEST_LEFT = 0.3
# Raise it when the docks change, and a stored layout is no longer applied.
_LAYOUT_VERSION = 1


class DockArea(QMainWindow):
    pick_abandoned = Signal()
    """The user leaves a new cube's sky without having picked a source. It must not stand beside another file's fit."""

    def __init__(
        self, state: AppState, live: LiveSynthesis, fits: FitController, editor: ProjectEditor, fitter: ProjectFitter
    ) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self._state = state
        self._shares: tuple[dict[QDockWidget, float], ...] | None = None
        self.data, self.spectrum, self.models = DataPanel(state, live), SpectrumPanel(state), ModelsPanel(state, editor)
        self.sources, self.apodization = SourceListPanel(state, fitter), ApodizationPanel(state, live)
        self.rm, self.results = RMPanel(state, live), ResultsPanel(state, fits, editor)
        self.argand, self.peak = ArgandPanel(state, live), PeakPanel(live)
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
            ("RM spectrum", self.rm),
            ("Taper and RMSF", self.apodization),
            ("Ranked models", self.results),
            ("Argand diagram", self.argand),
            ("Peak", self.peak),
        ):
            self.docks[title] = dock = QDockWidget(title, self)
            dock.setObjectName(title)
            dock.setWidget(panel)
        self._lent: dict[QDockWidget, float] = {}
        self.data.view.currentIndexChanged.connect(self._give_back_height)
        self.edit, self.edit_dock = EditPanel(state, fits), QDockWidget("Edit the model", self)
        self.edit_dock.setObjectName("Edit the model")
        self.edit_dock.setWidget(self.edit)
        self.edit_dock.hide()
        self.edit_dock.visibilityChanged.connect(self.edit.set_on_view)
        self.view_dock = QDockWidget(self)
        self.view_dock.setObjectName("Sky or waterfall")
        self.view_dock.setFeatures(self.view_dock.features() & ~QDockWidget.DockWidgetFeature.DockWidgetClosable)
        self.view_dock.hide()
        self.plot_dock = QDockWidget("Plot of sources", self)
        self.plot_dock.setObjectName("Plot of sources")
        self.plot_dock.hide()
        self._is_awaiting_pick = False
        self._before_enlarging: QByteArray | None = None
        state.enlarge_requested.connect(self.toggle_enlarged)
        self.results.edit_requested.connect(self.show_editor)
        state.sources_opened.connect(self.show_source_list)
        state.sources_changed.connect(self._follow_sources)

    @Slot(object)
    def toggle_enlarged(self, widget: QWidget) -> None:
        """Let the panel that holds this widget fill the window, or bring the others back."""
        if self._is_awaiting_pick:
            self.pick_abandoned.emit()
        elif self._before_enlarging is not None:
            self._shrink()
        elif widget.window() is self.window():
            self._before_enlarging = self.saveState(_LAYOUT_VERSION)
            for panel in (self.data, self.edit_dock, self.view_dock, self.plot_dock, *self.docks.values()):
                if not (panel is widget or panel.isAncestorOf(widget)):
                    panel.hide()
            self._state.notice.emit("Double-click a plot to bring the other panels back.")

    def _shrink(self) -> None:
        self._is_awaiting_pick = False
        if (layout := self._before_enlarging) is not None:
            self._before_enlarging = None
            self.data.show()
            self.restoreState(layout, _LAYOUT_VERSION)
            self._state.notice.emit("")

    def _remove(self, dock: QDockWidget) -> None:
        dock.hide()  # or Qt remembers it as visible, and shows it again when a layout is restored
        self.removeDockWidget(dock)

    def saved_layout(self) -> QByteArray:
        return self._before_enlarging or self.saveState(_LAYOUT_VERSION)

    def _docks_on_view(self) -> list[QDockWidget]:
        docks = (*self.docks.values(), self.edit_dock, self.view_dock, self.plot_dock)
        return [dock for dock in docks if dock.isVisible() and not dock.isFloating() and dock.x() >= 0]

    def _docks_below(self) -> list[QDockWidget]:
        return [dock for dock in self._docks_on_view() if self.dockWidgetArea(dock) == _Area.BottomDockWidgetArea]

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        """Qt would take all that is lost from the data, in the middle."""
        old, below = event.oldSize(), self._docks_below()
        beside = [dock for dock in self._docks_on_view() if dock not in below]
        if self._shares is None and old.isValid() and not old.isEmpty() and self._before_enlarging is None:
            self._shares = {d: d.height() / old.height() for d in below}, {d: d.width() / old.width() for d in beside}
            QTimer.singleShot(0, self, self._keep_shares)
        super().resizeEvent(event)

    def _keep_shares(self) -> None:
        if self._shares is not None:
            for shares, size, direction in zip(
                self._shares,
                (self.height(), self.width()),
                (Qt.Orientation.Vertical, Qt.Orientation.Horizontal),
                strict=True,
            ):
                self.resizeDocks(list(shares), [round(share * size) for share in shares.values()], direction)
        self._shares = None

    @Slot()
    def _give_back_height(self) -> None:
        """Qt takes room for the four stacked plots from the panels below, and would never return it."""
        below = self._docks_below()
        if self.data.view.currentData() == ALL_AT_ONCE:
            self._lent = {dock: dock.height() / self.height() for dock in below}
        elif lent := {dock: round(share * self.height()) for dock, share in self._lent.items() if dock in below}:
            self._lent = {}
            QTimer.singleShot(0, self, lambda: self.resizeDocks([*lent], [*lent.values()], Qt.Orientation.Vertical))

    def restore_layout(self, layout: QByteArray) -> None:
        self._shares = None
        self.restoreState(layout, _LAYOUT_VERSION)
        for dock in (self.edit_dock, self.view_dock, self.plot_dock):
            self._remove(dock)
        self.show_source_list()
        if view := self.view_dock.widget():
            self.show_data_view(view)

    def _show_as_tab(self, dock: QDockWidget, neighbour: QDockWidget) -> None:
        self._shrink()
        if dock.isHidden():
            dock.setFloating(False)
            if neighbour.isHidden() or neighbour.isFloating():
                self.addDockWidget(_Area.LeftDockWidgetArea, dock, Qt.Orientation.Vertical)
            else:
                self.tabifyDockWidget(neighbour, dock)
            dock.show()
        dock.raise_()

    def _show_above_models(self, dock: QDockWidget, width: int) -> None:
        """As a tab beside the spectrum's facts, so that no plot is covered. Its column is widened to this."""
        self._show_as_tab(dock, self.docks["Spectrum"])
        width = max(min(width, round(_WIDEST_LEFT * self.width())), self.docks["Models"].width())
        self.resizeDocks([dock], [width], Qt.Orientation.Horizontal)
        least = self.docks["Models"].minimumSizeHint().height()
        self.resizeDocks([dock, self.docks["Models"]], [self.height() - least, least], Qt.Orientation.Vertical)

    @Slot()
    def show_editor(self) -> None:
        self.edit.set_on_view(True)
        self._show_above_models(self.edit_dock, self.edit.wanted_width())
        self.edit.editor.rows[0].fields["rm"].setFocus()

    def show_plot(self) -> None:
        """As a tab beside the model grid, so that the list stays in view above it."""
        self._show_as_tab(self.plot_dock, self.docks["Models"])

    def show_data_view(self, view: QWidget | None, *, fills_window: bool = False) -> None:
        """The sky or the waterfall. None takes it away."""
        self._shrink()
        if view is not self.view_dock.widget():
            self.view_dock.setWidget(view)  # type: ignore[arg-type]
        if view is None:
            self._remove(self.view_dock)
            return
        self.view_dock.setWindowTitle(view.windowTitle())
        self._show_above_models(self.view_dock, self.width())
        if fills_window:
            self.toggle_enlarged(view)
            self._is_awaiting_pick = True
            self._state.notice.emit("")

    @Slot()
    def reset_layout(self) -> None:
        self._shrink()
        docks, vertical, self._shares = self.docks, Qt.Orientation.Vertical, None
        columns = {
            _Area.BottomDockWidgetArea: {"RM spectrum": 0.34, "Taper and RMSF": 0.26},
            _Area.RightDockWidgetArea: {"Ranked models": 0.64, "Argand diagram": 0.36},
        }
        for dock in (*docks.values(), self.edit_dock):
            dock.setFloating(False)
            self._remove(dock)
        for bar in self.findChildren(QTabBar):
            bar.hide()  # Qt leaves the old ones lying over the new
        for area, shares in columns.items():
            for title in shares:
                self.addDockWidget(area, docks[title], vertical)
        self.tabifyDockWidget(docks["Argand diagram"], docks["Peak"])
        for title in (title for shares in columns.values() for title in (*shares, "Peak")):
            docks[title].show()
        docks["Argand diagram"].raise_()
        self._arrange_left()
        for shares in columns.values():
            self.resizeDocks(
                [docks[title] for title in shares],
                [round(share * self.height()) for share in shares.values()],
                vertical,
            )
        self.resizeDocks([docks["Ranked models"]], [round(0.32 * self.width())], Qt.Orientation.Horizontal)

    def _arrange_left(self) -> None:
        """The model grid, below tabs for the spectrum's facts and for whatever else the data have."""
        docks, has_many, vertical = self.docks, self._state.has_many, Qt.Orientation.Vertical
        for dock in (*(docks[title] for title in _LEFT), self.edit_dock, self.view_dock, self.plot_dock):
            self._remove(dock)
        for title in ("Spectrum", "Models"):
            self.addDockWidget(_Area.LeftDockWidgetArea, docks[title], vertical)
        self.tabifyDockWidget(docks["Spectrum"], docks["Sources"])
        for title in _LEFT:
            docks[title].setVisible(has_many or title != "Sources")
        top, share = (docks["Sources"], 0.56) if has_many else (docks["Spectrum"], 0.46)
        top.raise_()
        self.resizeDocks([top, docks["Models"]], [round(part * self.height()) for part in (share, 1 - share)], vertical)
        self.resizeDocks(
            [docks["Models"]], [round((0.26 if has_many else 0.2) * self.width())], Qt.Orientation.Horizontal
        )
        if view := self.view_dock.widget():
            self.show_data_view(view)

    @Slot()
    def _follow_sources(self) -> None:
        if self.docks["Sources"].isHidden() == self._state.has_many:
            self.show_source_list()

    @Slot()
    def show_source_list(self) -> None:
        self._shrink()
        has_many = self._state.has_many
        is_usual = all(
            self.dockWidgetArea(self.docks[title]) == _Area.LeftDockWidgetArea and not self.docks[title].isFloating()
            for title in _LEFT
        )
        has_view = not self.view_dock.isHidden()
        if is_usual and not has_view and self.docks["Sources"].isHidden() == has_many:
            self._arrange_left()
        self.docks["Sources"].setVisible(has_many)
        if has_view or has_many:
            (self.view_dock if has_view else self.docks["Sources"]).raise_()
