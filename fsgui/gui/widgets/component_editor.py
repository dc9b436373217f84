"""A row of fields for each component of a model."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from fsgui import limits
from fsgui.data.flux_scale import FluxScale
from fsgui.gui.widgets.basics import button, choose, combo, row, silenced, tooltip
from fsgui.gui.widgets.fields import NumberField
from fsgui.models.component import Component
from fsgui.models.paper_types import WIDTHS
from fsgui.models.parameters import Parameter
from fsgui.models.registry import PARAMETERS, TYPES, added_names, parameter_names


def _names() -> tuple[str, ...]:
    return ("rm", "alpha", *WIDTHS, *added_names(TYPES), "q_ref", "u_ref")


def _first_value_and_step(parameter: Parameter, rm_scale: float) -> tuple[float, float]:
    if callable(parameter.bounds) or not math.isfinite(span := parameter.bounds[1] - parameter.bounds[0]):
        return rm_scale / 4, rm_scale / 50
    return parameter.bounds[0] + span / 2, span / 50


class _Row:
    def __init__(self, editor: ComponentEditor, j: int, can_fix: bool) -> None:
        self.kind = combo(
            {n: f"{n} {kind.name}" for n, kind in TYPES.items()},
            f"The type of component {j + 1}",
            lambda _: editor.rearrange(),
        )
        self.kind.setSizeAdjustPolicy(self.kind.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.kind.setMinimumContentsLength(7)
        self.kind.view().setMinimumWidth(self.kind.view().sizeHintForColumn(0) + 20)
        self.fields = {name: NumberField(f"{PARAMETERS[name].text} of component {j + 1}", 0.0) for name in _names()}
        self.fixes = {name: QCheckBox() for name in _names()}
        self.cells: dict[str, QWidget] = {}
        for name, field in self.fields.items():
            field.changed.connect(editor.changed)
            field.digits = 5
            field.setMinimumWidth(field.fontMetrics().horizontalAdvance("-0.00000") + 6)
            field.setToolTip(tooltip(f"{PARAMETERS[name].meaning}\nUp, Down or the wheel nudges it."))
            fix = self.fixes[name]
            fix.setAccessibleName(f"Fix {field.accessibleName()}")
            fix.setToolTip(tooltip(f"Hold {field.accessibleName()} fixed in the refit."))
            fix.setFixedWidth(16)
            cell = row(field, fix)
            cell.setSpacing(1)
            self.cells[name] = QWidget()
            self.cells[name].setLayout(cell)
            fix.setVisible(can_fix)

    def component(self, scale: FluxScale) -> Component:
        kind = self.kind.currentData()
        values: dict[str, Any] = {n: self.fields[n].value() / scale.factor_for(n) for n in parameter_names(kind)}
        return Component(type=kind, **values)


class ComponentEditor(QWidget):
    changed = Signal()

    def __init__(self, *, can_fix: bool, fewest: int = 1) -> None:
        super().__init__()
        self._count, self._fewest, self._scale = 0, fewest, FluxScale()
        self.rows = [_Row(self, j, can_fix) for j in range(limits.MAX_COMPONENTS)]
        self.add = button("+", "Add a component.", lambda: self._resize(1))
        self.remove = button("−", "Remove the last component.", lambda: self._resize(-1))
        self._headings = {name: QLabel() for name in _names()}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)
        grid.addLayout(row(self.add, self.remove, None), 0, 0)
        for k, (name, heading) in enumerate(self._headings.items(), 1):
            heading.setToolTip(tooltip(PARAMETERS[name].meaning))
            grid.addWidget(heading, 0, k)
        for j, each in enumerate(self.rows, 1):
            for k, cell in enumerate((each.kind, *each.cells.values())):
                grid.addWidget(cell, j, k)

    def set_components(self, components: Sequence[Component], rm_scale: float, scale: FluxScale) -> None:
        """`rm_scale` is the RM resolution, which sizes the nudges and any new component."""
        self._count, self._scale = max(len(components), self._fewest), scale
        for name, heading in self._headings.items():
            unit = html.escape(PARAMETERS[name].unit_for(scale.unit))
            heading.setText(f"<span>{PARAMETERS[name].html} <small>{unit}</small></span>")
        amplitude = max((c.l_ref for c in components), default=0) or 1 / scale.factor
        steps = {"alpha": 0.05} | dict.fromkeys(("q_ref", "u_ref"), scale.factor * amplitude / 50)
        for j, each in enumerate(self.rows):
            component = (
                components[j]
                if j < len(components)
                else Component(type=1, q_ref=float(f"{amplitude / 3:.2g}"), rm=float(f"{2 * j * rm_scale:.2g}"))
            )
            with silenced(each.kind):
                choose(each.kind, component.type)
            for name, field in each.fields.items():
                is_own = name in parameter_names(component.type)
                first, step = _first_value_and_step(PARAMETERS[name], rm_scale)
                field.set_value(scale.factor_for(name) * getattr(component, name) if is_own else float(f"{first:.1g}"))
                field.step = float(f"{steps.get(name, step):.1g}")
                each.fixes[name].setChecked(name in getattr(component, "fixed", ()))
        self._show_rows()

    def _resize(self, change: int) -> None:
        self._count += change
        self.rearrange()

    def _show_rows(self) -> None:
        for j, each in enumerate(self.rows):
            each.kind.setVisible(j < self._count)
            for name, cell in each.cells.items():
                cell.setVisible(j < self._count and name in parameter_names(each.kind.currentData()))
        for name, heading in self._headings.items():
            heading.setVisible(any(not each.cells[name].isHidden() for each in self.rows))
        self.add.setEnabled(self._count < len(self.rows))
        self.remove.setEnabled(self._count > self._fewest)

    def rearrange(self) -> None:
        self._show_rows()
        self.changed.emit()

    def components(self) -> tuple[Component, ...]:
        return tuple(each.component(self._scale) for each in self.rows[: self._count])

    def fixed(self) -> list[str]:
        return [
            f"{name}_{j}"
            for j, each in enumerate(self.rows[: self._count], 1)
            for name in parameter_names(each.kind.currentData())
            if each.fixes[name].isChecked()
        ]
