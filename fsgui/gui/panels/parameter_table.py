"""The selected model's parameters, or their averages over the models."""

from __future__ import annotations

import html

from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QLabel, QTableWidget, QTableWidgetItem

from fsgui.formatting import PARAMETERS, format_measurement
from fsgui.gui.state import AppState
from fsgui.gui.widgets import compact_rows, tooltip
from fsgui.io.parameter_tables import component_titles, parameter_text, shown_parameters

_LIMIT = "Consistent with zero: the end of the 95 % profile interval."
_ERROR = "The marginal 1σ error, with all other parameters free."
_UNTESTED = " This model is far down the ranking, so its widths were not tested for upper limits: use Edit, then Refit."


class ParameterTable(QTableWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self.setAccessibleName("Parameters")
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)
        compact_rows(self)
        for signal in (state.model_changed, state.fit_settings_changed, state.display_changed):
            signal.connect(self._refresh)

    def _cells(self) -> tuple[list[str], dict[str, list[tuple[str, str]]]]:
        """The titles of the components, and each parameter's text and tooltip for each of them."""
        result, model = self._state.result, self._state.model
        if result is None or model is None:
            return [], {}
        if not self._state.fit_settings.average:
            untested = "" if model.limits_profiled else _UNTESTED
            return component_titles(model), {
                name: [
                    (parameter_text(c, name), _LIMIT if name in c.upper_limits else _ERROR + untested)
                    for c in model.components
                ]
                for name in shown_parameters(model)
            }
        averages = result.averaged()
        return [f"{j + 1}: averaged" for j in range(len(averages))], {
            name: [
                (format_measurement(a.value, a.error), f"Over models with a summed weight of {a.weight:.2g}.")
                if (a := entry.get(name))
                else ("–", "")
                for entry in averages
            ]
            for name in PARAMETERS
            if any(name in entry for entry in averages)
        }

    @Slot()
    def _refresh(self) -> None:
        titles, cells = self._cells()
        colours = self._state.display.palette
        self.setRowCount(0)
        self.setColumnCount(1)
        self.setColumnCount(1 + len(titles))
        self.setRowCount(len(cells))
        self.setHorizontalHeaderLabels(["Parameter" if titles else "No parameters to show", *titles])
        for j in range(len(titles)):
            if heading := self.horizontalHeaderItem(1 + j):
                heading.setForeground(QColor(colours.component(j)))
        for k, (name, values) in enumerate(cells.items()):
            parameter = PARAMETERS[name]
            unit = html.escape(parameter.unit_for(self._state.flux_unit))
            label = QLabel(f"<span>{parameter.html} &nbsp;<small>{unit}</small></span>", indent=6)
            label.setToolTip(tooltip(parameter.meaning))
            self.setCellWidget(k, 0, label)
            for j, (text, tip) in enumerate(values, 1):
                item = QTableWidgetItem(text)
                item.setToolTip(tooltip(tip))
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                self.setItem(k, j, item)
        # A few components share the width; more of them scroll.
        if len(titles) <= 2:
            for j in range(len(titles)):
                self.horizontalHeader().setSectionResizeMode(1 + j, QHeaderView.ResizeMode.Stretch)
