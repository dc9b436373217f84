"""A row of fields for each component of a model."""

from __future__ import annotations

import cmath
import html
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from fsgui import limits
from fsgui.data.flux_scale import FluxScale
from fsgui.errors import InputError
from fsgui.gui.widgets.basics import button, choose, combo, plain_label, row, silenced, tooltip
from fsgui.gui.widgets.fields import NumberField
from fsgui.models.component import Component
from fsgui.models.matching import letter
from fsgui.models.parameters import Parameter
from fsgui.models.registry import PARAMETERS, TYPES, added_names, current_types
from fsgui.models.types.paper import WIDTHS

# The ways to give an amplitude.
_FORMS = {"Q, U": ("q_ref", "u_ref"), "L, χ₀": ("l_ref", "chi0_deg"), "p, χ₀": ("pol_fraction", "chi0_deg")}
_AMPLITUDES = ("q_ref", "u_ref", "l_ref", "pol_fraction", "chi0_deg")


def _first_value_and_step(parameter: Parameter, rm_scale: float) -> tuple[float, float]:
    if callable(parameter.bounds) or not math.isfinite(span := parameter.bounds[1] - parameter.bounds[0]):
        return rm_scale / 4, rm_scale / 50
    return parameter.bounds[0] + span / 10, span / 50


