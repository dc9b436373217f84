"""The table of all sources: choose its columns, see it, and write it."""

from __future__ import annotations

from typing import NamedTuple

from PySide6.QtCore import QModelIndex, Qt, Slot
from PySide6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QWidget

from fsgui import limits
from fsgui.export.project.columns import COMPONENTS, TableColumn, chosen_columns, offered_columns
from fsgui.export.project.rows import SourceTable
from fsgui.export.project.table import caption, text_lines
from fsgui.gui.controllers.project.fitter import ProjectFitter
from fsgui.gui.controllers.project.outputs import ProjectOutputs
from fsgui.gui.controllers.project.table_follower import TableFollower
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, column, plain_label, row, silenced, tooltip
from fsgui.gui.widgets.tables import TextTable

_KEY = Qt.ItemDataRole.UserRole


class _Preview(NamedTuple):
    offered: dict[str, TableColumn]
    columns: list[TableColumn]
    lines: list[list[str]]
    rows: list[int]
    """That of each line."""
    caption: str
    remarks: list[str]
    lacks_fits: bool


def _preview(table: SourceTable) -> _Preview:
    columns = chosen_columns(table)
    blocks = [text_lines(each, columns) for each in table.rows]
    lines, rows = [line for block in blocks for line in block], [k for k, block in enumerate(blocks) for _ in block]
    lacks_fits = any(each.result is None for each in table.rows)
    return _Preview(offered_columns(table), columns, lines, rows, caption(table, columns), table.remarks, lacks_fits)


class TableDialog(QDialog):
    def __init__(self, parent: QWidget, state: AppState, fitter: ProjectFitter, outputs: ProjectOutputs) -> None:
        super().__init__(parent)
        self.setWindowTitle("Table of sources")
        self._state, self._sources = state, list[int]()
        self.columns = QListWidget()
        self.columns.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.columns.setAccessibleName("Columns")
        self.columns.setFixedWidth(self.fontMetrics().horizontalAdvance("RM_c of each component") + 60)
        self.table, self.caption = TextTable("Table of sources"), plain_label(wrap=True, role="faint")
        self.remarks = plain_label(wrap=True, role="caution")
        self.fit = button("Fit the Rest", "Fit the sources that need it.", lambda: fitter.complete(state.listed))
        self.export = button(
            "Export…", "As LaTeX, CSV, ECSV or FITS, with these columns.", lambda: outputs.choose("table")
        )
        self.rmtable = button(
            "RMTable…", "In the standard's own columns, with these models.", lambda: outputs.choose("rmtable")
        )
        usual = button(
            "Usual Columns", "Those that suit these sources.", lambda: state.set_table_settings(columns=None)
        )
        hint = plain_label("Tick columns; drag to reorder.", role="faint")
        foot = row(self.remarks, self.fit, None, self.rmtable, self.export, button("Close", "", self.close))
        right = column(self.table, self.caption, foot, margin=0, stretch=self.table)
        self.setLayout(row(column(self.columns, hint, usual, margin=0), right, margin=8, stretch=right))
        foot.setStretch(0, 10)
        self.fit.hide()
        self.resize(min(1380, parent.width() - 40), min(680, parent.height() - 80))

        self.follower = TableFollower(self, state, _preview, self._show, self._show_error)
        self.columns.itemChanged.connect(self._choose)
        self.columns.model().rowsMoved.connect(self._choose)
        self.table.clicked.connect(self._go_to)
        self.finished.connect(self.follower.worker.close)
        if len(state.listed) <= limits.MAX_PROJECT_SOURCES:
            fitter.complete(state.listed)

    def _show_error(self, error: Exception) -> None:
        self.remarks.setText(str(error))
        self.remarks.show()

    def _items(self) -> list[QListWidgetItem]:
        return [self.columns.item(k) for k in range(self.columns.count())]

    def _ticked(self) -> list[str]:
        return [item.data(_KEY) for item in self._items() if item.checkState() == Qt.CheckState.Checked]

    @Slot()
    def _choose(self) -> None:
        self._state.set_table_settings(columns=self._ticked() or ("source",))

    def _list_columns(self, found: _Preview) -> None:
        """Each that is not chosen stands where it would in the full table, so a tick puts it in a natural place."""
        chosen = [each.key for each in found.columns]
        if chosen == self._ticked() and {item.data(_KEY) for item in self._items()} == found.offered.keys():
            return
        keys, furthest = list(chosen), -1
        for key in found.offered:
            if key not in keys:
                keys.insert(furthest + 1, key)
            furthest = max(furthest, keys.index(key))
        with silenced(self.columns):
            self.columns.clear()
            for each in map(found.offered.__getitem__, keys):
                title = f"{each.title} of each component" if each.group == COMPONENTS else each.name
                item = QListWidgetItem(title, self.columns)
                item.setData(_KEY, each.key)
                item.setToolTip(tooltip(f"{each.meaning}\nIn files and commands: {each.key}"))
                item.setCheckState(Qt.CheckState.Checked if each.key in chosen else Qt.CheckState.Unchecked)

    def _show(self, found: _Preview, listed: list[int]) -> None:
        self._sources = [listed[k] for k in found.rows]
        self._list_columns(found)
        heading = [f"{each.title}\n{each.unit and f'({each.unit})'}" for each in found.columns]
        self.table.show_lines(heading, found.lines, [tooltip(each.meaning) for each in found.columns])
        n_all = len(self._state.project)
        which = f" The search or filter of the list leaves out {n_all - len(listed):,}." if len(listed) < n_all else ""
        self.caption.setText(found.caption + which)
        self.remarks.setText(" ".join(found.remarks))
        self.remarks.setVisible(bool(found.remarks))
        self.fit.setVisible(found.lacks_fits)

    @Slot(QModelIndex)
    def _go_to(self, index: QModelIndex) -> None:
        self._state.go_to(self._sources[index.row()])
