"""The sources of a file, to search, sort, fit and click through."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QSortFilterProxyModel, Qt, Slot
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QHeaderView, QLineEdit, QWidget

from fsgui.fitting.ranking.verdict import DOUBTS
from fsgui.formatting import RM_UNIT, format_measurement
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, column, combo, row, tooltip
from fsgui.gui.widgets.tables import RIGHT, Index, RowTable
from fsgui.settings import PROBABILITY
from fsgui.workspace.digest import Digest

_HEADINGS = {
    "Source": "The source's name in the file.",
    "Mean RM": f"The mean over all models, in {RM_UNIT}. Under the BIC or the AIC, that of the highest peak.",
    "p %": "The polarized fraction seen over the band. Under the BIC or the AIC, that at ν_ref.",
    "Verdict": "Stale: found under other settings, or by an earlier release.",
    "Model": "The first model in its ranking.",
    "χ²red": "The reduced χ² of that model.",
}
NAME, RM, FRACTION, VERDICT, MODEL, REDUCED = range(len(_HEADINGS))
_WIDEST = {RM: "Mean RM", FRACTION: "00.00", VERDICT: "no signal", MODEL: "screen + internal", REDUCED: "00.00"}
# Where room is short these give way, in this order, so that the table never scrolls sideways.
_DISPENSABLE = (REDUCED, FRACTION)
_KINDS = {
    "": "All",
    "detection": "Clear",
    "doubtful": "Doubtful",
    "no_fit": "No fit",
    "no_detection": "No signal",
    "~": "Not fitted",
}
_NAMES_MEASURED = 200
_CODE = re.compile(r" \([\d+]+\)$")
_WORDS = {
    "detection": "clear",
    "no_detection": "no signal",
    "no_fit": "no fit",
    "faint": "faint",
    "structured": "residuals",
    "ill_determined": "big errors",
    "outdone": "not the best",
    "near_tie": "near tie",
    "criteria_disagree": "disputed",
    "rough_evidence": "noisy ln Z",
    "small_sample": "few data",
    "scaled_errors": "scaled",
    "rival_rms": "rival RMs",
    "one_channel": "1 channel",
    "bands_disagree": "bands differ",
    "unconverged": "unsettled",
}


class _Cell(NamedTuple):
    key: str | float
    """For sorting and searching."""
    text: str
    tip: str = ""


def _number(value: float | None, decimals: int, tip: str = "") -> _Cell:
    if value is None:
        return _Cell(math.inf, "")
    return _Cell(value, f"{value:.{decimals}f}" if abs(value) < 1e4 else f"{value:.0f}", tip)


def _digest_cell(digest: Digest, column: int, is_current: bool) -> _Cell:
    if column == RM:
        if digest.rm is None or digest.rm_err is None:
            return _number(digest.rm, 1)
        return _number(digest.rm, 1, f"{format_measurement(digest.rm, digest.rm_err)} {RM_UNIT}")
    if column == FRACTION:
        return _number(digest.pol_fraction and 100 * digest.pol_fraction, 2)
    if column == VERDICT:
        word = _WORDS.get(next(iter(digest.doubts), digest.status), digest.status) if is_current else "stale"
        doubts = "; ".join(DOUBTS.get(doubt, doubt) for doubt in digest.doubts)
        return _Cell(f"{digest.status} {word}" if is_current else word, word, doubts)
    if column == MODEL:
        return _Cell(digest.model, _CODE.sub("", digest.model), digest.model)
    return _number(digest.reduced_chi2, 2)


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
        if section == RM and self._state.fit_settings.criterion_in_use != PROBABILITY:
            title = "Peak RM"
        return (
            title if role == Qt.ItemDataRole.DisplayRole else meaning if role == Qt.ItemDataRole.ToolTipRole else None
        )

    def _cell(self, index: Index) -> _Cell:
        state = self._state
        if index.column() == NAME:
            name = state.sources.names[index.row()] if state.sources else ""
            return _Cell(name, name, name)
        if (digest := state.digests.get(index.row())) is None:
            return _Cell("~" if index.column() in (VERDICT, MODEL) else math.inf, "")
        has_same_settings = (
            digest.settings.criterion == state.fit_settings.criterion
            and digest.settings.gives_same_fits(state.fit_settings)
        )
        return _digest_cell(digest, index.column(), has_same_settings and not digest.has_early_rules)

    def data(self, index: Index, /, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return RIGHT if index.column() in (RM, FRACTION, REDUCED) else None
        if role == Qt.ItemDataRole.UserRole:
            return self._cell(index).key
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(f"{self._cell(index).tip}\n{list(_HEADINGS.values())[index.column()]}".strip())
        return self._cell(index).text if role == Qt.ItemDataRole.DisplayRole else None


class _Filter(QSortFilterProxyModel):
    kind = ""

    def filterAcceptsRow(self, row: int, parent: Index, /) -> bool:
        verdict = self.sourceModel().index(row, VERDICT).data(Qt.ItemDataRole.UserRole) if self.kind else ""
        return verdict.startswith(self.kind) and super().filterAcceptsRow(row, parent)


class SourceListPanel(QWidget):
    def __init__(self, state: AppState, fits: FitController) -> None:
        super().__init__()
        self._state, self._is_following = state, False
        self._model = _SourceModel(state, self)
        self._proxy = _Filter(self, filterKeyColumn=-1, sortRole=Qt.ItemDataRole.UserRole)
        self._proxy.setFilterRole(Qt.ItemDataRole.UserRole)  # it holds the models' names
        self._proxy.setFilterCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self._proxy.setSourceModel(self._model)
        self.table = RowTable(self._proxy, "Sources")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.horizontalHeader().setSectionResizeMode(MODEL, QHeaderView.ResizeMode.Stretch)
        self._widths: dict[int, int] = {}
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.kind = combo(_KINDS, "Which sources to list", self._set_kind)
        self.fit_all = button("Fit all", "Fit every source with the present settings, on all cores.", fits.fit_all)
        self.setLayout(column(row(self.search, self.kind, self.fit_all), self.table))

        self.table.doubleClicked.connect(lambda: state.enlarge_requested.emit(self))
        self.search.textChanged.connect(self._filter)
        self.table.selectionModel().currentRowChanged.connect(self._on_row)
        state.sources_opened.connect(self._reset)
        state.sources_changed.connect(self._reset)
        state.source_changed.connect(self._follow)
        state.digest_changed.connect(self._update_row)
        state.fit_settings_changed.connect(self.table.viewport().update)

    @Slot()
    def _reset(self) -> None:
        self._model.beginResetModel()
        self._model.endResetModel()
        self.search.clear()
        self.kind.setCurrentIndex(0)
        width_of = self.fontMetrics().horizontalAdvance
        names = self._state.sources.names[:_NAMES_MEASURED] if self._state.sources else ()
        name_width = min(max(map(width_of, ("Source", *names))), width_of("J000000.0+000000.0"))
        self._widths = {NAME: name_width + 8} | {k: width_of(text) + 8 for k, text in _WIDEST.items()}
        for k, width in self._widths.items():
            self.table.setColumnWidth(k, width)
        self._share_width()

    def _share_width(self) -> None:
        missing = sum(self._widths.values()) + self.table.verticalScrollBar().sizeHint().width() - self.table.width()
        for k in _DISPENSABLE:
            self.table.setColumnHidden(k, missing > 0)
            missing -= self._widths.get(k, 0)

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self._share_width()

    def _set_kind(self, kind: str) -> None:
        self._is_following, self._proxy.kind = True, kind
        self._proxy.invalidate()
        self._follow()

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