class _Row:
    def __init__(self, editor: ComponentEditor, j: int, can_fix: bool) -> None:
        self._editor, self._can_fix = editor, can_fix
        self.title = plain_label(letter(j), role="heading")
        self.kind = combo({}, "The type of this component", lambda _: editor.rearrange())
        self.kind.setSizeAdjustPolicy(self.kind.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.kind.setMinimumContentsLength(5)
        self.head = QWidget()
        self.head.setLayout(row(self.title, self.kind, stretch=self.kind))
        self.fields: dict[str, NumberField] = {}
        self.fixes: dict[str, QCheckBox] = {}
        self.cells: dict[str, QWidget] = {}

    def add_field(self, name: str) -> None:
        field = self.fields[name] = NumberField(f"{PARAMETERS[name].text} of component {self.title.text()}", 0.0)
        field.changed.connect(self._editor.changed)
        field.returnPressed.connect(self._editor.entered)
        field.digits = 5
        field.setMinimumWidth(field.fontMetrics().horizontalAdvance("-0.00000") + 6)
        field.setToolTip(tooltip(f"{PARAMETERS[name].meaning}\nUp, Down or the wheel nudges it."))
        fix = self.fixes[name] = QCheckBox()
        fix.setAccessibleName(f"Fix {PARAMETERS[name].text}")
        fix.setToolTip(tooltip("Hold this value fixed in the refit."))
        fix.setFixedWidth(16)
        cell = row(field, fix)
        cell.setSpacing(1)
        self.cells[name] = QWidget()
        self.cells[name].setLayout(cell)
        fix.setVisible(self._can_fix)

    def set_letter(self, text: str, colour: str) -> None:
        self.title.setText(text)
        self.title.setStyleSheet(f"color: {colour}")
        for name, field in self.fields.items():
            field.setAccessibleName(f"{PARAMETERS[name].text} of component {text}")

    def offer(self, types: Sequence[int]) -> None:
        if [self.kind.itemData(k) for k in range(self.kind.count())] != list(types):
            with silenced(self.kind):
                self.kind.clear()
                for n in types:
                    self.kind.addItem(f"{n} {TYPES[n].name}", n)
            self.kind.view().setMinimumWidth(self.kind.view().sizeHintForColumn(0) + 20)


class ComponentEditor(QWidget):
    changed = Signal()
    entered = Signal()

    def __init__(self, *, can_fix: bool, fewest: int = 1, is_upright: bool = False) -> None:
        """An upright one has a column for each component, in place of a row."""
        super().__init__()
        self._is_upright = is_upright
        self._count, self._fewest, self._scale = 0, fewest, FluxScale()
        self._stokes_i: float | None = None
        self._amplitude = _FORMS["Q, U"]
        self.rows = [_Row(self, j, can_fix) for j in range(limits.MAX_COMPONENTS)]
        self.add = button("+", "Add a component.", lambda: self._resize(1))
        self.remove = button("−", "Remove the last component.", lambda: self._resize(-1))
        self.form = combo(
            {name: name for name in _FORMS}, "How the amplitudes are given, and so what can be fixed.", self._set_form
        )
        self._headings: dict[str, QLabel] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)
        self._grid.setHorizontalSpacing(7)
        self._grid.addLayout(row(self.add, self.remove, None), 0, 0)
        for j, each in enumerate(self.rows, 1):
            self._place(each.head, j, 0)
        self._follow_registry(())

    def _place(self, cell: QWidget, component: int, parameter: int) -> None:
        down, across = (parameter, component) if self._is_upright else (component, parameter)
        self._grid.addWidget(cell, down, across)

    def _follow_registry(self, types: Sequence[int]) -> None:
        names = ("rm", "alpha", *WIDTHS, *added_names(TYPES), *_AMPLITUDES)
        for each in self.rows:
            each.offer(sorted({*current_types(), *types}))
        if set(names) <= self._headings.keys():
            return
        for k, name in enumerate(names, 1):
            if name not in self._headings:
                self._headings[name] = QLabel()
                self._headings[name].setToolTip(tooltip(PARAMETERS[name].meaning))
                for each in self.rows:
                    each.add_field(name)
            for j, cell in enumerate((self._headings[name], *(each.cells[name] for each in self.rows))):
                self._grid.removeWidget(cell)
                self._place(cell, j, k)

    def set_components(
        self, components: Sequence[Component], rm_scale: float, scale: FluxScale, stokes_i: float | None = None
    ) -> None:
        """`rm_scale` is the RM resolution, which sizes the nudges and any new component. `stokes_i` is at ν_ref."""
        self._count, self._scale, self._stokes_i = max(len(components), self._fewest), scale, stokes_i
        self._follow_registry([component.type for component in components])
        self._choose_form({name for c in components for name in (*getattr(c, "fixed", ()), *getattr(c, "bounds", ()))})
        for name, heading in self._headings.items():
            unit = html.escape(scale.unit_of(name))
            heading.setText(f"<span>{PARAMETERS[name].html} <small>{unit}</small></span>")
        amplitude = max((c.l_ref for c in components), default=0) or 1 / scale.factor
        steps = {"alpha": 0.05, "chi0_deg": 1.0, "pol_fraction": 2 * amplitude / (stokes_i or amplitude)}
        steps |= dict.fromkeys(("q_ref", "u_ref", "l_ref"), scale.factor * amplitude / 50)
        for j, each in enumerate(self.rows):
            spare = Component(type=1, q_ref=float(f"{amplitude / 3:.2g}"), rm=float(f"{2 * j * rm_scale:.2g}"))
            component = components[j] if j < len(components) else spare
            with silenced(each.kind):
                choose(each.kind, component.type)
            fixed = getattr(component, "fixed", ())
            for name, field in each.fields.items():
                first, step = _first_value_and_step(PARAMETERS[name], rm_scale)
                is_own = name in TYPES[component.type].nonlinear
                field.set_value(getattr(component, name) if is_own else float(f"{first:.1g}"))
                field.step = float(f"{steps.get(name, step):.1g}")
                each.fixes[name].setChecked(("l_ref" if name == "pol_fraction" else name) in fixed)
            self._show_vector(each, complex(component.q_ref, component.u_ref))
        self._show_rows()

    def _choose_form(self, constrained: set[str]) -> None:
        """The form at hand, unless it cannot show what is constrained."""
        usable = [name for name, form in _FORMS.items() if self._stokes_i or "pol_fraction" not in form]
        needed = constrained & {*_AMPLITUDES}
        shown = {name: {*form, "l_ref"} if "pol_fraction" in form else {*form} for name, form in _FORMS.items()}
        fitting = [name for name in usable if needed <= shown[name]]
        chosen = self.form.currentData() if self.form.currentData() in fitting else (fitting or usable)[0]
        with silenced(self.form):
            self.form.clear()
            for name in usable:
                self.form.addItem(name, name)
            choose(self.form, chosen)
        self._amplitude = _FORMS[chosen]

    def _show_vector(self, each: _Row, vector: complex) -> None:
        shown = self._scale.factor * vector
        values = {"q_ref": shown.real, "u_ref": shown.imag, "l_ref": abs(shown)}
        values |= {
            "chi0_deg": math.degrees(cmath.phase(vector) / 2) % 180,
            "pol_fraction": 100 * abs(vector) / (self._stokes_i or 1),
        }
        for name, value in values.items():
            each.fields[name].set_value(value)

    def _vector(self, each: _Row) -> complex:
        first, second = (each.fields[name].value() / self._scale.factor_for(name) for name in self._amplitude)
        if self._amplitude[0] == "q_ref":
            return complex(first, second)
        return cmath.rect(
            first * ((self._stokes_i or 1) if self._amplitude[0] == "pol_fraction" else 1), 2 * math.radians(second)
        )

    def _set_form(self, form: str) -> None:
        for each in self.rows:
            with suppress(InputError):  # a field that is half typed keeps its last value in the other forms
                self._show_vector(each, self._vector(each))
        self._amplitude = _FORMS[form]
        self._show_rows()

    def _resize(self, change: int) -> None:
        self._count += change
        self.rearrange()

    def _names_in(self, each: _Row) -> tuple[str, ...]:
        return (*TYPES[each.kind.currentData()].nonlinear, *self._amplitude)

    def _show_rows(self) -> None:
        for j, each in enumerate(self.rows):
            each.head.setVisible(j < self._count)
            for name, cell in each.cells.items():
                cell.setVisible(j < self._count and name in self._names_in(each))
        for name, heading in self._headings.items():
            heading.setVisible(any(not each.cells[name].isHidden() for each in self.rows))
        self.add.setEnabled(self._count < len(self.rows))
        self.remove.setEnabled(self._count > self._fewest)

    def rearrange(self) -> None:
        self._show_rows()
        self.changed.emit()

    def components(self) -> tuple[Component, ...]:
        found = []
        for each in self.rows[: self._count]:
            kind, vector = each.kind.currentData(), self._vector(each)
            values: dict[str, Any] = {name: each.fields[name].value() for name in TYPES[kind].nonlinear}
            found.append(Component(type=kind, q_ref=vector.real, u_ref=vector.imag, **values))
        return tuple(found)

    def shown(self) -> list[tuple[int, str]]:
        """Each parameter on view, with the number of its component."""
        return [(j, name) for j, each in enumerate(self.rows[: self._count], 1) for name in self._names_in(each)]

    def fixed(self) -> list[str]:
        return [f"{name}_{j}" for j, name in self.shown() if self.rows[j - 1].fixes[name].isChecked()]
