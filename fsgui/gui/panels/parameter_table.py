"""The selected model's parameters, or their averages over the models."""

from __future__ import annotations

import html

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QResizeEvent
from PySide6.QtWidgets import QLabel, QTableWidget, QTableWidgetItem

from fsgui.data.flux_scale import FluxScale
from fsgui.export.tables.parameter_tables import (
    averaged_table,
    component_titles,
    in_order,
    interval_text,
    parameter_text,
    shown_parameters,
)
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.ranking.averaging import Average
from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.formatting import format_measurement, format_score
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import tooltip
from fsgui.gui.widgets.tables import compact_rows
from fsgui.models.parameters import Parameter
from fsgui.models.registry import PARAMETERS, TYPES, reported_names

_LIMIT = "Consistent with zero: the end of the 95 % profile interval."
_ERROR = "The marginal 1σ error, with all other parameters free."
_POSTERIOR = "The posterior's median and 68 % interval, or its 95 % limit."
_UNTESTED = " This model is far down the ranking, so its widths were not tested for upper limits: use Edit, then Refit."
_CHI2 = Parameter("chi2", text="χ² / dof", meaning="χ², with the errors as given, and the degrees of freedom.")
_CELL_MARGIN = 10
_Cells = dict[str, list[tuple[str, str]]]
"""Each parameter's text and tooltip, for each component."""


def _model_cells(
    model: ModelFit, places: list[int], scale: FluxScale, posterior: Posterior | None
) -> tuple[list[str], _Cells]:
    def cell(j: int, component: FittedComponent, name: str) -> tuple[str, str]:
        if posterior and (quantity := posterior.quantity(j, name)):
            best = parameter_text(component, name, factor=scale.factor_for(name))
            return interval_text(posterior, quantity, factor=scale.factor_for(name)), f"{_POSTERIOR} Best fit: {best}."
        tip = _LIMIT if name in component.upper_limits else _ERROR + ("" if model.limits_profiled else _UNTESTED)
        return parameter_text(component, name, factor=scale.factor_for(name)), tip

    cells = {name: [cell(j, model.components[j], name) for j in in_order(places)] for name in shown_parameters(model)}
    chi2 = f"{format_score(model.chi2)} / {model.dof}", "Of the whole model."
    return component_titles(model, places) or ["no signal"], cells | {"chi2": [chi2]}


def _averaged_cells(result: FitResult, scale: FluxScale) -> tuple[list[str], _Cells]:
    def cell(average: Average | None, factor: float) -> tuple[str, str]:
        if average is None:
            return "–", ""
        tip = f"Over models with a summed weight of {average.weight:.2g}."
        return format_measurement(factor * average.value, factor * average.error), tip

    titles, table = averaged_table(result)
    return titles, {name: [cell(a, scale.factor_for(name)) for a in averages] for name, averages in table.items()}


class ParameterTable(QTableWidget):
    """Every parameter has a row, hidden when not in use: making the labels anew would stall the window."""

    def __init__(self, state: AppState) -> None:
        super().__init__(0, 1)
        self._state = state
        self._widths, self._title_widths = [0], [0]
        self._rows: dict[str, Parameter] = {}
        self._labels: list[QLabel] = []
        self.setAccessibleName("Parameters")
        compact_rows(self)
        self.horizontalHeader().setTextElideMode(Qt.TextElideMode.ElideRight)
        for signal in (state.model_changed, state.fit_settings_changed, state.display_changed):
            state.redraws.follow(signal, self._refresh)
        self._refresh()

    def _make_rows(self) -> None:
        rows = {name: PARAMETERS[name] for name in reported_names(TYPES)} | {_CHI2.name: _CHI2}
        if rows.keys() != self._rows.keys():
            self._rows, self._labels = rows, [QLabel(indent=5) for _ in rows]
            self.setRowCount(len(rows))
            for k, (label, parameter) in enumerate(zip(self._labels, rows.values(), strict=True)):
                label.setToolTip(tooltip(parameter.meaning))
                self.setCellWidget(k, 0, label)

    def _cells(self) -> tuple[list[str], _Cells]:
        result, model, scale = self._state.result, self._state.model, self._state.flux_scale
        if result is None or model is None:
            return [], {}
        return (
            _averaged_cells(result, scale)
            if self._state.fit_settings.average
            else _model_cells(model, result.places_of(model), scale, self._state.posterior_of(model))
        )

    def _refresh(self) -> None:
        titles, cells = self._cells()
        colours = self._state.display.palette
        self.clearSpans()
        self._make_rows()
        self.setColumnCount(1 + len(titles))
        is_sampled = self._state.posterior_of(self._state.model) and not self._state.fit_settings.average
        self.setHorizontalHeaderLabels(
            ["Posterior" if is_sampled else "Parameter" if titles else "No parameters to show", *titles]
        )
        places = range(len(titles)) if self._state.fit_settings.average else sorted(self._state.places[: len(titles)])
        for j, place in enumerate(places, 1):
            if heading := self.horizontalHeaderItem(j):
                heading.setForeground(QColor(colours.component(place)))
                heading.setToolTip(titles[j - 1])
        if len(titles) > 1:
            self.setSpan(len(self._rows) - 1, 1, 1, len(titles))
        width_of = self.fontMetrics().horizontalAdvance
        self._widths = [width_of("Parameter") + _CELL_MARGIN] + [0] * len(titles)
        self._title_widths = [0] + [width_of(title) + _CELL_MARGIN for title in titles]
        for k, (name, parameter) in enumerate(self._rows.items()):
            self.setRowHidden(k, name not in cells)
            if name in cells:
                unit = html.escape(self._state.flux_scale.unit_of(name) if name in PARAMETERS else "")
                self._labels[k].setText(f"<span>{parameter.html} &nbsp;<small>{unit}</small></span>")
                self._widths[0] = max(self._widths[0], self._labels[k].sizeHint().width())
            for j, (text, tip) in enumerate(cells.get(name, [("", "")] * len(titles)), 1):
                item = QTableWidgetItem(text)
                item.setToolTip(tooltip(tip))
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                self.setItem(k, j, item)
                if name != _CHI2.name or len(titles) == 1:  # it spans the columns
                    self._widths[j] = max(self._widths[j], width_of(text) + _CELL_MARGIN)
        self._share_width()

    def _share_width(self) -> None:
        """No number is ever cut: long titles give way first, and then the table scrolls."""
        room, n_components = self.viewport().width(), len(self._widths) - 1
        widths = list(map(max, self._widths, self._title_widths))
        widths = widths if sum(widths) <= room else self._widths
        spare = max(room - sum(widths), 0)
        shares = [0] + [spare // n_components] * n_components if n_components > 0 else [spare]
        for j, width in enumerate(widths):
            self.setColumnWidth(j, width + shares[j])

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self._share_width()
