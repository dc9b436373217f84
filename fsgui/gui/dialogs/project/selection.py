"""Small dialogs: a source's name and date, and its mask or settings for other sources."""

from __future__ import annotations

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from fsgui.errors import InputError
from fsgui.formatting import counted, format_date
from fsgui.gui.controllers.project.editor import ProjectEditor
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import column, configured, plain_label
from fsgui.gui.widgets.fields import CheckedDialog
from fsgui.reading.dates import mjd_of
from fsgui.workspace.project_source import differences, overridden, settings_text


class LabelDialog(CheckedDialog):
    def __init__(self, parent: QWidget, state: AppState, editor: ProjectEditor) -> None:
        super().__init__(parent, "Name and date")
        assert state.spectrum is not None
        self._state, self._editor, self._mjd = state, editor, state.spectrum.mjd
        self.name = configured(QLineEdit(state.spectrum.name), minimumWidth=280)
        self.date = QLineEdit(
            format_date(self._mjd) if self._mjd else "", placeholderText="2023-09-16T14:30, or an MJD"
        )
        form = QFormLayout()
        form.addRow("&Name", self.name)
        form.addRow("&Date (UTC)", self.date)
        self.setLayout(column(form, self.problem, self.buttons, margin=12))

    def apply(self) -> None:
        state, name, date = self._state, self.name.text().strip(), self.date.text().strip()
        if not name or any(each.name == name for each in state.project if each is not state.source):
            raise InputError("Each source needs a name of its own. Choose another.")
        mjd = mjd_of(date) if self.date.isModified() else self._mjd
        if date and mjd is None:
            raise InputError(f"{date!r} is no date. Write it like 2023-09-16, 2023-09-16T14:30 or 60203.6.")
        self._editor.relabel(name, mjd)


class ApplyDialog(CheckedDialog):
    """It offers whatever the present source has and some selected source lacks."""

    def __init__(self, parent: QWidget, state: AppState, editor: ProjectEditor) -> None:
        super().__init__(parent, "Apply to the selected sources", "Apply")
        assert state.spectrum is not None
        self._editor, self._others, own = editor, editor.others, state.fit_settings
        theirs = {state.project[k].overrides for k in self._others}
        names = {name for each in theirs for name in differences(own, overridden(state.default_settings, each))}
        n_masked = int(state.spectrum.masked.sum())
        self.mask_box = QCheckBox(f"its mask of {counted(n_masked, 'channel')}, added to theirs")
        self.mask_box.setChecked(n_masked > 0)
        self.mask_box.setHidden(not n_masked)
        self.boxes = {
            name: QCheckBox(settings_text([(name, getattr(own, name))]).replace("&", "&&")) for name in sorted(names)
        }
        for name, box in self.boxes.items():
            box.setChecked(name in dict(state.project[state.index].overrides))
        text = f"Give {counted(len(self._others), 'other source')} what {state.spectrum.name} has:"
        if not (names or n_masked):
            text = f"{state.spectrum.name} has no mask, and the same settings as the others. Change those first."
            self.ok.setEnabled(False)
        self.setLayout(
            column(
                plain_label(text, wrap=True), self.mask_box, *self.boxes.values(), self.problem, self.buttons, margin=12
            )
        )
        self.setMinimumWidth(380)

    def apply(self) -> None:
        names = [name for name, box in self.boxes.items() if box.isChecked()]
        if not (names or self.mask_box.isChecked()):
            raise InputError("Nothing is ticked. Tick what to apply.")
        self._editor.apply_to(self._others, names, with_mask=self.mask_box.isChecked())
