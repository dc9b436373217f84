"""Edit a model by hand, watch its curve move, and refit from there."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import Slot
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

from fsgui.errors import InputError
from fsgui.formatting import format_frequency, format_score
from fsgui.gui.dialogs.component_editor import ComponentEditor
from fsgui.gui.fit_controller import FitController
from fsgui.gui.state import AppState
from fsgui.gui.widgets import column, plain_label, set_role
from fsgui.models import Source
from fsgui.synthesis.grid import rayleigh_resolution


class HandFitDialog(QDialog):
    def __init__(self, parent: QWidget, state: AppState, fits: FitController) -> None:
        super().__init__(parent)
        self.setWindowTitle("Edit the model")
        self._state, self._fits, self._freq_ref_hz = state, fits, 1.0
        self.editor = ComponentEditor(state.flux_unit, can_fix=True)
        self.outcome = plain_label(wrap=True, role="quiet")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.refit = buttons.addButton("Refit from Here", QDialogButtonBox.ButtonRole.ActionRole)
        self.refit.setDefault(True)
        self.setLayout(column(self.editor, None, self.outcome, buttons, margin=12))
        buttons.rejected.connect(self.reject)
        self.refit.clicked.connect(lambda: fits.refit(self.editor.components(), self.editor.fixed()))
        self.editor.changed.connect(self._preview)
        self.finished.connect(self._drop_draft)
        state.model_changed.connect(self._show_model)
        state.source_changed.connect(self.reject)
        self._show_model()

    @Slot()
    def _show_model(self) -> None:
        model, spectrum = self._state.model, self._state.spectrum
        if self._state.draft is None and model is not None and spectrum is not None:
            self._freq_ref_hz = model.freq_ref_hz
            self.editor.set_components(model.components, rayleigh_resolution(spectrum))
            self._say(
                f"χ² = {format_score(model.chi2)} for {model.label}, at ν_ref {format_frequency(model.freq_ref_hz)}.",
                True,
            )

    def _say(self, text: str, is_valid: bool) -> None:
        self.outcome.setText(text)
        set_role(self.outcome, "quiet" if is_valid else "bad")
        self.refit.setEnabled(is_valid)

    @Slot()
    def _preview(self) -> None:
        if self._state.spectrum is None:
            return
        used = self._state.spectrum.used
        try:
            draft = Source(self.editor.components(), self._freq_ref_hz)
            residual = used.polarization - draft.polarization(used.freq_hz)
        except InputError as error:
            self._say(str(error), False)
            return
        chi2 = float(np.sum((residual.real / used.q_err) ** 2 + (residual.imag / used.u_err) ** 2))
        self._say(f"χ² = {format_score(chi2)} with these values.", True)
        self._state.set_draft(draft)

    @Slot()
    def _drop_draft(self) -> None:
        if self._state.draft is not None:
            self._state.set_draft(None)
