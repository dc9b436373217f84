"""The Argand diagram with its read-outs."""

from __future__ import annotations

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QWidget

from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.plots.argand_plot import VIEWS, ArgandPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import column, combo, row
from fsgui.gui.widgets.readout_grid import ReadoutGrid


class ArgandPanel(QWidget):
    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__()
        self.plot, self.readouts = ArgandPlot(state, live), ReadoutGrid()
        self.view = combo(
            VIEWS, "What to draw in the Q-U plane. Whitened: the 1σ ellipse is the unit circle.", self._set_view
        )
        self._state, self._side = state, QWidget()
        side = self._side
        side.setLayout(column(self.view, self.readouts, None, margin=2))
        self.plot.setMinimumSize(210, 160)
        self.setLayout(row(self.plot, side, margin=2, stretch=self.plot))
        self.plot.described.connect(self.readouts.show_readouts)
        state.source_changed.connect(self._fit_unit)
        self._fit_unit()

    @Slot()
    def _fit_unit(self) -> None:
        """A width that followed the numbers would make the diagram jump during a drag."""
        unit = max(self._state.flux_scale.unit[:12], "mJy", key=len)
        self._side.setFixedWidth(self.fontMetrics().horizontalAdvance(f"Axes 0.00000 {unit}") + 22)

    def _set_view(self, view: str) -> None:
        self.plot.view = view
        self.plot.refresh()
