"""The less common settings of the fit, the RM spectrum and the maps: a row for each that declares a label."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QFormLayout, QWidget

from fsgui.data.corrections import corrected
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import column, plain_label
from fsgui.gui.widgets.editors import editor_for, row_label
from fsgui.gui.widgets.fields import CheckedDialog
from fsgui.settings import Corrections, MapSettings, SynthesisSettings
from fsgui.settings.declaration import Group, Setting, Settings
from fsgui.synthesis.grid import default_rm_range


def dialog_rows(settings: Settings) -> Mapping[str, Setting]:
    """The RM spectrum takes the fit's corrections, so only the fit's dialog has them."""
    left_out = Corrections.declarations() if isinstance(settings, SynthesisSettings) else {}
    return {name: each for name, each in settings.declarations().items() if each.label and name not in left_out}


class _OptionsDialog(CheckedDialog):
    def __init__(self, parent: QWidget, title: str, state: AppState, settings: Settings) -> None:
        super().__init__(parent, title)
        self._state = state
        self.editors: dict[str, Any] = {}
        form = QFormLayout()
        for group in Group:
            rows = {name: setting for name, setting in dialog_rows(settings).items() if setting.group is group}
            if rows and group.value:
                form.addRow(plain_label(group.value, role="heading"))
            for name, setting in rows.items():
                self.editors[name] = editor_for(setting, getattr(settings, name))
                form.addRow(row_label(setting), self.editors[name])
        self._show_automatic_rm_range()
        self.setLayout(column(form, self.problem, self.buttons, margin=12))

    def _show_automatic_rm_range(self) -> None:
        spectrum, editor = self._state.corrected, self.editors["rm_range"]
        low, high = (f"{end:.0f}" for end in default_rm_range(spectrum)) if spectrum else ("…", "…")
        editor.low.setPlaceholderText(f"auto: {low}")
        editor.high.setPlaceholderText(f"auto: {high}")

    def _entered(self) -> dict[str, Any]:
        return {name: editor.entered() for name, editor in self.editors.items()}


class FitOptionsDialog(_OptionsDialog):
    def __init__(self, parent: QWidget, state: AppState) -> None:
        super().__init__(parent, "Fit options", state, state.fit_settings)

    def apply(self) -> None:
        changed = replace(self._state.fit_settings, **self._entered())
        if self._state.spectrum is not None:
            corrected(self._state.spectrum, changed)  # refuses a prediction or a width that does not suit it
        self._state.set_fit_settings(changed)


class SynthesisOptionsDialog(_OptionsDialog):
    def __init__(self, parent: QWidget, state: AppState) -> None:
        super().__init__(parent, "RM spectrum options", state, state.synthesis_settings)

    def apply(self) -> None:
        self._state.set_synthesis_settings(replace(self._state.synthesis_settings, **self._entered()))


class MapOptionsDialog(CheckedDialog):
    """The maps take their other settings from the RM spectrum."""

    def __init__(self, parent: QWidget, settings: MapSettings, make: Callable[[MapSettings], None]) -> None:
        super().__init__(parent, "Map options", "Make the Maps")
        self._settings, self._make, form = settings, make, QFormLayout()
        rows = {name: each for name, each in dialog_rows(settings).items() if name not in vars(settings.synthesis)}
        self.editors: dict[str, Any] = {name: editor_for(each, getattr(settings, name)) for name, each in rows.items()}
        for name, each in rows.items():
            form.addRow(row_label(each), self.editors[name])
        hint = plain_label("The mask, taper, foreground and RM range are those of the window.", role="faint")
        self.setLayout(column(form, hint, self.problem, self.buttons, margin=12))

    def apply(self) -> None:
        self._make(replace(self._settings, **{name: editor.entered() for name, editor in self.editors.items()}))
