"""The ranked models, as a table that sorts."""

from __future__ import annotations

from typing import Any

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRectF, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QPainter, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from fsgui.fitting.results import FLAGS, ModelFit, reduced_chi2_cut
from fsgui.gui.state import EDITED, AppState
from fsgui.gui.widgets import tooltip
from fsgui.model_grid import Types, model_code, model_name

Index = QModelIndex | QPersistentModelIndex
MODEL, GAP, WEIGHT, CHI2, REDUCED, FLAG = range(6)
_Role = Qt.ItemDataRole
_RIGHT = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight
_MEANINGS = (
    "The component types. Click a row to show it; right-click to overlay it for comparison.",
    "The criterion minus that of the best reliable model. Below 2 is a tie, and above 10 a very strong case against.",
    "The probability of the model, among the reliable ones.",
    "χ², with the errors as given.",
    "χ² over the degrees of freedom. A fit is reliable below 1 + 5√(2/N_dof).",
    "✗ unreliable, ⚠ a caution. Hover for the reason.",
)


class RankingModel(QStandardItemModel):
    """Its cells live in Qt: painting them from Python would wait for the fit's hold on the interpreter."""

    refreshed = Signal()

    def __init__(self, state: AppState, parent: QWidget) -> None:
        super().__init__(0, len(_MEANINGS), parent)
        self._state = state
        self.fits: list[ModelFit] = []
        self._ranked: list[ModelFit] = []
        self._order = -1, Qt.SortOrder.AscendingOrder
        self._shown: list[tuple[Any, ...]] = []
        for column, (title, meaning) in enumerate(
            zip(("Model", "", "Weight", "χ²", "χ²red", "!"), _MEANINGS, strict=True)
        ):
            self.setHeaderData(column, Qt.Orientation.Horizontal, title)
            self.setHeaderData(column, Qt.Orientation.Horizontal, tooltip(meaning), _Role.ToolTipRole)

    def sort(self, column: int, /, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = column, order
        self.refresh()

    def refresh(self) -> None:
        state, (column, order) = self._state, self._order
        self._ranked = list(state.result.fits) if state.result else []
        self.fits = list(self._ranked)
        if column >= 0:
            self.fits.sort(key=lambda fit: self._value(fit, column), reverse=order == Qt.SortOrder.DescendingOrder)
        if state.entry and state.entry.edited:
            self.fits.insert(0, state.entry.edited)
        self.setHeaderData(GAP, Qt.Orientation.Horizontal, f"Δ{state.fit_settings.criterion.upper()}")
        self.setRowCount(len(self.fits))
        is_stale, comparison, colours = state.is_stale, state.comparison, state.display.palette
        shown = []
        for row, fit in enumerate(self.fits):
            texts = [self._text(fit, column) for column in range(len(_MEANINGS))]
            texts[MODEL] = "⇄ " * (fit is comparison) + texts[MODEL]
            is_faint = is_stale or (self._ranked[0].reliable and not fit.reliable)
            shown.append((*texts, colours.muted if is_faint else colours.ink, fit.bic, fit.flags))
            if self._shown[row : row + 1] != shown[-1:]:
                self._fill(row, fit, texts, QColor(colours.muted if is_faint else colours.ink))
        self._shown = shown
        self.refreshed.emit()

    def _fill(self, row: int, fit: ModelFit, texts: list[str], colour: QColor) -> None:
        numbers = (
            f"χ² {fit.chi2:.2f} for {fit.dof} degrees of freedom (cut: χ²red {reduced_chi2_cut(fit.dof):.3f}); "
            f"BIC {fit.bic:.2f}; AIC {fit.aic:.2f}; log likelihood ratio {fit.log_likelihood_ratio:.2f}; "
            f"η {fit.eta:.3g}."
        )
        tip = tooltip("\n".join([fit.label, *(FLAGS[flag] for flag in fit.flags), numbers]))
        for column, text in enumerate(texts):
            item = QStandardItem(text)
            item.setForeground(colour)
            if column in (MODEL, FLAG):
                item.setToolTip(tip)
            else:
                item.setTextAlignment(_RIGHT)
            if column == WEIGHT:
                item.setData(self._value(fit, WEIGHT), _Role.UserRole)
            self.setItem(row, column, item)

    def key(self, row: int) -> Types:
        return EDITED if "edited" in self.fits[row].flags else self.fits[row].types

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
            marks = "✎ " * ("edited" in fit.flags)
            return f"{marks}{model_code(fit.types)}  {model_name(fit.types)}"
        if column == FLAG:
            return "✗" if not fit.reliable else "⚠" if set(fit.flags) - {"edited"} else ""
        value = self._value(fit, column)
        if column == WEIGHT:
            return f"{value:.3f}" if fit.reliable and "edited" not in fit.flags else "–"
        if column == GAP:
            return f"{value:z.1f}" if abs(value) < 1e4 else f"{value:.0e}"
        if column == CHI2:
            return f"{value:.2f}" if value < 1e4 else f"{value:.0f}" if value < 1e6 else f"{value:.0e}"
        return f"{value:.3f}" if value < 100 else f"{value:.0f}" if value < 1e5 else f"{value:.0e}"


class WeightBar(QStyledItemDelegate):
    def __init__(self, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._state = state

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index, /) -> None:
        style, is_selected = option.widget.style(), QStyle.StateFlag.State_Selected in option.state
        style.drawPrimitive(QStyle.PrimitiveElement.PE_PanelItemViewItem, option, painter, option.widget)
        cell, colour = QRectF(option.rect).adjusted(3, 2, -3, -2), QColor(self._state.display.palette.model)
        colour.setAlpha(170 if is_selected else 110)
        painter.fillRect(cell.adjusted(0, 0, -(1 - (index.data(_Role.UserRole) or 0)) * cell.width(), 0), colour)
        ink = option.palette.highlightedText() if is_selected else index.data(_Role.ForegroundRole)
        painter.setPen(QBrush(ink).color())
        painter.drawText(cell.adjusted(0, -2, 0, 2), _RIGHT, index.data())
