"""A column of fields for each component of a model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from fsgui import limits
from fsgui.formatting import PARAMETERS
from fsgui.gui.dialogs.fields import NumberField
from fsgui.gui.widgets import button, choose, combo, plain_label, row, silenced, tooltip
from fsgui.model_grid import TYPES, WIDTHS, parameter_names
from fsgui.models import Component

_NAMES = ("rm", "alpha", *WIDTHS, "q_ref", "u_ref")


class _Column:
    def __init__(self, editor: ComponentEditor, j: int, can_fix: bool) -> None:
        self.kind = combo(
            {n: f"{n} {kind.name}" for n, kind in TYPES.items()},
            f"The type of component {j + 1}",
            lambda _: editor.rearrange(),
        )
        self.fields = {name: NumberField(f"{PARAMETERS[name].text} of component {j + 1}", 0.0) for name in _NAMES}
        self.fixes = {name: QCheckBox("fix") for name in _NAMES}
        self.cells: dict[str, QWidget] = {}
        for name, field in self.fields.items():
            field.changed.connect(editor.changed)
            field.setToolTip(tooltip(f"{PARAMETERS[name].meaning}\nUp, Down or the wheel nudges it."))
            self.cells[name] = QWidget()
            self.cells[name].setLayout(row(field, self.fixes[name]))
            self.fixes[name].setVisible(can_fix)

    def component(self) -> Component:
        values: dict[str, Any] = {name: self.fields[name].value() for name in parameter_names(self.kind.currentData())}
        return Component(type=self.kind.currentData(), **values)


class ComponentEditor(QWidget):
    changed = Signal()

    def __init__(self, flux_unit: str | None, *, can_fix: bool, fewest: int = 1) -> None:
        super().__init__()
        self._count, self._fewest = 0, fewest
        self.columns = [_Column(self, j, can_fix) for j in range(limits.MAX_COMPONENTS)]
        self.add = button("+", "Add a component.", lambda: self._resize(1))
        self.remove = button("−", "Remove the last component.", lambda: self._resize(-1))
        self._labels = {name: QWidget() for name in _NAMES}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addLayout(row(self.add, self.remove, None), 0, 0)
        for k, name in enumerate(_NAMES, 1):
            unit = plain_label(PARAMETERS[name].unit_for(flux_unit), role="faint")
            self._labels[name].setLayout(row(QLabel(PARAMETERS[name].html), unit, None))
            grid.addWidget(self._labels[name], k, 0)
        note = plain_label("RM is the slab's centre in types 3 and 4, and RM₀ in the others.", role="faint")
        grid.addWidget(note, len(_NAMES) + 1, 0, 1, -1)
        for j, each in enumerate(self.columns, 1):
            for k, cell in enumerate((each.kind, *each.cells.values())):
                grid.addWidget(cell, k, j)

    def set_components(self, components: Sequence[Component], rm_scale: float) -> None:
        """`rm_scale` is the RM resolution, which sizes the nudges and any new component."""
        self._count = max(len(components), self._fewest)
        amplitude = max((c.l_ref for c in components), default=0) or 1.0
        for j, each in enumerate(self.columns):
            component = (
                components[j]
                if j < len(components)
                else Component(type=1, q_ref=float(f"{amplitude / 3:.2g}"), rm=float(f"{2 * j * rm_scale:.2g}"))
            )
            with silenced(each.kind):
                choose(each.kind, component.type)
            for name, field in each.fields.items():
                is_own = name in parameter_names(component.type)
                field.set_value(getattr(component, name) if is_own else float(f"{rm_scale / 4:.1g}"))
                field.step = float(
                    f"{0.05 if name == 'alpha' else amplitude / 50 if name.endswith('ref') else rm_scale / 50:.1g}"
                )
                each.fixes[name].setChecked(name in getattr(component, "fixed", ()))
        self._show_columns()

    def _resize(self, change: int) -> None:
        self._count += change
        self.rearrange()

    def _show_columns(self) -> None:
        for j, each in enumerate(self.columns):
            each.kind.setVisible(j < self._count)
            for name, cell in each.cells.items():
                cell.setVisible(j < self._count and name in parameter_names(each.kind.currentData()))
        for name, label in self._labels.items():
            label.setVisible(any(not each.cells[name].isHidden() for each in self.columns))
        self.add.setEnabled(self._count < len(self.columns))
        self.remove.setEnabled(self._count > self._fewest)

    def rearrange(self) -> None:
        self._show_columns()
        self.changed.emit()

    def components(self) -> tuple[Component, ...]:
        return tuple(each.component() for each in self.columns[: self._count])

    def fixed(self) -> list[str]:
        return [
            f"{name}_{j}"
            for j, each in enumerate(self.columns[: self._count], 1)
            for name in parameter_names(each.kind.currentData())
            if each.fixes[name].isChecked()
        ]
