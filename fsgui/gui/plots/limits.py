"""Type a plot's limits."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QFormLayout, QWidget

from fsgui.errors import InputError
from fsgui.gui.widgets.basics import column, plain_label, row
from fsgui.gui.widgets.fields import CheckedDialog, NumberField
from fsgui.settings import Range


class LimitsDialog(CheckedDialog):
    def __init__(
        self, parent: QWidget, axes: Mapping[str, tuple[str, Range]], on_choice: Callable[[dict[str, Range]], None]
    ) -> None:
        """`axes` holds each side's label and range, as they are shown."""
        super().__init__(parent, "Limits of the plot")
        self._on_choice, self.fields, form = on_choice, dict[str, list[NumberField]](), QFormLayout()
        for side, (label, ends) in axes.items():
            low, high = self.fields[side] = [NumberField(label, float(f"{end:.5g}")) for end in ends]
            form.addRow(plain_label(label), row(low, plain_label("to"), high))
        hint = plain_label("They hold until you zoom, reset the view or open another source.", role="faint")
        self.setLayout(column(form, hint, self.problem, self.buttons, margin=12))

    def apply(self) -> None:
        chosen = {side: (low.value(), high.value()) for side, (low, high) in self.fields.items()}
        if not all(-1e30 < low < high < 1e30 for low, high in chosen.values()):
            raise InputError("Give the lower limit first.")
        self._on_choice(chosen)
