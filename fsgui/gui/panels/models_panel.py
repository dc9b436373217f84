"""Which models are fitted."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QCheckBox, QFrame, QLabel, QSpinBox, QWidget

from fsgui import limits
from fsgui.errors import InputError
from fsgui.formatting import counted
from fsgui.gui.controllers.project.editor import ProjectEditor
from fsgui.gui.dialogs.options import FitOptionsDialog, dialog_rows
from fsgui.gui.panels.model_graph import ModelGraph
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import (
    ElidedLabel,
    button,
    column,
    configured,
    plain_label,
    row,
    show_dialog,
    silenced,
    tooltip,
)
from fsgui.gui.widgets.fields import NumberField
from fsgui.models.grid import missing_parents, with_ancestors
from fsgui.settings import CONSTANT_FRACTION
from fsgui.workspace.project_source import settings_text


class ModelsPanel(QWidget):
    def __init__(self, state: AppState, editor: ProjectEditor) -> None:
        super().__init__()
        self._state = state
        self.graph = ModelGraph(state)
        self.risk = ElidedLabel()
        policy = self.risk.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # or the grid would move under the mouse
        self.risk.setSizePolicy(policy)
        self.components = configured(QSpinBox(), minimum=1, maximum=limits.MAX_COMPONENTS, keyboardTracking=False)
        self.components.setToolTip(
            tooltip("The most components in a model. From three on, only promising models are fitted.")
        )
        label = QLabel("&Components")
        label.setBuddy(self.components)
        self.count = plain_label(role="faint")
        self.count.setToolTip(tooltip("How many sums of these types are fitted, the model with no signal included."))
        self.fit_noise = QCheckBox("Fit noise η")
        self.fit_noise.setToolTip(
            tooltip(
                "Scale all errors by η = √(χ²/2N), for error bars that are too small or too large. "
                "The χ² cut no longer applies."
            )
        )
        self.floor = NumberField("The error floor", blank="none")
        self.floor.setToolTip(
            tooltip(
                "This percentage of Stokes I (without I, of the polarized flux) is added to each error in quadrature. "
                "It stands for calibration errors, which limit bright sources."
            )
        )
        self.floor.setMaximumWidth(self.fontMetrics().horizontalAdvance("0.00000") + 8)
        self.floor.setMinimumWidth(self.floor.maximumWidth())
        self.constant_fraction = QCheckBox("Constant fraction")
        self.constant_fraction.setToolTip(
            tooltip("Each component follows Stokes I with no spectral index of its own, as in most of the literature.")
        )
        floor_label = QLabel("Error f&loor %")
        floor_label.setBuddy(self.floor)
        self.options = button(
            "Options…",
            "The search, ranges, wide channels, the Stokes I shape, shared parameters and foregrounds.",
            lambda: show_dialog(FitOptionsDialog(self, state)),
        )
        self.own, self.own_bar = ElidedLabel(), configured(QFrame(), role="caution")
        self.for_all = button("For All", "Make these the settings of every source.", editor.share_settings)
        self.reset = button(
            "Reset", "Go back to the settings of the others.", lambda: editor.reset_settings([state.index])
        )
        self.own_bar.setLayout(row(self.own, self.for_all, self.reset, stretch=self.own))
        self.setLayout(
            column(
                self.graph,
                self.risk,
                row(label, self.components, None, self.count),
                row(self.fit_noise, None, floor_label, self.floor),
                row(self.constant_fraction, None, self.options),
                self.own_bar,
                margin=6,
                stretch=self.graph,
            )
        )

        self.graph.toggled.connect(self._toggle)
        self.graph.chosen.connect(self._show_best_fit)
        self.components.valueChanged.connect(
            lambda n: state.set_fit_settings(replace(state.fit_settings, max_components=n))
        )
        self.fit_noise.toggled.connect(
            lambda on: state.set_fit_settings(replace(state.fit_settings, noise="fitted" if on else "given"))
        )
        self.constant_fraction.toggled.connect(
            lambda on: state.set_fit_settings(
                replace(state.fit_settings, fixed_alpha=CONSTANT_FRACTION if on else None)
            )
        )
        self.floor.editingFinished.connect(self._set_floor)
        state.result_changed.connect(self._refresh)
        state.fit_settings_changed.connect(self._show_floor)
        self._refresh()

    @Slot()
    def _set_floor(self) -> None:
        try:
            percentage = self.floor.optional() or 0
            if not 0 <= percentage <= 100:
                raise InputError(f"The error floor is {percentage:g}%. Give a percentage from 0 to 100.")
            if self.floor.isModified():
                self._state.set_fit_settings(
                    replace(self._state.fit_settings, error_floor=float(f"{percentage / 100:.12g}"))
                )
        except InputError as error:
            self._state.problem.emit(str(error))
        self._show_floor()

    @Slot()
    def _show_floor(self) -> None:
        self.floor.set_value(100 * self._state.fit_settings.error_floor or None)

    @Slot(int)
    def _show_best_fit(self, number: int) -> None:
        state = self._state
        fit = next((fit for fit in state.result.fits if number in fit.types), None) if state.result else None
        if fit is None:
            state.notice.emit(f"No model with type {number} has been fitted. Its switch allows it.")
        else:
            state.select(fit.types)
            state.notice.emit(f"Showing {fit.label}, the best fit with type {number}.")

    @Slot(int)
    def _toggle(self, number: int) -> None:
        settings = self._state.fit_settings
        types = set(settings.types)
        types = types - {number} if number in types else types | {*with_ancestors([number])}
        if types:
            self._state.set_fit_settings(replace(settings, types=tuple(types)))
        else:
            self._state.notice.emit("At least one type must stay selected.")
        self._refresh()

    @Slot()
    def _refresh(self) -> None:
        state = self._state
        settings, result = state.fit_settings, None if state.is_stale else state.result
        self.graph.follow_registry()
        for number, node in self.graph.nodes.items():
            node.setChecked(number in settings.types)
            node.weight = (
                sum(fit.weight(result.criterion) for fit in result.fits if number in fit.types) if result else None
            )
        self.graph.update()
        is_constant = settings.fixed_alpha == CONSTANT_FRACTION
        with silenced(self.components, self.fit_noise, self.constant_fraction):
            self.constant_fraction.setChecked(is_constant)
            self.constant_fraction.setEnabled(
                is_constant or bool(state.spectrum and state.spectrum.stokes_i is not None)
            )
            self.components.setValue(settings.max_components)
            self.fit_noise.setChecked(settings.noise == "fitted")
        is_pruned = settings.search == "thorough" and settings.max_components > 2
        count = counted(settings.n_models, "model")
        self.count.setText(f"up to {count}" if is_pruned else count)
        changed = settings.changed_fields().keys() & dialog_rows(settings).keys()
        if is_constant:
            changed.discard("fixed_alpha")  # this panel shows it
        self.options.setText(f"Options ({len(changed)})…" if changed else "Options…")
        own = settings_text(state.source.overrides) if state.source else ""
        self.own_bar.setVisible(bool(own))
        self.own.setText(f"Only here: {own}")
        self.own.setToolTip(tooltip(f"This source differs from the others in: {own}."))
        missing = missing_parents(settings.types)
        self.risk.setVisible(bool(missing))
        self.risk.setText(f"⚠ Without type {', '.join(map(str, missing))} (hover)")
        self.risk.setToolTip(
            tooltip("A daughter with a width of zero can win in its place, and suggest physics that is not there.")
        )
