"""The channel weights, and the RMSF that they give."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal, Slot

from fsgui.export.figures.views import Series
from fsgui.formatting import RM_UNIT
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.plots.base import DASHED, NOTHING, Plot, Role, envelope
from fsgui.gui.plots.channel_plot import ChannelPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import tooltip
from fsgui.models.wavelength import frequency_of
from fsgui.synthesis.grid import nominal_fwhm
from fsgui.synthesis.rmsf import TaperCurves, taper_curves
from fsgui.synthesis.weights import window

_WINDOW_POINTS = 200
_GHOST_POINTS = 300
_TRADE_OFFS = {"fwhm": ("q", "width"), "highest_sidelobe": ("u", "sidelobe"), "noise_penalty": ("ink", "noise")}


class WeightsPlot(ChannelPlot):
    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__(state, "Apodization window and channel weights")
        self._live = live
        self._ghost = self.points("muted", 3, alpha=150)
        self._ghost.setZValue(-1)
        self.setToolTip(
            tooltip("The channels' weights and the window; grey is untapered. The noise is over its least.")
        )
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
            penalty = view.rm_spectrum.channels.noise_penalty
            legend: list[tuple[Role, str]] = [("ink", f"noise × {penalty:.2f}"), ("marker", "window")]
            if view.untapered is not view.rm_spectrum:
                x, natural = self.x_of(shown.used.freq_hz), view.untapered.channels.weights
                kept = envelope(natural, _GHOST_POINTS)
                ghost = x[kept], natural[kept] / natural.max()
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
        self._sidelobe = self.guide(0, role="u", line=DASHED)
        self._width = self.curve("q", width=2)
        self.setToolTip(tooltip("The RM spread function; grey is untapered. A shoulder counts as a sidelobe."))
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
        if rmsf is not None:
            width = f"{rmsf.fwhm:.4g}" if rmsf.fwhm else "–"
            self.set_legend([("q", f"FWHM {width}"), ("u", f"sidelobe {rmsf.highest_sidelobe:.1%}")])

    @Slot()
    def reset_view(self) -> None:
        if self.state.spectrum is not None:
            reach = 8 * nominal_fwhm(self.state.spectrum)
            self.box.setRange(xRange=(-reach, reach), yRange=(0, 1.06), padding=0)


class TradeOffPlot(Plot):
    """Width, sidelobe and noise against the taper, each over its value without one."""

    chosen = Signal(float)

    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__(state, "What each taper costs and gains")
        self._live, self._worker, self._highest = live, Worker(self), 1.5
        self._inputs: object = None
        self.curves = {name: self.curve(role, width=1.6) for name, (role, _) in _TRADE_OFFS.items()}
        self.marker = self.guide(90, role="marker")
        self.set_legend(_TRADE_OFFS.values())
        self.getAxis("bottom").setTickSpacing(0.5, 0.5)
        self.label_axes(left="Ratio", bottom="Taper")
        self.setToolTip(tooltip("Each over its value without a taper. Click to choose a taper."))
        self.box.setMouseEnabled(x=False, y=False)
        self.scene().sigMouseClicked.connect(self._on_click)
        live.changed.connect(self.refresh)
        self.reset_view()

    @Slot()
    def refresh(self) -> None:
        if (view := self._live.view) is None:
            self._inputs = None
            self._worker.cancel()
            self._show(None)
            return
        shown = view.rm_spectrum
        weighting, reach = replace(shown.settings.weighting, taper=0.0), float(shown.rmsf.rm[-1])
        self.marker.setValue(shown.settings.weighting.taper)
        if (inputs := (shown.spectrum, replace(shown.settings, weighting=weighting))) != self._inputs:
            self._inputs = inputs
            self._worker.submit(lambda _: taper_curves(shown.corrected, weighting, shown.divisor, reach), self._show)

    def _show(self, found: TaperCurves | None) -> None:
        self._highest = 1.5
        for name, curve in self.curves.items():
            values = getattr(found, name) if found else NOTHING
            if found and values[0] > 0:
                curve.setData(found.taper, values / values[0])
                self._highest = max(self._highest, min(np.nanmax(values) / values[0], 3))
            else:
                curve.setData(NOTHING, NOTHING)
        self.reset_view()

    def reset_view(self) -> None:
        self.box.setRange(xRange=(-0.03, 1.03), yRange=(0, 1.05 * self._highest), padding=0)

    @Slot(object)
    def _on_click(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.box.sceneBoundingRect().contains(event.scenePos()):
            self.chosen.emit(round(min(max(self.box.mapSceneToView(event.scenePos()).x(), 0.0), 1.0), 2))
