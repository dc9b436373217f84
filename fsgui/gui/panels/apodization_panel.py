"""The taper and the weighting, with what they cost and gain."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, Slot
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QLabel, QSlider, QWidget

from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.plots.apodization_plots import RMSFPlot, TradeOffPlot, WeightsPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import choose, column, combo, configured, row, silenced, tooltip
from fsgui.settings import WINDOWS

_STEPS = 100
_SCHEMES = {"variance": "Variance", "uniform": "Uniform", "briggs": "Briggs", "equal": "Equal"}


class ApodizationPanel(QWidget):
    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__()
        self._state = state
        self.slider = configured(
            QSlider(Qt.Orientation.Horizontal), maximum=_STEPS, minimumWidth=60, accessibleName="Taper"
        )
        self.taper = configured(
            QDoubleSpinBox(), maximum=1.0, singleStep=0.05, decimals=2, keyboardTracking=False, accessibleName="Taper"
        )
        label = QLabel("&Taper ")
        label.setBuddy(self.slider)
        for control in (label, self.slider, self.taper):
            control.setToolTip(tooltip("The fraction of the λ² span over which the window falls, both edges together."))
        self.window_shape = combo(
            {name: name.title() for name in WINDOWS}, "The window's shape", lambda name: self._change(window=name)
        )
        self.scheme = combo(
            _SCHEMES,
            "The channel weights before the window. Uniform is in λ², and equal is for each channel.",
            lambda name: self._change(scheme=name),
        )
        self.robust = configured(
            QDoubleSpinBox(),
            minimum=-2.0,
            maximum=2.0,
            singleStep=0.25,
            decimals=2,
            keyboardTracking=False,
            accessibleName="Robustness",
        )
        self.robust.setToolTip(tooltip("Briggs's robustness: −2 is close to uniform weights, +2 to variance weights."))
        self.taper_fit = QCheckBox("Fit too")
        self.taper_fit.setToolTip(
            tooltip(
                "Weight the fit like the RM spectrum. It needs a taper or other weights, and makes the errors larger."
            )
        )
        self.weights, self.rmsf = WeightsPlot(state, live), RMSFPlot(state, live)
        self.trade_off = TradeOffPlot(state, live)
        plots = row()
        for plot, share in ((self.weights, 9), (self.rmsf, 11), (self.trade_off, 9)):
            plot.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("0.0") + self.fontMetrics().height() + 6)
            plot.getAxis("bottom").setStyle(maxTextLevel=0)
            plot.getAxis("bottom").setTickDensity(0.7)
            plots.addWidget(plot, share)
        controls = label, self.slider, self.taper, self.window_shape, self.scheme, self.robust, self.taper_fit
        self.setLayout(column(row(*controls, stretch=self.slider), plots, margin=2, stretch=plots))

        self.trade_off.chosen.connect(lambda taper: self._change(taper=taper))
        self.slider.valueChanged.connect(lambda steps: self._change(taper=steps / _STEPS))
        self.taper.valueChanged.connect(lambda taper: self._change(taper=taper))
        self.robust.valueChanged.connect(lambda robust: self._change(robust=robust))
        self.taper_fit.toggled.connect(self._set_fit_taper)
        state.synthesis_settings_changed.connect(self._show_settings)
        state.fit_settings_changed.connect(self._show_settings)
        self._show_settings()

    def _change(self, **change: Any) -> None:
        settings, (name,) = self._state.synthesis_settings, change
        changed = replace(settings, weighting=replace(settings.weighting, **change))
        self._state.set_synthesis_settings(changed, f"change the {name}", merges=name in ("taper", "robust"))

    @Slot(bool)
    def _set_fit_taper(self, is_on: bool) -> None:
        state = self._state
        state.set_fit_settings(
            replace(state.fit_settings, weighting=state.synthesis_settings.weighting if is_on else None)
        )

    @Slot()
    def _show_settings(self) -> None:
        weighting = self._state.synthesis_settings.weighting
        with silenced(self.slider, self.taper, self.window_shape, self.scheme, self.robust, self.taper_fit):
            self.slider.setValue(round(weighting.taper * _STEPS))
            self.taper.setValue(weighting.taper)
            choose(self.window_shape, weighting.window)
            choose(self.scheme, weighting.scheme)
            self.robust.setValue(weighting.robust)
            self.taper_fit.setChecked(self._state.fit_settings.weighting is not None)
        self.robust.setVisible(weighting.scheme == "briggs")
        self.taper_fit.setEnabled(not weighting.is_natural or self.taper_fit.isChecked())
