"""One column of the table of sources against another. A click on a point shows that source."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Slot
from PySide6.QtWidgets import QComboBox, QWidget

from fsgui.export.figures.views import padded
from fsgui.export.project.columns import TableColumn
from fsgui.export.project.date_ticks import date_ticks
from fsgui.export.project.points import Axis, Points, plottable_columns, plotted_columns, points_of
from fsgui.export.project.rows import SourceTable
from fsgui.gui.controllers.project.outputs import ProjectOutputs
from fsgui.gui.controllers.project.table_follower import TableFollower
from fsgui.gui.plots.base import Plot, Role, pairs
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import (
    ElidedLabel,
    button,
    choose,
    column,
    combo,
    plain_label,
    row,
    silenced,
    tooltip,
)

_SYMBOLS, _SIDES = {"value": "o", "x limit": "t3", "y limit": "t"}, {"bottom": "x", "left": "y"}
_REACH_PIXELS, _PIXELS_FOR_A_DATE = 12, 75
_LIMITS, _DOUBTFUL = "▼ 95% limit", "○ doubtful"


def _mark_with_dates(item: Any, is_date: bool) -> None:
    """pyqtgraph's own axis of dates counts seconds, and cannot become a plain one again."""
    labels: dict[float, str] = {}

    def places(low: float, high: float, pixels: float) -> list[tuple[float, list[float]]]:
        labels.clear()
        labels.update(date_ticks(low, high, max(round(pixels / _PIXELS_FOR_A_DATE), 2)))
        return [(1.0, [*labels])]

    def texts(values: list[float], *_: object) -> list[str]:
        return [labels.get(value, "") for value in values]

    for name, method in (("tickValues", places), ("tickStrings", texts)):
        setattr(item, name, method if is_date else getattr(pg.AxisItem, name).__get__(item))
    item.picture = None


