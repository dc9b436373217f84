"""The channel weights, and the RMSF that they give."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import Slot

from fsgui.export.figures.views import Series
from fsgui.formatting import RM_UNIT
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.plots.base import DASHED, NOTHING, Plot, Role, envelope
from fsgui.gui.plots.channel_plot import ChannelPlot
from fsgui.gui.state import AppState
from fsgui.models.wavelength import frequency_of
from fsgui.synthesis.grid import nominal_fwhm
from fsgui.synthesis.weights import window

_WINDOW_POINTS = 200
_GHOST_POINTS = 300


class WeightsPlot(ChannelPlot):
    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__(state, "Apodization window and channel weights")
        self._live = live
        self._ghost = self.points("muted", 3, alpha=150)
        self._ghost.setZValue(-1)
        self.window_curve = self.curve("marker", width=1.8)
        live.changed.connect(self.refresh)

    @Slot()
    def refresh(self) -> None:
        view, spectrum = self._live.view, self.state.spectrum
        self.label_axes(left="Weight", bottom=self.x_label)
        self.series = ()
        ghost = NOTHING, NOTHING
        self.window_curve.setData(NOTHING, NOTHING)
        if view is not None and spectrum is not None:
            shown = view.rm_spectrum.spectrum
            weights = np.where(shown.blank, np.nan, 0.0)
            weights[shown.in_use] = view.rm_spectrum.channels.weights / view.rm_spectrum.channels.weights.max()
            self.series = [Series("weight", "ink", weights, np.zeros(weights.size))]
            lambda_sq = np.linspace(shown.used.lambda_sq[0], shown.used.lambda_sq[-1], _WINDOW_POINTS)
            self.window_curve.setData(
                self.x_of(frequency_of(lambda_sq)), window(lambda_sq, view.rm_spectrum.settings.weighting)
            )
            legend: list[tuple[Role, str]] = [("ink", "● channels"), ("marker", "— window")]
            if view.untapered is not view.rm_spectrum:
                x, natural = self.x_of(shown.used.freq_hz), view.untapered.channels.weights
                kept = envelope(natural, _GHOST_POINTS)
                ghost = x[kept], natural[kept] / natural.max()
                legend.append(("muted", "● untapered"))
            self.set_legend(legend)
        if not all(map(np.array_equal, ghost, self._ghost.getData())):  # it stands still while the taper moves
            self._ghost.setData(*ghost)
        self.draw_points()

    def fit_height(self) -> None:
        self.box.setYRange(-0.06, 1.08, padding=0)


class RMSFPlot(Plot):
    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__(state, "RM spread function")
        self._live = live
        self._ghost = self.curve("muted")
        self.rmsf_curve = self.curve("ink", width=1.4)
        self._sidelobe = self.guide(0, role="marker", line=DASHED)
        self._width = self.curve("marker", width=2)
        self.label_axes(left="|RMSF|", bottom=f"RM ({RM_UNIT})")
        self.box.setMouseEnabled(y=False)
        self.box.sigXRangeChanged.connect(self._refresh)
        live.changed.connect(self._refresh)
        state.source_changed.connect(self.reset_view)

    @Slot()
    def _refresh(self) -> None:
        view = self._live.view
        rmsf = view.rm_spectrum.rmsf if view else None
        ghost = view.untapered.rmsf if view and view.untapered is not view.rm_spectrum else None
        for curve, shown in ((self.rmsf_curve, rmsf), (self._ghost, ghost)):
            self.draw(curve, *((shown.rm, shown.amplitude) if shown else ()))
        half = rmsf.fwhm / 2 if rmsf and rmsf.fwhm else 0
        self._width.setData([-half, half], [0.5, 0.5])
        self._sidelobe.setValue(rmsf.highest_sidelobe if rmsf else -1)
        self.set_legend(
            [("marker", "— FWHM"), ("marker", "– – sidelobe"), *([("muted", "— untapered")] if ghost else [])]
        )

    @Slot()
    def reset_view(self) -> None:
        if self.state.spectrum is not None:
            reach = 10 * nominal_fwhm(self.state.spectrum)
            self.box.setRange(xRange=(-reach, reach), yRange=(0, 1.06), padding=0)
