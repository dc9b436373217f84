"""The priors of one model, and the sampler's seed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QComboBox, QGridLayout, QLabel, QSpinBox, QWidget

from fsgui.errors import InputError
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, choose, column, combo, configured, plain_label, rich_lines, row, scrolling
from fsgui.gui.widgets.fields import CheckedDialog, NumberField
from fsgui.models.matching import letter
from fsgui.models.priors import KINDS, Prior

_DEFAULT = ""


class PriorsDialog(CheckedDialog):
    """Raises InputError if the model cannot be sampled."""

    def __init__(self, parent: QWidget, state: AppState, on_changed: Callable[[], None]) -> None:
        from fsgui.fitting.posterior.sampling import task_for  # brings Numba

        result, model = state.result, state.rm_tools_model or state.model
        if result is None or not state.has_usable_fit:
            raise InputError("The default priors follow from a fit of the present data. Press Fit first.")
        self._plain = replace(result, settings=replace(result.settings, priors=()))
        defaults = task_for(self._plain, model)
        super().__init__(parent, "Priors", "Sample")
        self._state, self._model, self._on_changed = state, model, on_changed
        self._kept = dict(state.fit_settings.priors)
        self.rows: dict[str, tuple[QComboBox, NumberField, NumberField]] = {}
        grid = QGridLayout()
        grid.setHorizontalSpacing(12)
        for k, text in enumerate(("Parameter", "Prior", "From, or mean", "To, or σ", "Default")):
            grid.addWidget(plain_label(text, role="heading"), 0, k)
        for line, q in enumerate(defaults.quantities, 1):
            assert q.prior is not None
            code = self._kept.pop(q.name, None)
            numbers = (Prior.parse(code) if code else q.prior).numbers
            title = q.name if state.rm_tools_model else q.labels.text
            if not state.rm_tools_model and q.component is not None and len(defaults.types) > 1 and not q.is_shared:
                title += f" of {letter(state.places[q.component])}"
            kind = combo({_DEFAULT: "default"} | {kind: kind for kind in KINDS}, f"The prior of {title}")
            first, second = (NumberField(title, number) for number in numbers)
            self.rows[q.name] = kind, first, second
            choose(kind, Prior.parse(code).kind if code else _DEFAULT)
            kind.currentIndexChanged.connect(partial(self._enable, q.name))
            self._enable(q.name)
            unit = q.labels.unit_for(None if state.rm_tools_model else result.spectrum.flux_unit)
            cells = QLabel(rich_lines([f"{title} ({unit})" if unit else title])), kind, first, second
            for k, cell in enumerate((*cells, plain_label(q.prior.text, role="faint"))):
                grid.addWidget(cell, line, k)
        self._others = plain_label(wrap=True, role="faint")
        self._show_others()
        self.seed = configured(QSpinBox(), maximum=2**31 - 1, accessibleName="Seed")
        self.seed.setValue(min(state.fit_settings.seed, self.seed.maximum()))
        self.reset = button("All Defaults", "Drop every prior that you have set, for any model.", self._reset)
        table = scrolling(column(grid, None, margin=0))
        foot = row(QLabel("Seed"), self.seed, self.reset, None, self.buttons)
        self.setLayout(column(table, self._others, self.problem, foot, margin=12, stretch=table))
        self.resize(grid.sizeHint().width() + 50, min(grid.sizeHint().height() + 110, 640))

    def _show_others(self) -> None:
        others = "; ".join(f"{name} = {code}" for name, code in self._kept.items())
        self._others.setText(f"Also set, and used where the default is chosen above: {others}." if others else "")

    def _enable(self, name: str, _: object = None) -> None:
        kind, *fields = self.rows[name]
        for field in fields:
            field.setEnabled(kind.currentData() != _DEFAULT)

    def _reset(self) -> None:
        self._kept = {}
        self._show_others()
        for kind, _, _ in self.rows.values():
            choose(kind, _DEFAULT)

    def apply(self) -> None:
        from fsgui.fitting.posterior.sampling import task_for

        priors = self._kept | {
            name: f"{kind.currentData()}:{first.value()!r}:{second.value()!r}"
            for name, (kind, first, second) in self.rows.items()
            if kind.currentData() != _DEFAULT
        }
        settings = replace(self._state.fit_settings, priors=priors, seed=self.seed.value())
        task_for(replace(self._plain, settings=settings), self._model)  # says what is wrong with them
        self._state.set_fit_settings(settings)
        self._on_changed()
