"""The Argand diagram with its read-outs."""

from __future__ import annotations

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
        side = QWidget()
        side.setLayout(column(self.view, self.readouts, None))
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("Axis ratio -000.00 rad/m²") + 20)
        self.setLayout(row(self.plot, side, margin=2, stretch=self.plot))
        self.plot.described.connect(self.readouts.show_readouts)

    def _set_view(self, view: str) -> None:
        self.plot.view = view
        self.plot.refresh()