class ScatterPlot(Plot):
    def __init__(self, state: AppState) -> None:
        super().__init__(state, "One column against another")
        self.shown: Points | None = None
        self.sources: list[int] = []
        self._bars = self.curve("q", "pairs", alpha=150)
        self._marks = {
            (kind, is_hollow): self.points("q", 7 if kind == "value" else 9, symbol, hollow=is_hollow)
            for kind, symbol in _SYMBOLS.items()
            for is_hollow in (False, True)
        }
        self._chosen, self.ring = self.points("ink", 12, hollow=True), self.points("marker", 16, hollow=True, width=2)
        self.scene().sigMouseClicked.connect(self._on_click)
        for signal in (state.source_changed, state.listing_changed):
            signal.connect(self._mark_selection)

    def show_points(self, points: Points | None, sources: list[int]) -> None:
        before, self.shown, self.sources = self.shown, points, sources
        for side, name in _SIDES.items() if points else ():
            axis, item = getattr(points, name), self.getAxis(side)
            self.is_log[side] = axis.is_log
            _mark_with_dates(item, axis.is_date)
            self.label_axes(**{side: axis.label})
        keys = {_LIMITS: points and points.has_limits, _DOUBTFUL: points and points.has_doubts}
        self.set_legend(("q", text) for text, is_used in keys.items() if is_used)
        self.scale_axes()
        self.refresh()
        if before is None or points is None or not all(_is_same(getattr(before, s), getattr(points, s)) for s in "xy"):
            self.go_home()

    def items_of(self, role: Role, text: str) -> list[Any]:
        marks = self._marks.items()
        return [item for (kind, is_hollow), item in marks if (kind != "value" if text == _LIMITS else is_hollow)]

    def _put(self, item: Any, which: Any) -> None:
        assert self.shown is not None
        item.setData(self.placed("bottom", self.shown.x.values[which]), self.shown.y.values[which])

    def refresh(self) -> None:
        if (points := self.shown) is None:
            for item in (self._bars, self._chosen, self.ring, *self._marks.values()):
                item.setData()
            return
        x, y, on = points.x, points.y, points.is_shown
        across = np.r_[pairs(x.low[on], x.high[on]), pairs(x.values[on], x.values[on])]
        self._bars.setData(
            self.placed("bottom", across), np.r_[pairs(y.values[on], y.values[on]), pairs(y.low[on], y.high[on])]
        )
        for kind, is_doubtful, which in points.groups():
            self._put(self._marks[kind, is_doubtful], which)
        self._mark_selection()

    @Slot()
    def _mark_selection(self) -> None:
        if self.shown is not None:
            for item, indices in ((self._chosen, self.state.chosen), (self.ring, [self.state.index])):
                self._put(item, np.isin(self.sources, indices) & self.shown.is_shown)

    def reset_view(self) -> None:
        if (points := self.shown) is None:
            return
        for side, name in _SIDES.items():
            axis, on = getattr(points, name), points.is_shown
            ends = padded(self.placed(side, np.r_[axis.low[on], axis.high[on]]))
            self.box.setRange(**{f"{name}Range": ends}, padding=0)

    def can_be_log(self, side: str) -> bool:
        return self.shown is not None and not getattr(self.shown, _SIDES[side]).is_date

    def set_log(self, side: str, is_log: bool) -> None:
        self.state.set_table_settings(**{f"log_{_SIDES[side]}": is_log})

    def source_at(self, scene_position: Any) -> int | None:
        if (points := self.shown) is None or not points.is_shown.any():
            return None
        at, (width, height) = self.box.mapSceneToView(scene_position), self.box.viewPixelSize()
        x, y = self.placed("bottom", points.x.values), self.placed("left", points.y.values)
        distances = np.hypot((x - at.x()) / width, (y - at.y()) / height)
        return self.sources[int(np.nanargmin(distances))] if np.nanmin(distances) <= _REACH_PIXELS else None

    @Slot(object)
    def _on_click(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.state.go_to(self.source_at(event.scenePos()))


def _is_same(one: Axis, other: Axis) -> bool:
    return (one.label, one.is_log) == (other.label, other.is_log) and np.array_equal(one.values, other.values, True)


def _made(table: SourceTable) -> tuple[dict[str, TableColumn], list[str], Points]:
    return plottable_columns(table), [each.key for each in plotted_columns(table)], points_of(table)


class ScatterView(QWidget):
    def __init__(self, state: AppState, outputs: ProjectOutputs) -> None:
        super().__init__()
        self._state, self.plot, self.caption = state, ScatterPlot(state), ElidedLabel("faint")
        self.x_column, self.y_column = (
            combo({}, f"The column on the {side} axis") for side in ("horizontal", "vertical")
        )
        self.log_x, self.log_y = (
            button(f"log {name}", "A logarithmic axis.", partial(self._choose_scale, name), checkable=True)
            for name in "xy"
        )
        self.export = button("Export…", "As a figure for a paper.", lambda: outputs.choose("plot"))
        for box in (self.x_column, self.y_column):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(5)
            box.setMaxVisibleItems(25)
            box.currentIndexChanged.connect(self._choose)
        axes = row(self.y_column, plain_label("against"), self.x_column)
        axes.setStretch(0, 1)
        axes.setStretch(2, 1)
        foot = row(self.caption, self.log_x, self.log_y, self.export, stretch=self.caption)
        self.setLayout(column(axes, self.plot, foot, margin=2, stretch=self.plot))
        self.follower = TableFollower(self, state, _made, self._show, self._show_error)
        self.plot.scene().sigMouseMoved.connect(self._name_point)
        state.sources_changed.connect(self._clear)
        state.sources_opened.connect(self._clear)

    @Slot()
    def _choose(self) -> None:
        """A new column gets its own scale: on the last one's logarithmic axis, negative RMs would vanish."""
        x, y = self.x_column.currentData(), self.y_column.currentData()
        side = "x" if self.sender() is self.x_column else "y"
        self._state.set_table_settings(x=x, y=y, **{f"log_{side}": None})

    def _choose_scale(self, side: str) -> None:
        self.plot.set_log("bottom" if side == "x" else "left", (self.log_x if side == "x" else self.log_y).isChecked())

    @Slot()
    def _clear(self) -> None:
        self.plot.show_points(None, [])

    def _show_error(self, error: Exception) -> None:
        self._clear()
        self.plot.set_message(str(error))

    def _show(self, made: tuple[dict[str, TableColumn], list[str], Points], listed: list[int]) -> None:
        offered, keys, points = made
        for box, key in zip((self.x_column, self.y_column), keys, strict=True):
            with silenced(box):
                if [box.itemData(k) for k in range(box.count())] != list(offered):
                    box.clear()
                    for k, each in enumerate(offered.values()):
                        box.addItem(each.name, each.key)
                        box.setItemData(k, tooltip(each.meaning), Qt.ItemDataRole.ToolTipRole)
                choose(box, key)
        for toggle, axis in ((self.log_x, points.x), (self.log_y, points.y)):
            toggle.setChecked(axis.is_log)
            toggle.setEnabled(not axis.is_date)
        self.plot.show_points(points, listed)
        self.plot.set_message("" if points.is_shown.any() else "No fitted source has both. Choose other columns.")
        self.caption.setText(points.count_text)
        self.caption.setToolTip(tooltip("Those that have both values. Click a point to show its source."))

    @Slot(object)
    def _name_point(self, position: Any) -> None:
        k = self.plot.source_at(position)
        self.plot.setToolTip("" if k is None else tooltip(self._state.project[k].name))
