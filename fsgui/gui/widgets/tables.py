"""What the window's tables share."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractItemModel, QAbstractTableModel, QModelIndex, QPersistentModelIndex, QRect, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QStaticText
from PySide6.QtWidgets import QHeaderView, QStyle, QStyleOptionHeader, QTableView

from fsgui.gui.widgets.basics import rich

Index = QModelIndex | QPersistentModelIndex
RIGHT = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight
_TEXT = int(Qt.ItemDataRole.DisplayRole)
_LINES_MEASURED, _WIDEST = 1000, 320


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


class _TextModel(QAbstractTableModel):
    heading: Sequence[str] = ()
    tips: Sequence[str] = ()
    lines: Sequence[Sequence[str]] = ()

    def rowCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.lines)

    def columnCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return len(self.heading)

    def headerData(self, section: int, orientation: Qt.Orientation, /, role: int = _TEXT) -> Any:
        texts = self.heading if role == _TEXT else self.tips if role == Qt.ItemDataRole.ToolTipRole else ()
        return texts[section] if orientation == Qt.Orientation.Horizontal and section < len(texts) else None

    def data(self, index: Index, /, role: int = _TEXT) -> Any:
        return self.lines[index.row()][index.column()] if role == _TEXT else None


class _Heading(QHeaderView):
    """With real subscripts."""

    def paintSection(self, painter: QPainter, rect: QRect, section: int, /) -> None:
        self.initStyleOption(option := QStyleOptionHeader())
        option.rect = rect
        painter.save()
        self.style().drawControl(QStyle.ControlElement.CE_HeaderSection, option, painter, self)
        painter.setPen(self.palette().buttonText().color())
        for k, line in enumerate(str(self.model().headerData(section, self.orientation())).splitlines()):
            (text := QStaticText(rich(line))).setTextFormat(Qt.TextFormat.RichText)
            text.setTextWidth(2 * _WIDEST)  # so that it never wraps
            painter.drawStaticText(rect.left() + 3, rect.top() + 2 + k * self.fontMetrics().height(), text)
        painter.restore()


class TextTable(RowTable):
    """Any number of lines of finished text."""

    def __init__(self, name: str) -> None:
        self._model = _TextModel()
        super().__init__(self._model, name)
        self.setSortingEnabled(False)
        self.setHorizontalHeader(_Heading(Qt.Orientation.Horizontal, self))

    def show_lines(self, heading: Sequence[str], lines: Sequence[Sequence[str]], tips: Sequence[str] = ()) -> None:
        bars = self.horizontalScrollBar(), self.verticalScrollBar()
        places, width_of = [bar.value() for bar in bars], self.fontMetrics().horizontalAdvance
        self._model.beginResetModel()
        self._model.heading, self._model.lines, self._model.tips = heading, lines, tips
        self._model.endResetModel()
        for k, title in enumerate(heading):
            longest = heapq.nlargest(5, (line[k] for line in lines[:_LINES_MEASURED]), key=len)
            self.setColumnWidth(k, min(max(map(width_of, (*title.splitlines(), *longest, ""))), _WIDEST) + 16)
        for bar, place in zip(bars, places, strict=True):
            bar.setValue(place)
