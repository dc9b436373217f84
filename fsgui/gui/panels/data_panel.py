"""The data views, and the controls for masking."""

from __future__ import annotations

from contextlib import suppress

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QFrame, QMenu, QToolButton, QWidget

from fsgui.data.stokes_i import fit_stokes_i
from fsgui.errors import InputError
from fsgui.export.figures.views import VIEWS
from fsgui.fitting.results.outliers import suggest_outliers
from fsgui.formatting import counted
from fsgui.gui.plots.data_plots import DataPlot, ResidualPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, choose, column, combo, plain_label, row, silenced

_VIEWS_OF_I = ("fraction", "stokes_i")


class DataPanel(QWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state, self._was_stale = state, False
        self._followed: object = None
        self.plot = DataPlot(state)
        self.residuals = ResidualPlot(state, self.plot)
        self.plot.getAxis("bottom").setStyle(showValues=False)
        self.view = combo(VIEWS, "The quantity to plot", self._set_view)
        self.axis = combo(
            {False: "λ²", True: "Frequency"},
            "The axis of all channel plots",
            lambda on: state.set_display(against_frequency=on),
        )
        menu = QMenu(self)
        self.show_components, self.show_band = (
            menu.addAction("Each Component's Share"),
            menu.addAction("The Model's 1σ Band"),
        )
        for action, is_on in (
            (self.show_components, self.plot.shows_components),
            (self.show_band, self.plot.shows_band),
        ):
            action.setCheckable(True)
            action.setChecked(is_on)
            action.toggled.connect(self._set_overlays)
        overlays = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        overlays.setText("Show ▾")
        overlays.setMenu(menu)
        self.mask_mode = button(
            "Mask",
            "Drag over a range, or click a point, to mask or unmask it (M). Holding Shift does the same at any time.",
            lambda: state.set_display(is_masking=self.mask_mode.isChecked()),
            checkable=True,
        )
        self.find_outliers = button("Outliers", "Suggest channels whose residual or error stands out.", self.suggest)
        self._offer, self._offer_text = QFrame(), plain_label()
        self._offer.setProperty("role", "caution")
        self.mask_suggested = button("Mask them", "Mask the ringed channels.", self._accept)
        self._offer.setLayout(
            row(
                self._offer_text,
                None,
                self.mask_suggested,
                button("Dismiss", "Keep them.", lambda: state.suggest(None)),
            )
        )
        self._offer.hide()
        plots = column(self.plot, self.residuals, margin=0)
        plots.setSpacing(0)
        plots.setStretch(0, 5)
        plots.setStretch(1, 3)
        self.setLayout(
            column(
                row(self.view, self.axis, overlays, None, self.mask_mode, self.find_outliers),
                self._offer,
                plots,
                margin=2,
                stretch=plots,
            )
        )

        state.spectrum_changed.connect(self._refresh)
        state.redraws.follow(state.model_changed, self.plot.draw_models)
        state.redraws.follow(state.model_changed, self.residuals.refresh)
        state.result_changed.connect(self._on_result)
        state.suggestions_changed.connect(self._show_offer)
        state.display_changed.connect(self._show_display)

    def _set_view(self, view: str) -> None:
        self.plot.view = view
        self._refresh()

    @Slot()
    def _set_overlays(self) -> None:
        self.plot.shows_components, self.plot.shows_band = (
            self.show_components.isChecked(),
            self.show_band.isChecked(),
        )
        self.plot.draw_models()

    @Slot()
    def _refresh(self) -> None:
        spectrum, self.plot.stokes_i = self._state.spectrum, None
        self._followed = self._followed_modulation()
        if spectrum is not None and self.plot.view in _VIEWS_OF_I:
            with suppress(InputError):  # the plot says what it lacks
                followed = self._state.result.followed_stokes_i if self._state.result and self._followed else None
                self.plot.stokes_i = followed or fit_stokes_i(spectrum, spectrum.median_freq_hz)
        self.plot.refresh()
        self.residuals.refresh()

    def _followed_modulation(self) -> object:
        return self._state.result.response.modulation if self._state.result else None

    @Slot()
    def _on_result(self) -> None:
        if self.plot.view in _VIEWS_OF_I and self._followed is not self._followed_modulation():
            self._state.redraws.request(self._refresh)
        if self._was_stale != self._state.is_stale:
            self._was_stale = self._state.is_stale
            self._state.redraws.request(self.plot.draw_models)

    @Slot()
    def suggest(self) -> None:
        state = self._state
        if (spectrum := state.corrected) is not None:
            found = suggest_outliers(spectrum, state.model)
            state.suggest(found if found.any() else None)
            if not found.any():
                state.notice.emit(
                    "No channel stands out." if state.model else "No error stands out. Fit to check the residuals too."
                )

    def _accept(self) -> None:
        if self._state.suggested is not None:
            self._state.set_masked(self._state.suggested, True)

    @Slot()
    def _show_offer(self) -> None:
        suggested = self._state.suggested
        self._offer.setVisible(suggested is not None)
        if suggested is not None:
            self._offer_text.setText(f"Ringed: {counted(int(suggested.sum()), 'outlying channel')}")

    @Slot()
    def _show_display(self) -> None:
        with silenced(self.axis):
            choose(self.axis, self._state.display.against_frequency)
        self.mask_mode.setChecked(self._state.display.is_masking)
