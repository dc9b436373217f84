"""The ranked models, as a table that sorts."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QEvent, QModelIndex, QRectF, Qt, Signal, Slot
from PySide6.QtGui import QColor, QEnterEvent, QPainter, QResizeEvent
from PySide6.QtWidgets import QHeaderView, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from fsgui.export.tables.ranking_rows import gap_criterion, weight_text
from fsgui.fitting.ranking.verdict import why_set_aside
from fsgui.fitting.results.model_fit import FLAGS, ModelFit, reduced_chi2_cut
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import tooltip
from fsgui.gui.widgets.tables import RIGHT, Index, RowTable
from fsgui.models.grid import Types, model_code
from fsgui.models.registry import TYPES
from fsgui.settings import PROBABILITY, gap_name
from fsgui.workspace.entry import EDITED

MODEL, GAP, WEIGHT, CHI2, REDUCED, FLAG = range(6)
# Plain numbers, because `data` is called hundreds of times for each repaint.
_TEXT, _COLOUR, _ALIGNMENT, _TIP, _VALUE = (
    int(getattr(Qt.ItemDataRole, f"{name}Role"))
    for name in ("Display", "Foreground", "TextAlignment", "ToolTip", "User")
)
_WIDEST = {GAP: "2Δln Z", WEIGHT: "p>100%", CHI2: "0000.00", REDUCED: "00.000", FLAG: "⚠"}
_NAMES_KEPT_WHOLE = 5
# A fit that is set aside has no weight, so its reason takes that cell.
_SHORT_REASONS = {
    "over_polarized": "p>100%",
    "cancelling": "cancels",
    "not_significant": "needless",
    "mostly_hidden": "hidden",
    "alpha_at_limit": "α limit",
    "poor_chi2": "misfit",
}
_MEANINGS = (
    "The component types. Click a row to show it; right-click to overlay it for comparison.",
    "The criterion minus that of the best reliable model. Below 2 is a tie, and above 10 a very strong case against.",
    "The probability of the model, among the reliable ones; or in a word, why it is set aside.",
    "χ², with the errors as given.",
    "χ² over the degrees of freedom. A fit is reliable below 1 + 5√(2/N_dof).",
    "✗ set aside, ⚠ a caution. Hover for the reason.",
)
_BESIDE_PROBABILITY = {
    GAP: "The BIC minus that of the likeliest model. Choose BIC above for the ranking of the paper.",
    WEIGHT: "The probability of the model, among all that are allowed.",
    REDUCED: "χ² over the degrees of freedom, with the errors as given.",
    FLAG: "✗ its least-squares values cannot be quoted, ⚠ a caution about them. Hover for the reason.",
}
_UNLIKELY = 0.01


def _short_name(types: Types) -> str:
    names = (f"{count} × {TYPES[n].name}" if count > 1 else TYPES[n].name for n, count in Counter(types).items())
    return " + ".join(names) or "no signal"


def _explanation(fit: ModelFit) -> str:
    numbers = (
        f"χ² {fit.chi2:.2f} for {fit.dof} degrees of freedom (cut: χ²red {reduced_chi2_cut(fit.dof):.3f}); "
        f"BIC {fit.bic:.2f}; AIC {fit.aic:.2f}; log likelihood ratio {fit.log_likelihood_ratio:.2f}; "
        f"η {fit.eta:.3g}."
    )
    if fit.log_evidence_ratio is not None:
        numbers += f" ln Z − ln Z₀ = {fit.log_evidence_ratio:.2f} ± {fit.log_evidence_err:.2f}."
    title = fit.label if fit.reliable else f"{fit.label} is set aside: {why_set_aside(fit)}."
    return tooltip("\n".join([title, *(FLAGS[flag] for flag in fit.flags), numbers]))


class RankingModel(QAbstractTableModel):
    """Cells are worded when they are shown: a fit renews hundreds of rows several times a second."""

    refreshed = Signal()

    def __init__(self, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state
        self.fits: list[ModelFit] = []
        self._ranked: list[ModelFit] = []
        self._order = -1, Qt.SortOrder.AscendingOrder
        self._is_stale = False
        self._comparison: ModelFit | None = None
        self.is_under_mouse = False
        """While it is, a fit that goes on or is refined adds rows, but moves none."""
        self._inputs: object = None

    @property
    def _criterion(self) -> str:
        return self._state.result.criterion if self._state.result else self._state.fit_settings.criterion

    def rowCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.fits)

    def columnCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return len(_MEANINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, /, role: int = _TEXT) -> Any:
        if role not in (_TEXT, _TIP) or orientation != Qt.Orientation.Horizontal:
            return None
        weight = "Prob." if self._criterion == PROBABILITY else "Weight"
        titles = ("Model", gap_name(gap_criterion(self._criterion)), weight, "χ²", "χ²red", "!")
        return titles[section] if role == _TEXT else self._meaning(section)

    def _meaning(self, column: int) -> str:
        return tooltip((self._criterion == PROBABILITY and _BESIDE_PROBABILITY.get(column)) or _MEANINGS[column])

    def data(self, index: Index, /, role: int = _TEXT) -> Any:
        if role == _ALIGNMENT:
            return RIGHT if MODEL < index.column() < FLAG else None
        if role not in (_TEXT, _COLOUR, _TIP, _VALUE):
            return None
        fit, colours = self.fits[index.row()], self._state.display.palette
        if role == _COLOUR:
            is_faint = self._ranked[0].reliable and not fit.reliable
            if self._criterion == PROBABILITY:
                is_faint = fit.probability is not None and fit.probability < _UNLIKELY
            return QColor(colours.muted if is_faint or self._is_stale else colours.ink)
        if role == _TIP:
            meaning = self._meaning(index.column()) if MODEL < index.column() < FLAG else ""
            return meaning + _explanation(fit)
        return self._text(fit, index.column()) if role == _TEXT else self._value(fit, index.column())

    def sort(self, column: int, /, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = column, order
        self.refresh()

    def refresh(self) -> None:
        state, (column, order) = self._state, self._order
        ranked = list(state.result.fits) if state.result else []
        edited = [state.entry.edited] if state.entry and state.entry.edited else []
        before, after = len(self.fits), len(edited) + len(ranked)
        if after < before:
            self.beginRemoveRows(QModelIndex(), after, before - 1)
        elif after > before:
            self.beginInsertRows(QModelIndex(), before, after - 1)
        self._ranked, self._is_stale, self._comparison = ranked, state.is_stale, state.comparison
        if column >= 0:
            is_reversed = order == Qt.SortOrder.DescendingOrder
            ranked = sorted(ranked, key=lambda fit: self._value(fit, column), reverse=is_reversed)
        inputs = state.spectrum, state.fit_settings, self._order
        if self.is_under_mouse and inputs == self._inputs:
            places = {fit.types: k for k, fit in enumerate(self.fits) if "edited" not in fit.flags}
            ranked = sorted(ranked, key=lambda fit: places.get(fit.types, before))
        self.fits, self._inputs = edited + ranked, None if self._is_stale else inputs
        if after < before:
            self.endRemoveRows()
        elif after > before:
            self.endInsertRows()
        self.headerDataChanged.emit(Qt.Orientation.Horizontal, GAP, WEIGHT)
        if self.fits:
            self.dataChanged.emit(self.index(0, MODEL), self.index(after - 1, FLAG))
        self.refreshed.emit()

    def key(self, row: int) -> Types:
        return EDITED if "edited" in self.fits[row].flags else self.fits[row].types

    def _value(self, fit: ModelFit, column: int) -> Any:
        criterion = self._criterion
        by_gap = gap_criterion(criterion)
        gap = fit.score(by_gap) - (self._ranked[0] if self._ranked else fit).score(by_gap)
        values = (
            (len(fit.types), fit.types),
            gap,
            fit.weight(criterion),
            fit.chi2,
            fit.reduced_chi2,
            (not fit.reliable, fit.flags),
        )
        return values[column]

    def _text(self, fit: ModelFit, column: int) -> str:
        if column == MODEL:
            marks = ("⇄ " if fit is self._comparison else "") + ("✎ " if "edited" in fit.flags else "")
            source = self._state.source
            marks += "* " if source and source.entry and source.entry.fit_of(source.adopted) is fit else ""
            return f"{marks}{model_code(fit.types)}  {_short_name(fit.types)}"
        if column == FLAG:
            return "✗" if not fit.reliable else "⚠" if set(fit.flags) - {"edited", "scaled_errors"} else ""
        value = self._value(fit, column)
        if column == WEIGHT:
            reason = next((word for flag, word in _SHORT_REASONS.items() if flag in fit.set_aside), "")
            return weight_text(fit, self._criterion, reason)
        if column == GAP:
            return "–" if math.isinf(value) else f"{value:z.1f}" if abs(value) < 1e4 else f"{value:.0e}"
        if column == CHI2:
            return f"{value:.2f}" if value < 1e4 else f"{value:.0f}" if value < 1e6 else f"{value:.0e}"
        return f"{value:.3f}" if value < 100 else f"{value:.0f}" if value < 1e5 else f"{value:.0e}"


class _WeightBar(QStyledItemDelegate):
    def __init__(self, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index, /) -> None:
        style, is_selected = option.widget.style(), QStyle.StateFlag.State_Selected in option.state
        style.drawPrimitive(QStyle.PrimitiveElement.PE_PanelItemViewItem, option, painter, option.widget)
        cell, colour = QRectF(option.rect).adjusted(3, 2, -3, -2), QColor(self._state.display.palette.model)
        colour.setAlpha(170 if is_selected else 110)
        painter.fillRect(cell.adjusted(0, 0, -(1 - (index.data(_VALUE) or 0)) * cell.width(), 0), colour)
        painter.setPen(option.palette.highlightedText().color() if is_selected else index.data(_COLOUR))
        painter.drawText(option.rect.adjusted(0, 0, -3, -1), RIGHT, index.data())


class RankingTable(RowTable):
    left = Signal()
    """The mouse has left it, so the rows may take their places."""

    def __init__(self, state: AppState, ranking: RankingModel) -> None:
        super().__init__(ranking, "Ranked models")
        self._ranking = ranking
        self.setItemDelegateForColumn(WEIGHT, _WeightBar(state, self))
        self.horizontalHeader().setSectionResizeMode(MODEL, QHeaderView.ResizeMode.Stretch)
        for column in _WIDEST:
            self.setColumnWidth(column, self._width_of(_WIDEST[column]))
        ranking.refreshed.connect(self._make_room_for_names)

    def _width_of(self, text: str) -> int:
        return self.fontMetrics().horizontalAdvance(text) + 10

    @Slot()
    def _make_room_for_names(self) -> None:
        """χ² gives way, since it also stands under the parameters and in the tooltip."""
        first_rows = range(min(_NAMES_KEPT_WHOLE, len(self._ranking.fits)))
        wanted = max((self._width_of(self._ranking.index(row, MODEL).data()) for row in first_rows), default=0)
        is_tight = wanted + sum(map(self._width_of, _WIDEST.values())) > self.viewport().width()
        self.setColumnHidden(CHI2, is_tight and self.horizontalHeader().sortIndicatorSection() != CHI2)

    def enterEvent(self, event: QEnterEvent, /) -> None:
        self._ranking.is_under_mouse = True
        super().enterEvent(event)

    def leaveEvent(self, event: QEvent, /) -> None:
        self._ranking.is_under_mouse = False
        self.left.emit()
        super().leaveEvent(event)

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())  # a longer verdict takes rows away
        self._make_room_for_names()
