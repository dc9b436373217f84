"""Entry fields for numbers of any size, and the frame that dialogs share."""

from __future__ import annotations

import math
from collections.abc import Collection

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QShowEvent, QWheelEvent
from PySide6.QtWidgets import QAbstractSpinBox, QCheckBox, QComboBox, QDialog, QDialogButtonBox, QLineEdit, QWidget

from fsgui.errors import InputError
from fsgui.gui.widgets.basics import plain_label, row, tooltip
from fsgui.models.registry import PARAMETERS
from fsgui.settings import TIES


class NumberField(QLineEdit):
    """Unlike a spin box it takes 3e-5 as well as 3e5. Up, Down and the wheel nudge it by `step`."""

    changed = Signal()

    def __init__(self, name: str, value: float | None = None, *, blank: str = "", step: float = 0.0) -> None:
        super().__init__(placeholderText=blank)
        self.setAccessibleName(name)
        self.step, self.digits, self._exact = step, 7, (value, "")
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("-0.000000") + 8)
        self.set_value(value)
        self.textEdited.connect(self.changed)

    def set_value(self, value: float | None) -> None:
        self.setText("" if value is None else f"{value:.{self.digits}g}")
        self.setCursorPosition(0)
        self._exact = value, self.text()

    def optional(self) -> float | None:
        if self.text() == self._exact[1]:
            return self._exact[0]  # an untouched field keeps all its digits
        if not self.text().strip():
            return None
        try:
            value = float(self.text().replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.accessibleName()}: {self.text()!r} is not a number. Write it like -12.5 or 3e-4.")
        return value

    def value(self) -> float:
        if (value := self.optional()) is None:
            raise InputError(f"{self.accessibleName()} is empty. Give a number.")
        return value

    def _nudge(self, direction: int) -> None:
        try:
            self.set_value(self.value() + direction * self.step)
        except InputError:
            return
        self.changed.emit()

    def keyPressEvent(self, event: QKeyEvent, /) -> None:
        if direction := {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1}.get(Qt.Key(event.key())):
            self._nudge(direction)
        else:
            super().keyPressEvent(event)

    def wheelEvent(self, event: QWheelEvent, /) -> None:
        if self.hasFocus() and event.angleDelta().y():
            self._nudge(1 if event.angleDelta().y() > 0 else -1)
        else:
            event.ignore()


class TieBoxes(QWidget):
    def __init__(self, ticked: Collection[str] = ()) -> None:
        super().__init__()
        self.boxes = {name: QCheckBox(PARAMETERS[name].text) for name in TIES}
        for name, box in self.boxes.items():
            box.setToolTip(tooltip(f"One {PARAMETERS[name].text} for all components that have it."))
        layout = row(*self.boxes.values(), None)
        layout.setSpacing(14)
        self.setLayout(layout)
        self.set_names(ticked)

    def set_names(self, ticked: Collection[str]) -> None:
        for name, box in self.boxes.items():
            box.setChecked(name in ticked)

    def names(self) -> tuple[str, ...]:
        return tuple(name for name, box in self.boxes.items() if box.isChecked())


_TYPED_IN = QLineEdit | QAbstractSpinBox | QComboBox


class CheckedDialog(QDialog):
    """OK calls `apply`. If that raises InputError, the dialog stays open and says why."""

    def __init__(self, parent: QWidget, title: str, ok_text: str = "OK") -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.problem = plain_label(wrap=True, role="bad")
        self.problem.hide()
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel, self)
        self.ok = self.buttons.addButton(ok_text, QDialogButtonBox.ButtonRole.AcceptRole)
        self.ok.setDefault(True)
        self.buttons.button(QDialogButtonBox.StandardButton.Cancel).setAutoDefault(False)  # Enter never cancels
        self.buttons.accepted.connect(self._try)
        self.buttons.rejected.connect(self.reject)

    def showEvent(self, event: QShowEvent, /) -> None:
        """The buttons are made first, so Qt would give them the focus."""
        super().showEvent(event)
        fields = (each for each in self.findChildren(QWidget) if isinstance(each, _TYPED_IN) and each.isVisible())
        if (first := next((each for each in fields if each.isEnabled()), None)) is not None:
            first.setFocus()

    def apply(self) -> None:
        raise NotImplementedError

    def show_problem(self, text: object) -> None:
        self.problem.setText(str(text))
        self.problem.setVisible(bool(str(text)))

    def _try(self) -> None:
        try:
            self.apply()
        except InputError as error:
            self.show_problem(error)
        else:
            self.accept()
