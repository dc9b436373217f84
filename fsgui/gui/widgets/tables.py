"""What the window's tables share."""

from __future__ import annotations

from PySide6.QtCore import QAbstractItemModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QTableView

Index = QModelIndex | QPersistentModelIndex
RIGHT = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight


def compact_rows(table: QTableView) -> None:
    header = table.verticalHeader()
    header.hide()
    header.setMinimumSectionSize(10)
    header.setDefaultSectionSize(table.fontMetrics().height() + 5)
    table.horizontalHeader().setHighlightSections(False)
    table.horizontalHeader().setMinimumSectionSize(16)
    table.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
    table.setEditTriggers(QTableView.EditTrigger.NoEditTriggers)
    table.setShowGrid(False)
    table.setAlternatingRowColors(True)
    table.setWordWrap(False)
    table.setTabKeyNavigation(False)
    table.setMinimumHeight(64)


class RowTable(QTableView):
    """One row is selected at a time. A third click on a heading restores the model's own order."""

    def __init__(self, model: QAbstractItemModel, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setModel(model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.horizontalHeader().setSortIndicatorClearable(True)
        self.setSortingEnabled(True)
        compact_rows(self)

    def paintEvent(self, event: QPaintEvent, /) -> None:
        # Called from Python, the painting takes the interpreter's lock from a fit once, not for each cell and role.
        super().paintEvent(event)
