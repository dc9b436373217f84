"""The data views, and the controls for masking."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from PySide6.QtCore import Slot
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QFrame, QMenu, QToolButton, QWidget

from fsgui.data.stokes_i import fit_stokes_i
from fsgui.errors import InputError
from fsgui.export.figures.views import AS_FRACTION, VIEWS
from fsgui.fitting.results.outliers import suggest_outliers
from fsgui.formatting import counted
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.plots.argand_plot import ArgandPlot
from fsgui.gui.plots.data_plots import DataPlot, ResidualPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, choose, column, combo, plain_label, row, silenced

_VIEWS_OF_I = ("fraction", "qu_fraction", "stokes_i")
ALL_AT_ONCE = "all"
_BIN_SIZES = (1, 2, 4, 8, 16, 32, 64)


class DataPanel(QWidget):
    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__()
        self._state, self._was_stale = state, False
        self._followed: object = None
        self.plot = DataPlot(state)
        self.residuals = ResidualPlot(state, self.plot)
        self.plot.getAxis("bottom").setStyle(showValues=False)
        self._live, self.others = live, list[DataPlot]()
        self.track: ArgandPlot | None = None
        choices = {name: text for name, text in VIEWS.items() if name not in AS_FRACTION.values()}
        self.view = combo(choices | {ALL_AT_ONCE: "All at once"}, "The quantity to plot", self._set_view)
        self.fractions = button("÷ I", "Show fractions of Stokes I, in place of fluxes.", self._refresh, checkable=True)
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
        bins, self.bin_sizes = menu.addMenu("Binned, for the Eye"), QActionGroup(self)
        for n in _BIN_SIZES:
            action = self.bin_sizes.addAction(bins.addAction(f"By {n}" if n > 1 else "Not Binned"))
            action.setCheckable(True)
            action.setChecked(n == 1)
            action.setData(n)
        self.bin_sizes.triggered.connect(self._refresh)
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
        self._stack = plots = column(self.plot, self.residuals, margin=0)
        plots.setSpacing(0)
        plots.setStretch(0, 5)
        plots.setStretch(1, 3)
        self._body = row(plots)
        self._body.setStretch(0, 5)
        self.setLayout(
            column(
                row(self.view, self.fractions, self.axis, overlays, None, self.mask_mode, self.find_outliers),
                self._offer,
                self._body,
                margin=2,
                stretch=self._body,
            )
        )

        state.spectrum_changed.connect(self._refresh)
        state.redraws.follow(state.model_changed, self.plot.draw_models)
        state.redraws.follow(state.model_changed, self.residuals.refresh)
        state.result_changed.connect(self._on_result)
        state.suggestions_changed.connect(self._show_offer)
        state.display_changed.connect(self._show_display)

    def _set_view(self, view: str) -> None:
        if view == ALL_AT_ONCE and self.track is None:
            self._add_plots()
        for plot in (*self.others, *filter(None, [self.track])):
            plot.setVisible(view == ALL_AT_ONCE)
        # Four plots share the height, and the residuals carry the axis for all.
        self.plot.setMinimumHeight(84 if view == ALL_AT_ONCE else 56)
        self.residuals.setMinimumHeight(76 if view == ALL_AT_ONCE else 56)
        self._refresh()

    def _add_plots(self) -> None:
        """On request, since each plot costs every redraw some time."""
        self.others, self.track = [DataPlot(self._state) for _ in range(2)], ArgandPlot(self._state, self._live)
        self.track.view = "track"
        self._body.addWidget(self.track, 3)
        for k, plot in enumerate(self.others, 1):
            plot.getAxis("bottom").setStyle(showValues=False)
            plot.legend.hide()
            plot.getPlotItem().layout.setContentsMargins(2, 2, 8, 2)
            plot.box.setXRange(*self.plot.box.viewRange()[0], padding=0)
            self._stack.insertWidget(k, plot, 4)
            self._state.redraws.follow(self._state.model_changed, partial(self._draw_models_of, plot))
        self.track.refresh()

    def _draw_models_of(self, plot: DataPlot) -> None:
        if not plot.isHidden():
            plot.draw_models()

    @property
    def shown_plots(self) -> dict[str, DataPlot]:
        """By their views before any division by Stokes I."""
        if (view := self.view.currentData()) != ALL_AT_ONCE:
            return {view: self.plot}
        return dict(zip(("qu", "intensity", "angle"), (self.plot, *self.others), strict=True))

    def show_view(self, view: str, fractions: bool, bin_size: int) -> None:
        undivided = {divided: plain for plain, divided in AS_FRACTION.items()}
        self.fractions.setChecked(fractions or view in undivided)
        for action in self.bin_sizes.actions():
            if action.data() == bin_size:
                action.setChecked(True)
        self.view.setCurrentIndex(max(self.view.findData(undivided.get(view, view)), 0))
        self._refresh()

    @Slot()
    def _set_overlays(self) -> None:
        for plot in (self.plot, *self.others):
            plot.shows_components, plot.shows_band = self.show_components.isChecked(), self.show_band.isChecked()
            self._draw_models_of(plot)

    @Slot()
    def _refresh(self) -> None:
        spectrum, stokes_i, shown = self._state.spectrum, None, self.shown_plots
        self._followed = self._followed_modulation()
        self.fractions.setEnabled(bool(shown.keys() & AS_FRACTION.keys()))
        for view, plot in shown.items():
            plot.view = AS_FRACTION.get(view, view) if self.fractions.isChecked() else view
        if spectrum is not None and self.plot.view in _VIEWS_OF_I:
            with suppress(InputError):  # the plot says what it lacks
                followed = self._state.result.followed_stokes_i if self._state.result and self._followed else None
                stokes_i = followed or fit_stokes_i(spectrum, spectrum.median_freq_hz)
        for plot in self.others:
            plot.series = ()  # a hidden one must not keep those of another spectrum
        for plot in shown.values():
            plot.stokes_i, plot.bin_size = stokes_i, self.bin_sizes.checkedAction().data()
            plot.refresh()
        if self.track is not None and len(shown) > 1:
            self.track.stokes_i = stokes_i
            self.track.refresh()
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
