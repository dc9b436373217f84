"""The sources of a project, to search, sort, fit and click through."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    Qt,
    QTimer,
    Signal,
    Slot,
)
from PySide6.QtGui import QAction, QGuiApplication, QResizeEvent
from PySide6.QtWidgets import QHeaderView, QLineEdit, QWidget

from fsgui.fitting.ranking.verdict import DOUBTS
from fsgui.formatting import RM_UNIT, format_date, format_measurement
from fsgui.gui.controllers.project.fitter import ProjectFitter
from fsgui.gui.state import ALL, AppState
from fsgui.gui.widgets.basics import button, column, combo, row, silenced, tooltip
from fsgui.gui.widgets.tables import RIGHT, Index, RowTable
from fsgui.models.grid import model_name
from fsgui.settings import PROBABILITY, FitSettings
from fsgui.workspace.digest import verdict_word
from fsgui.workspace.entry import EDITED
from fsgui.workspace.project_source import ProjectSource, settings_text

_HEADINGS = {
    "Source": "⚙ it has settings of its own; ✎ it has a note. Shift-click or Ctrl-click selects several.",
    "Mean RM": f"The mean over all models, in {RM_UNIT}. Under the BIC or the AIC, that of the highest peak.",
    "p %": "The polarized fraction seen over the band. Under the BIC or the AIC, that at ν_ref.",
    "Verdict": "Stale: found under other settings, or by an earlier release.",
    "Model": "The first model in its ranking; or with a star, the one that you adopted.",
    "χ²red": "The reduced χ² of that model.",
    "Date": "When it was observed.",
}
NAME, RM, FRACTION, VERDICT, MODEL, REDUCED, DATE = range(len(_HEADINGS))
_WIDEST = {
    RM: "Mean RM",
    FRACTION: "00.00",
    VERDICT: "no signal",
    MODEL: "screen + internal",
    REDUCED: "00.00",
    DATE: "0000-00-00",
}
# Where room is short these give way, in this order, so that the table never scrolls sideways.
_DISPENSABLE = (REDUCED, DATE, FRACTION)
_KINDS = {
    "": "All",
    "detection": "Clear",
    "doubtful": "Doubtful",
    "no_fit": "No fit",
    "no_detection": "No signal",
    "~": "Not fitted",
    "adopted": "Adopted",
    "overrides": "Own settings",
    "note": "With a note",
}
_NAMES_MEASURED = 200
_CODE = re.compile(r" \([\d+]+\)$")
_RESORT_MS = 400
# Plain numbers, because `data` is called hundreds of times for each repaint.
_TEXT, _ALIGNMENT, _TIP = (
    int(getattr(Qt.ItemDataRole, f"{name}Role")) for name in ("Display", "TextAlignment", "ToolTip")
)
_OWN_SETTINGS, _NOTE = "⚙", "✎"


class _Cell(NamedTuple):
    key: str | float
    """For sorting and searching."""
    text: str
    tip: str = ""


def _number(value: float | None, decimals: int) -> _Cell:
    if value is None:
        return _Cell(math.inf, "")
    return _Cell(value, f"{value:.{decimals}f}" if abs(value) < 1e4 else f"{value:.0f}")


def _adopted_cell(source: ProjectSource, column: int) -> _Cell:
    if (model := source.entry.fit_of(source.adopted) if source.entry else None) is None:
        tip = "The adopted model is not among the present fits."
        return _Cell("*", "* gone", tip) if column == MODEL else _number(None, 2)
    label = f"{model_name(model.types)}{' by hand' if source.adopted == EDITED else ''}"
    return (
        _Cell(f"* {label} adopted", f"* {label}", f"Adopted: {label}")
        if column == MODEL
        else _number(model.reduced_chi2, 2)
    )


def _cell(source: ProjectSource, column: int, defaults: FitSettings) -> _Cell:
    if column == NAME:
        marks = (_OWN_SETTINGS if source.overrides else "") + (_NOTE if source.note else "")
        return _Cell(source.name, f"{source.name} {marks}" if marks else source.name, source.name)
    if column == DATE:
        mjd = source.entry and source.entry.spectrum.mjd
        return _Cell(mjd, format_date(mjd)[:10]) if mjd else _number(None, 0)
    if (digest := source.digest) is None:
        return _Cell("~" if column in (VERDICT, MODEL) else math.inf, "")
    if column == RM:
        return _number(digest.rm, 1)
    if column == FRACTION:
        return _number(digest.pol_fraction and 100 * digest.pol_fraction, 2)
    if column == VERDICT:
        if not digest.holds_under(source.settings(defaults)):
            return _Cell("~ stale", "stale")
        word = verdict_word(digest.status, digest.doubts)
        return _Cell(f"{digest.status} {word}", word)
    if source.adopted is not None:
        return _adopted_cell(source, column)
    return (
        _Cell(digest.model, _CODE.sub("", digest.model), digest.model)
        if column == MODEL
        else _number(digest.reduced_chi2, 2)
    )


def _tip(source: ProjectSource, column: int) -> str:
    """What takes too long to word for every cell."""
    digest = source.digest
    if column == NAME:
        own = f"Its own settings: {settings_text(source.overrides)}" if source.overrides else ""
        return f"{own}\n{source.note}"
    if column == RM and digest and digest.rm is not None and digest.rm_err is not None:
        return f"{format_measurement(digest.rm, digest.rm_err)} {RM_UNIT}"
    return "; ".join(DOUBTS.get(doubt, doubt) for doubt in digest.doubts) if column == VERDICT and digest else ""


class _SourceModel(QAbstractTableModel):
    """It sorts and filters by itself: Qt's proxy would call into Python for each comparison."""

    arranged = Signal()

    def __init__(self, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._state, self.rows = state, list[int]()
        self.words, self.kind, self._order = "", "", (-1, Qt.SortOrder.AscendingOrder)

    @property
    def depends_on_fits(self) -> bool:
        return bool(self.words or self.kind) or self._order[0] > NAME

    def _is_listed(self, source: ProjectSource) -> bool:
        defaults = self._state.default_settings
        decided = {
            "adopted": source.adopted is not None,
            "overrides": bool(source.overrides),
            "note": bool(source.note),
        }
        if self.kind in decided:
            is_of_kind = decided[self.kind]
        else:
            is_of_kind = not self.kind or str(_cell(source, VERDICT, defaults).key).startswith(self.kind)
        if not is_of_kind or not self.words:
            return is_of_kind
        texts = (source.name, source.note, *(str(_cell(source, k, defaults).key) for k in (VERDICT, MODEL)))
        return self.words in "\n".join(texts).casefold()

    def arrange(self) -> None:
        project, defaults, (column, order) = self._state.project, self._state.default_settings, self._order
        rows = [k for k, source in enumerate(project) if not (self.words or self.kind) or self._is_listed(source)]
        if column >= 0:
            rows.sort(
                key=lambda k: _cell(project[k], column, defaults).key, reverse=order == Qt.SortOrder.DescendingOrder
            )
        if rows != self.rows:
            self.beginResetModel()
            self.rows = rows
            self.endResetModel()
        self.arranged.emit()

    def sort(self, column: int, /, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = column, order
        self.arrange()

    def rowCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return len(_HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, /, role: int = _TEXT) -> Any:
        if orientation != Qt.Orientation.Horizontal or role not in (_TEXT, _TIP):
            return None
        title, meaning = list(_HEADINGS.items())[section]
        if section == RM and self._state.fit_settings.criterion_in_use != PROBABILITY:
            title = "Peak RM"
        return title if role == _TEXT else meaning

    def data(self, index: Index, /, role: int = _TEXT) -> Any:
        if role == _ALIGNMENT:
            return RIGHT if index.column() in (RM, FRACTION, REDUCED) else None
        if role not in (_TEXT, _TIP) or (k := self.rows[index.row()]) >= len(self._state.project):
            return None
        source, column = self._state.project[k], index.column()
        cell = _cell(source, column, self._state.default_settings)
        if role == _TEXT:
            return cell.text
        return tooltip(
            "\n".join(filter(None, [cell.tip, _tip(source, column).strip(), list(_HEADINGS.values())[column]]))
        )


class SourceListPanel(QWidget):
    def __init__(self, state: AppState, fitter: ProjectFitter) -> None:
        super().__init__()
        self._state, self._is_following = state, False
        self._model = _SourceModel(state, self)
        self.table = RowTable(self._model, "Sources")
        self.table.setSelectionMode(RowTable.SelectionMode.ExtendedSelection)
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(MODEL, QHeaderView.ResizeMode.Stretch)
        header.moveSection(DATE, 1)
        # With the table's, it would ask the model about each selected row whenever it is painted.
        header.setSelectionModel(QItemSelectionModel(self._model, header))
        self._widths: dict[int, int] = {}
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.kind = combo(_KINDS, "Which sources to list", self._filter)
        self.fit_all = button("Fit all", "Fit every source that needs it, on all cores.", fitter.fit_all)
        self.note = QLineEdit(placeholderText="Note")
        self.note.setAccessibleName("Note")
        self.tools = row(self.note, stretch=self.note)
        self.setLayout(column(row(self.search, self.kind, self.fit_all), self.table, self.tools))
        self._timer = QTimer(self, singleShot=True, interval=_RESORT_MS)

        self._timer.timeout.connect(self._model.arrange)
        self._model.arranged.connect(self._show_selection)
        self.table.doubleClicked.connect(lambda: state.enlarge_requested.emit(self))
        self.search.textChanged.connect(self._filter)
        self.note.textEdited.connect(lambda text: state.set_note(text.strip()))
        self.table.selectionModel().selectionChanged.connect(self._on_selection)
        self.table.selectionModel().currentRowChanged.connect(self._on_row)
        state.sources_opened.connect(self._reset)
        state.sources_changed.connect(self._reset)
        state.source_changed.connect(self._follow)
        state.digest_changed.connect(self._update_row)
        state.fit_settings_changed.connect(self.table.viewport().update)

    def offer(self, in_menu: Sequence[QAction], as_buttons: Mapping[str, QAction]) -> None:
        self.table.addActions(in_menu)
        for text, action in as_buttons.items():
            self.tools.addWidget(button(text, action.toolTip(), action.trigger))

    @Slot()
    def _reset(self) -> None:
        with silenced(self.search, self.kind):
            self.search.clear()
            self.kind.setCurrentIndex(0)
        self._filter()
        width_of, first = self.fontMetrics().horizontalAdvance, self._state.project[:_NAMES_MEASURED]
        name_width = min(max(map(width_of, ("Source", *(each.name for each in first)))), width_of("J000000.0+000000.0"))
        self._widths = {NAME: name_width + 8 + width_of(f" {_OWN_SETTINGS}")} | {
            k: width_of(text) + 8 for k, text in _WIDEST.items()
        }
        for k, width in self._widths.items():
            self.table.setColumnWidth(k, width)
        self._share_width()

    def _share_width(self) -> None:
        has_dates = any(each.entry and each.entry.spectrum.mjd for each in self._state.project[:_NAMES_MEASURED])
        widths = self._widths | ({} if has_dates else {DATE: 0})
        missing = sum(widths.values()) + self.table.verticalScrollBar().sizeHint().width() - self.table.width()
        for k in _DISPENSABLE:
            self.table.setColumnHidden(k, missing > 0 or not widths.get(k))
            missing -= widths.get(k, 0)

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self._share_width()

    def _filter(self, *_: object) -> None:
        self._model.words, self._model.kind = self.search.text().casefold(), self.kind.currentData()
        self._model.arrange()

    def _select(self, indices: Collection[int]) -> None:
        """With the present source as the current row."""
        model, selection, wanted = self._model, QItemSelection(), set(indices)
        for is_wanted, run in groupby(range(len(model.rows)), lambda line: model.rows[line] in wanted):
            if is_wanted and (lines := list(run)):
                selection.select(model.index(lines[0], 0), model.index(lines[-1], len(_HEADINGS) - 1))
        line = model.rows.index(self._state.index) if self._state.index in model.rows else -1
        flags, self._is_following = QItemSelectionModel.SelectionFlag, True
        self.table.selectionModel().setCurrentIndex(model.index(line, 0), flags.NoUpdate)
        self.table.selectionModel().select(selection, flags.ClearAndSelect)
        self._is_following = False
        self._state.set_listing(model.rows, [k for k in model.rows if k in wanted])

    @Slot()
    def _show_selection(self) -> None:
        self._select(self._state.chosen or [self._state.index])

    @Slot()
    def _follow(self) -> None:
        self._show_note()
        if not self._is_following:
            self._select(self._state.chosen if self._state.index in self._state.chosen else [self._state.index])

    def _show_note(self) -> None:
        if (source := self._state.source) is not None and source.note != self.note.text().strip():
            self.note.setText(source.note)
            self.note.setCursorPosition(0)

    @Slot(int)
    def _update_row(self, index: int) -> None:
        self.table.viewport().update()
        if index in (ALL, self._state.index):
            self._show_note()
            self._share_width()
        if self._model.depends_on_fits and not self._timer.isActive():
            self._timer.start()

    @Slot()
    def _on_selection(self) -> None:
        if not self._is_following:
            rows, selection = self._model.rows, self.table.selectionModel().selection()
            spans = map(selection.at, range(selection.count()))
            lines = sorted({line for span in spans for line in range(span.top(), span.bottom() + 1)})
            self._state.set_listing(rows, [rows[line] for line in lines])

    @Slot(QModelIndex)
    def _on_row(self, current: QModelIndex) -> None:
        """With Shift or Ctrl the user extends the selection, and the source on screen stays: it may be the pattern."""
        extending = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
        if current.isValid() and not self._is_following and not QGuiApplication.keyboardModifiers() & extending:
            self._is_following = True
            self._state.go_to(self._model.rows[current.row()])
            self._is_following = False
