"""The answer without each part of the band, side by side."""

from __future__ import annotations

from PySide6.QtCore import Slot
from PySide6.QtGui import QColor, QGuiApplication
from PySide6.QtWidgets import QDialog, QTableWidget, QTableWidgetItem, QWidget

from fsgui.export.tables.robustness_rows import FAILS, robustness_rows
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, column, plain_label, row, set_role
from fsgui.gui.widgets.tables import compact_rows

_NOTE = "In brackets: the shift from what the likeliest model predicts for those channels, in σ of the difference."


class RobustnessDialog(QDialog):
    def __init__(self, parent: QWidget, state: AppState, fits: FitController) -> None:
        super().__init__(parent)
        self.setWindowTitle("Robustness")
        self._state, self._fits, self._rows = state, fits, list[list[str]]()
        self.verdict, self.table = plain_label(wrap=True), QTableWidget()
        self.table.setAccessibleName("The answer without each part of the band")
        self.table.horizontalHeader().setStretchLastSection(True)
        compact_rows(self.table)
        self.check = button("Check", "Repeat the answer without each part of the band.", fits.check_robustness)
        self.copy = button("Copy", "Copy the table.", lambda: QGuiApplication.clipboard().setText(self._text()))
        foot = row(plain_label(_NOTE, role="faint"), None, self.check, self.copy)
        self.setLayout(column(self.verdict, self.table, foot, margin=10, stretch=self.table))
        self.resize(1200, 360)
        state.result_changed.connect(self._refresh)
        fits.worker.busy_changed.connect(self._refresh)
        self._refresh()

    def _text(self) -> str:
        return "".join("\t".join(cell.replace("-", "−") for cell in cells) + "\n" for cells in self._rows)

    @Slot()
    def _refresh(self) -> None:
        result = None if self._state.is_stale else self._state.result
        found = result.robustness if result else None
        self._rows = robustness_rows(result) if result and found else []
        waiting = "Fitting…" if self._fits.is_busy else "This fit has not been checked."
        self.verdict.setText("\n".join(found.sentences) if found else waiting)
        set_role(self.verdict, "quiet" if not found else "good" if found.is_sound else "caution")
        self.check.setEnabled(not found and self._fits.can_check_robustness and not self._fits.is_busy)
        self.copy.setEnabled(bool(found))
        heading, *rows = self._rows or [[]]
        self.table.setColumnCount(len(heading))
        self.table.setHorizontalHeaderLabels(heading)
        self.table.setRowCount(len(rows))
        for k, cells in enumerate(rows):
            for j, text in enumerate(cells):
                item = QTableWidgetItem(text)
                if text.endswith(FAILS):
                    item.setForeground(QColor(self._state.display.palette.u))
                self.table.setItem(k, j, item)
        self.table.resizeColumnsToContents()
