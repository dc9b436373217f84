"""The source's earlier fits, to name, compare and restore."""

from __future__ import annotations

from PySide6.QtCore import Qt, Slot
from PySide6.QtWidgets import QDialog, QTableWidget, QTableWidgetItem, QWidget

from fsgui.formatting import format_score
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, column, plain_label, row, silenced, tooltip
from fsgui.gui.widgets.tables import compact_rows
from fsgui.workspace.history import MOST_UNNAMED, Record, renamed

_HEADINGS = {
    "Name": "Double-click to rename it.",
    "Model": "The first in its ranking, or the refit by hand.",
    "χ² / dof": "With the errors as given.",
    "BIC": "It compares only between fits of the same channels and errors.",
    "Channels": "Those in use.",
    "Settings": "Those that differ from the defaults.",
}


def _cells(record: Record) -> list[str]:
    model, result = record.model, record.result
    changes = {name: result.settings.to_brief_dict()[name] for name in result.settings.changed_fields()}
    numbers = (
        [model.label, f"{format_score(model.chi2)} / {model.dof}", format_score(model.bic)] if model else ["–"] * 3
    )
    settings = ", ".join(f"{name} {value}" for name, value in changes.items()) or "defaults"
    return [record.name, *numbers, f"{result.spectrum.n_channels:,}", settings]


class HistoryDialog(QDialog):
    def __init__(self, parent: QWidget, state: AppState) -> None:
        super().__init__(parent)
        self.setWindowTitle("History of fits")
        self._state, self._shown = state, tuple[Record, ...]()
        self.table = table = QTableWidget(0, len(_HEADINGS))
        table.setAccessibleName("History")
        compact_rows(table)
        table.setHorizontalHeaderLabels(list(_HEADINGS))
        table.horizontalHeader().setStretchLastSection(True)
        table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        table.setEditTriggers(QTableWidget.EditTrigger.DoubleClicked | QTableWidget.EditTrigger.EditKeyPressed)
        self.restore = button("Restore", "Go back to this fit, with its mask and settings.", self._restore)
        self.compare = button("Compare", "Draw this model, dashed, beside the present one.", self._compare)
        self.remove = button("Delete", "Take it out of the history. Undo brings it back.", self._remove)
        note = plain_label(
            f"Hand fits and renamed fits are all kept; of the others, the last {MOST_UNNAMED}.", role="faint"
        )
        self.setLayout(
            column(table, row(note, None, self.remove, self.compare, self.restore), margin=10, stretch=table)
        )
        self.resize(820, 340)
        table.itemChanged.connect(self._rename)
        table.itemSelectionChanged.connect(self._enable)
        state.result_changed.connect(self._refresh)
        self._refresh()

    @property
    def _record(self) -> Record | None:
        return next((self._shown[index.row()] for index in self.table.selectedIndexes()), None)

    @Slot()
    def _refresh(self) -> None:
        history = self._state.entry.history if self._state.entry else ()
        if history != self._shown:
            self._shown = history
            with silenced(self.table):
                self.table.setRowCount(len(history))
                for k, record in enumerate(history):
                    for j, (text, meaning) in enumerate(zip(_cells(record), _HEADINGS.values(), strict=True)):
                        self.table.setItem(k, j, item := QTableWidgetItem(text))
                        item.setToolTip(tooltip(f"{text}\n{meaning}"))
                        if j:
                            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
            for j in range(len(_HEADINGS) - 1):
                self.table.resizeColumnToContents(j)
                self.table.setColumnWidth(j, self.table.columnWidth(j) + 16)
        self._enable()

    @Slot()
    def _enable(self) -> None:
        for control in (self.restore, self.compare, self.remove):
            control.setEnabled(self._record is not None)

    @Slot(QTableWidgetItem)
    def _rename(self, item: QTableWidgetItem) -> None:
        record = self._shown[item.row()]
        self._state.set_history("rename a fit", renamed(self._shown, record, item.text().strip() or record.name))

    def _restore(self) -> None:
        if self._record is not None:
            self._state.restore(self._record)

    def _compare(self) -> None:
        if self._record is not None:
            self._state.compare_with(self._record.model)

    def _remove(self) -> None:
        self._state.set_history("delete a fit", tuple(each for each in self._shown if each is not self._record))
