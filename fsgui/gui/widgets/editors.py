"""A widget for each kind of declared setting. Its `entered` gives the value, or raises InputError."""

from __future__ import annotations

from typing import Any

from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QLabel, QLineEdit, QWidget

from fsgui.gui.widgets.basics import button, choose, row, tooltip
from fsgui.gui.widgets.fields import NumberField, TieBoxes
from fsgui.models.foreground import Prediction
from fsgui.settings import CONSTANT_FRACTION, Range, kinds, special_kinds
from fsgui.settings.declaration import Setting


def row_label(setting: Setting) -> str:
    """Empty for a switch, whose box carries the label."""
    if isinstance(setting.kind, kinds.Switch):
        return ""
    unit = "MHz" if isinstance(setting.kind, kinds.Frequency) else setting.unit
    return f"{setting.label} ({unit})" if unit else f"{setting.label}"


def _name(setting: Setting) -> str:
    """For screen readers and error messages."""
    return f"“{setting.label}”".replace("&", "")


def _blank(setting: Setting) -> str:
    """What an empty field shows. It then stands for the default. Without such a text, the field must be filled."""
    if setting.blank:
        return setting.blank
    if setting.default_text:
        return f"auto: {setting.default_text}"
    return "none" if setting.default in (None, 0) else ""


class NumberEditor(NumberField):
    per_unit_shown = 1.0

    def __init__(self, setting: Setting, value: float | None) -> None:
        is_blank = value == setting.default and _blank(setting)
        shown = None if value is None or is_blank else value / self.per_unit_shown
        super().__init__(_name(setting), shown, blank=_blank(setting))
        self._setting, self._initial, self._shown = setting, value, shown

    def entered(self) -> Any:
        number = self.optional() if self.placeholderText() else self.value()
        if number is None:
            return self._setting.default
        if number == self._shown:
            return self._initial  # converting back could change the last digit, and so make the fit stale
        number *= self.per_unit_shown
        return int(number) if number.is_integer() else number


class FrequencyEditor(NumberEditor):
    per_unit_shown = 1e6


class SpectralIndexEditor(NumberEditor):
    """A constant fraction is switched on in the models panel, and stays on while this field is empty."""

    def __init__(self, setting: Setting, value: float | str | None) -> None:
        super().__init__(setting, None if isinstance(value, str) else value)
        self._is_constant = value == CONSTANT_FRACTION
        if self._is_constant:
            self.setPlaceholderText("as Stokes I")

    def entered(self) -> Any:
        alpha = super().entered()
        return CONSTANT_FRACTION if alpha is None and self._is_constant else alpha


class IntervalEditor(QWidget):
    def __init__(self, setting: Setting, value: Range | None) -> None:
        super().__init__()
        self._is_optional = setting.default is None
        blank = _blank(setting) if self._is_optional else ""
        self.low, self.high = (NumberField(_name(setting), end, blank=blank) for end in value or (None, None))
        self.setLayout(row(self.low, QLabel("to"), self.high))
        self.setFocusProxy(self.low)

    def entered(self) -> Range | None:
        if self._is_optional and self.low.optional() is None and self.high.optional() is None:
            return None
        return self.low.value(), self.high.value()


class ChoiceEditor(QComboBox):
    def __init__(self, setting: Setting, value: str | None) -> None:
        super().__init__()
        assert isinstance(setting.kind, kinds.Choice)
        if setting.default is None:
            self.addItem(_blank(setting), None)
        for choice in setting.kind.values:
            self.addItem(setting.kind.texts.get(choice, choice.capitalize()), choice)
        self.setAccessibleName(_name(setting))
        if value is not None:
            choose(self, value)

    def entered(self) -> str | None:
        return self.currentData()


class SwitchEditor(QCheckBox):
    def __init__(self, setting: Setting, value: bool) -> None:
        super().__init__(setting.label or "")
        self.setChecked(value)

    def entered(self) -> bool:
        return self.isChecked()


class TiesEditor(TieBoxes):
    def __init__(self, setting: Setting, value: tuple[str, ...]) -> None:
        super().__init__(value)

    def entered(self) -> tuple[str, ...]:
        return self.names()


class PredictionEditor(QWidget):
    def __init__(self, setting: Setting, value: Prediction | None) -> None:
        super().__init__()
        self._in_use = value
        self.path = QLineEdit(value.file if value else "", placeholderText=_blank(setting), clearButtonEnabled=True)
        self.path.setAccessibleName(_name(setting))
        browse = button("Choose…", "The text file that FRion saved for this observation.", self._choose)
        self.setLayout(row(self.path, browse, stretch=self.path))
        self.setFocusProxy(self.path)

    def _choose(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Choose an FRion prediction")[0]:
            self._in_use = None
            self.path.setText(name)

    def entered(self) -> Prediction | None:
        """One that is already in use is kept, since its file may be gone."""
        if self._in_use is not None and self._in_use.file == self.path.text():
            return self._in_use
        return Prediction.read(name) if (name := self.path.text().strip()) else None


_EDITORS: dict[type[kinds.Kind], Any] = {
    kinds.Number: NumberEditor,
    kinds.Frequency: FrequencyEditor,
    kinds.Interval: IntervalEditor,
    kinds.Choice: ChoiceEditor,
    kinds.Switch: SwitchEditor,
    special_kinds.SpectralIndex: SpectralIndexEditor,
    special_kinds.Ties: TiesEditor,
    special_kinds.PredictionFile: PredictionEditor,
}


def editor_for(setting: Setting, value: Any) -> Any:
    editor = _EDITORS[type(setting.kind)](setting, value)
    editor.setToolTip(tooltip(setting.sentence))
    return editor
