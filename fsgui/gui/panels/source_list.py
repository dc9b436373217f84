"""The sources of a file, to search, sort, fit and click through."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QSortFilterProxyModel, Qt, Slot
from PySide6.QtWidgets import QLineEdit, QWidget

from fsgui.formatting import RM_UNIT
from fsgui.gui.fit_controller import FitController
from fsgui.gui.state import AppState
from fsgui.gui.tables import Index, RowTable
from fsgui.gui.widgets import button, column, row, tooltip

_HEADINGS = {
    "Source": "The source's name in the file.",
    "Model": "The types of the first model in its ranking. Hover for their names.",
    "Verdict": "Stale: found under other settings.",
    "RM": f"Of the brightest component, in {RM_UNIT}.",
    "χ²red": "The reduced χ² of the best model.",
}
_CODE = re.compile(r"\(([\d+]+)\)$")
_NAMES_MEASURED = 200
_VERDICTS = {"no_detection": "no signal", "no_fit": "no fit"}


class _SourceModel(QAbstractTableModel):
    def __init__(self, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state

    def rowCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self._state.sources or ())

    def columnCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return len(_HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, /, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        title, meaning = list(_HEADINGS.items())[section]
        return (
            title if role == Qt.ItemDataRole.DisplayRole else meaning if role == Qt.ItemDataRole.ToolTipRole else None
        )

    def _cell(self, index: Index) -> str | float | None:
        state = self._state
        if index.column() == 0:
            return state.sources.names[index.row()] if state.sources else ""
        if (digest := state.digests.get(index.row())) is None:
            return None
        is_current = replace(digest.settings, average=state.fit_settings.average) == state.fit_settings
        verdict = _VERDICTS.get(digest.status, digest.status) if is_current else "stale"
        return (digest.model, verdict, digest.rm, digest.reduced_chi2)[index.column() - 1]

    def data(self, index: Index, /, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole, Qt.ItemDataRole.UserRole):
            return None
        cell = self._cell(index)
        if role == Qt.ItemDataRole.UserRole:
            return cell if cell is not None else math.inf if index.column() > 2 else "~"
        text = "" if cell is None else cell if isinstance(cell, str) else f"{cell:.4g}"
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(text)
        if index.column() != 1 or not text:
            return text
        return code[1] if (code := _CODE.search(text)) else "–"


class SourceListPanel(QWidget):
    def __init__(self, state: AppState, fits: FitController) -> None:
        super().__init__()
        self._state, self._is_following = state, False
        self._model = _SourceModel(state, self)
        self._proxy = QSortFilterProxyModel(self, filterKeyColumn=-1, sortRole=Qt.ItemDataRole.UserRole)
        self._proxy.setFilterRole(Qt.ItemDataRole.UserRole)  # it holds the models' names
        self._proxy.setFilterCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self._proxy.setSourceModel(self._model)
        self.table = RowTable(self._proxy, "Sources")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.fit_all = button("Fit all", "Fit every source with the present settings, on all cores.", fits.fit_all)
        self.setLayout(column(row(self.search, self.fit_all), self.table))

        self.search.textChanged.connect(self._filter)
        self.table.selectionModel().currentRowChanged.connect(self._on_row)
        state.sources_opened.connect(self._reset)
        state.source_changed.connect(self._follow)
        state.digest_changed.connect(self._update_row)
        state.fit_settings_changed.connect(self.table.viewport().update)

    @Slot()
    def _reset(self) -> None:
        self._model.beginResetModel()
        self._model.endResetModel()
        self.search.clear()
        width_of = self.fontMetrics().horizontalAdvance
        names = self._state.sources.names[:_NAMES_MEASURED] if self._state.sources else ()
        name_width = min(max(map(width_of, ("Source", *names))), width_of("J000000.0+000000.0"))
        for k, width in enumerate((name_width, *map(width_of, ("0+0+0", "no signal", "-000.00", "00.000")))):
            self.table.setColumnWidth(k, width + 10)

    @Slot(str)
    def _filter(self, text: str) -> None:
        self._is_following = True  # rows that vanish move the selection, which must not open their neighbours
        self._proxy.setFilterFixedString(text)
        self._follow()

    @Slot()
    def _follow(self) -> None:
        self._is_following = True
        self.table.setCurrentIndex(self._proxy.mapFromSource(self._model.index(self._state.index, 0)))
        self._is_following = False

    @Slot(int)
    def _update_row(self, index: int) -> None:
        was_following, self._is_following = self._is_following, True
        self._model.dataChanged.emit(self._model.index(index, 0), self._model.index(index, len(_HEADINGS) - 1))
        self._is_following = was_following

    @Slot(QModelIndex)
    def _on_row(self, current: QModelIndex) -> None:
        if current.isValid() and not self._is_following:
            self._state.go_to(self._proxy.mapToSource(current).row())
