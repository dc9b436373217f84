"""The ranked models, as a table that sorts."""

from __future__ import annotations

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, QRectF, Qt
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QWidget

from fsgui.fitting.results import FLAGS, ModelFit, reduced_chi2_cut
from fsgui.formatting import format_score
from fsgui.gui.state import EDITED, AppState
from fsgui.gui.widgets import tooltip
from fsgui.model_grid import Types, model_code, model_name

Index = QModelIndex | QPersistentModelIndex
MODEL, GAP, WEIGHT, CHI2, REDUCED, FLAG = range(6)
_Role = Qt.ItemDataRole
_MEANINGS = (
    "The component types. Click a row to show it; right-click to overlay it for comparison.",
    "The criterion minus that of the best reliable model. Below 2 is a tie, and above 10 a very strong case against.",
    "The probability of the model, among the reliable ones.",
    "χ², with the errors as given.",
    "χ² over the degrees of freedom. A fit is reliable below 1 + 5√(2/N_dof).",
    "✗ unreliable, ⚠ a caution. Hover for the reason.",
)


class RankingModel(QAbstractTableModel):
    def __init__(self, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state
        self.fits: list[ModelFit] = []
        self._ranked: list[ModelFit] = []
        self._order = -1, Qt.SortOrder.AscendingOrder

    def refresh(self) -> None:
        entry = self._state.entry
        self._ranked = list(entry.result.fits) if entry and entry.result else []
        self.sort(*self._order)

    def sort(self, column: int, /, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order, entry = (column, order), self._state.entry
        self.beginResetModel()
        self.fits = list(self._ranked)
        if column >= 0:
            self.fits.sort(key=lambda fit: self._value(fit, column), reverse=order == Qt.SortOrder.DescendingOrder)
        if entry and entry.edited:
            self.fits.insert(0, entry.edited)
        self.endResetModel()

    def key(self, row: int) -> Types:
        return EDITED if "edited" in self.fits[row].flags else self.fits[row].types

    def rowCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.fits)

    def columnCount(self, parent: Index = QModelIndex(), /) -> int:  # noqa: B008
        return len(_MEANINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, /, role: int = _Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole:
            return ("Model", f"Δ{self._state.fit_settings.criterion.upper()}", "Weight", "χ²", "χ²red", "!")[section]
        return tooltip(_MEANINGS[section]) if role == _Role.ToolTipRole else None

    def _value(self, fit: ModelFit, column: int) -> Any:
        criterion = self._state.fit_settings.criterion
        gap = fit.score(criterion) - (self._ranked[0] if self._ranked else fit).score(criterion)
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
            marks = "✎ " * ("edited" in fit.flags) + "⇄ " * (fit is self._state.comparison)
            return f"{marks}{model_code(fit.types)}  {model_name(fit.types)}"
        if column == FLAG:
            return "✗" if not fit.reliable else "⚠" if set(fit.flags) - {"edited"} else ""
        value = self._value(fit, column)
        if column == WEIGHT:
            return f"{value:.3f}" if fit.reliable and "edited" not in fit.flags else "–"
        if column == GAP:
            return f"{value:z.1f}" if abs(value) < 1e4 else f"{value:.0e}"
        return format_score(value) if column == CHI2 else f"{value:.3f}" if value < 100 else f"{value:.3g}"

    def data(self, index: Index, /, role: int = _Role.DisplayRole) -> Any:
        fit, column = self.fits[index.row()], index.column()
        if role == _Role.DisplayRole:
            return self._text(fit, column)
        if role == _Role.TextAlignmentRole and column != MODEL:
            return Qt.AlignmentFlag.AlignVCenter | (
                Qt.AlignmentFlag.AlignHCenter if column == FLAG else Qt.AlignmentFlag.AlignRight
            )
        if role == _Role.ForegroundRole and (
            self._state.is_stale or not (fit.reliable or not self._ranked[0].reliable)
        ):
            return QColor(self._state.display.palette.muted)
        if role == _Role.UserRole:
            return self._value(fit, WEIGHT)
        if role == _Role.ToolTipRole:
            numbers = (
                f"χ² {fit.chi2:.2f} for {fit.dof} degrees of freedom (cut: χ²red {reduced_chi2_cut(fit.dof):.3f}); "
                f"BIC {fit.bic:.2f}; AIC {fit.aic:.2f}; "
                f"log likelihood ratio {fit.log_likelihood_ratio:.2f}; η {fit.eta:.3g}."
            )
            return tooltip("\n".join([fit.label, *(FLAGS[flag] for flag in fit.flags), numbers]))
        return None


class WeightBar(QStyledItemDelegate):
    def __init__(self, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index, /) -> None:
        super().paint(painter, option, index)
        cell, colour = QRectF(option.rect).adjusted(3, 2, -1, -2), QColor(self._state.display.palette.model)
        colour.setAlpha(110)
        painter.fillRect(cell.adjusted(0, 0, -(1 - index.data(_Role.UserRole)) * cell.width(), 0), colour)
