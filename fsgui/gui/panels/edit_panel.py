"""Edit a model by hand, watch its curve move, and refit from there."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import Slot
from PySide6.QtWidgets import QWidget

from fsgui.errors import InputError
from fsgui.formatting import format_score
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.dialogs.bounds import Bounds, BoundsDialog
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, column, plain_label, row, scrolling, set_role, show_dialog
from fsgui.gui.widgets.component_editor import ComponentEditor
from fsgui.models.component import Source
from fsgui.models.matching import letter
from fsgui.synthesis.grid import rayleigh_resolution


class EditPanel(QWidget):
    def __init__(self, state: AppState, fits: FitController) -> None:
        super().__init__()
        self._state, self._fits, self._is_on_view = state, fits, False
        self.editor = ComponentEditor(can_fix=True, is_upright=True)
        self.outcome = plain_label(wrap=True, role="faint")
        self._ties: tuple[str, ...] = ()
        self._bounds: Bounds = {}
        self.limit = button("Bounds…", "Bound any parameter, or let the components share one.", self._ask_for_bounds)
        self.revert = button("Revert", "Go back to the selected model's values.", lambda: state.set_draft(None))
        self.refit = button("Refit", "Fit from these values, with the ticked ones fixed (Enter).", self._refit)
        set_role(self.refit, "primary")
        self.fields = fields = scrolling(column(self.editor, None, margin=0))
        self.setLayout(
            column(
                fields,
                self.outcome,
                row(self.editor.form, self.limit, None, self.revert, self.refit),
                stretch=fields,
            )
        )
        self.editor.changed.connect(self._preview)
        self.editor.entered.connect(self.refit.click)
        state.redraws.follow(state.model_changed, self._show_model)

    def wanted_width(self) -> int:
        """To show every component without scrolling."""
        return self.editor.minimumSizeHint().width() + self.fields.verticalScrollBar().sizeHint().width() + 12

    @Slot(bool)
    def set_on_view(self, is_on_view: bool) -> None:
        """The plots never show values whose fields are out of sight."""
        self._is_on_view = is_on_view
        if self._state.draft is not None and not is_on_view:
            self._state.set_draft(None)
        self._show_model()

    def _show_model(self) -> None:
        state = self._state
        model, spectrum = state.model, state.spectrum
        if not self._is_on_view or state.draft is not None:
            return
        for control in (self.editor, self.editor.form, self.limit):
            control.setVisible(model is not None)
        self.revert.setEnabled(False)
        if model is None or spectrum is None:
            self.outcome.setText("There is no model to edit yet.")
            self.refit.setEnabled(False)
            return
        stokes_i = state.result.stokes_i.i_ref if state.result and state.result.stokes_i else None
        self.editor.set_components(model.components, rayleigh_resolution(spectrum), state.flux_scale, stokes_i)
        for each, place in zip(self.editor.rows, state.places, strict=True):
            each.set_letter(letter(place), state.display.palette.component(place))
        self._set_bounds(model.tied, model.hand_bounds)
        self._say(f"χ² = {format_score(model.chi2)} as fitted. Tick a value to fix it.", True)

    def _ask_for_bounds(self) -> None:
        scale, letters = self._state.flux_scale, [letter(place) for place in self._state.places]
        show_dialog(BoundsDialog(self, self.editor.shown(), letters, scale, self._ties, self._bounds, self._set_bounds))

    def _set_bounds(self, ties: tuple[str, ...], bounds: Bounds) -> None:
        self._ties, self._bounds = ties, bounds
        self.limit.setText(f"Bounds ({len(ties) + len(bounds)})…" if ties or bounds else "Bounds…")

    def _say(self, text: str, is_valid: bool) -> None:
        self.outcome.setText(text)
        set_role(self.outcome, "faint" if is_valid else "bad")
        self.refit.setEnabled(is_valid)

    @Slot()
    def _preview(self) -> None:
        spectrum, model = self._state.corrected, self._state.model
        if spectrum is None or model is None:
            return
        used = spectrum.used
        self.revert.setEnabled(True)
        try:
            draft = Source(self.editor.components(), model.freq_ref_hz, model.response)
            residual = used.polarization - draft.polarization(used.freq_hz)
        except InputError as error:
            self._say(str(error), False)
            return
        chi2 = float(np.sum((residual.real / used.q_err) ** 2 + (residual.imag / used.u_err) ** 2))
        self._say(f"χ² = {format_score(chi2)} with these values.", True)
        self._state.set_draft(draft)

    def _refit(self) -> None:
        shown = {f"{name}_{j}" for j, name in self.editor.shown()}
        bounds = {label: ends for label, ends in self._bounds.items() if label in shown}
        self._fits.refit(self.editor.components(), self.editor.fixed(), self._ties, bounds)
