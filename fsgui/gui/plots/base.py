"""A pyqtgraph plot whose items take their colours from the theme."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QColor, QContextMenuEvent, QGuiApplication, QKeyEvent, QMouseEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QMenu

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.export.figures.palette import Palette
from fsgui.gui.plots.legend import Legend
from fsgui.gui.plots.limits import LimitsDialog
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import plain_label, rich, show_dialog
from fsgui.settings import Range

Role = str | int
"""A colour in the palette, or the index of a component."""
SOLID, DASHED, DOTTED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
NOTHING: Floats = np.zeros(0)
_AXIS_WIDTH, _SIDES = 56, ("bottom", "left")
_MOST_SMOOTH_POINTS = 1500


def pairs(first: Any, second: Any) -> Floats:
    """first[0], second[0], first[1] …, for curves that connect pairs."""
    return np.column_stack(np.broadcast_arrays(first, second)).ravel()


def envelope(values: Floats, most: int) -> np.ndarray:
    """At most about this many indices that keep the lowest and highest value of every stretch."""
    if values.size <= most:
        return np.arange(values.size)
    length = -(-2 * values.size // most)
    blocks = np.pad(np.nan_to_num(values), (0, -values.size % length), "edge").reshape(-1, length)
    first = np.arange(blocks.shape[0]) * length
    return np.unique(np.minimum(np.r_[first + blocks.argmin(axis=1), first + blocks.argmax(axis=1)], values.size - 1))


def _without_collisions(axis: Any, painter: Any) -> Any:
    """pyqtgraph draws every label of the main ticks, even on top of each other."""
    if (specs := pg.AxisItem.generateDrawSpecs(axis, painter)) is None:
        return None
    kept: list[Any] = []
    for label in specs[2]:
        if not any(label[0].adjusted(-3, 1, 3, -1).intersects(other[0]) for other in kept):
            kept.append(label)
    return *specs[:2], kept


def _log_ticks(side: str, low: float, high: float, pixels: float, _: object) -> list[tuple[float, list[float]]]:
    """The most round numbers whose labels do not collide. pyqtgraph's own overlap."""
    most, decades = pixels / (55 if side == "bottom" else 22), range(math.floor(low), math.ceil(high) + 1)
    ticks: list[float] = []
    for steps in ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [at for decade in decades for step in steps if low <= (at := decade + math.log10(step)) <= high]
        if len(ticks) <= most:
            break
    return [(1.0, ticks[:: math.ceil(len(ticks) / max(most, 2)) or 1])]


class _HiddenWhenEmpty:
    """Most items are empty most of the time. Hidden, they cost nothing in a frame."""

    placed: Callable[[str, Any], Any] = staticmethod(lambda _, values: values)

    def setData(self: Any, x: Any = NOTHING, y: Any = NOTHING, **options: Any) -> None:
        if len(x) or self.isVisible():
            self.setVisible(bool(len(x)))
            super().setData(x=x, y=self.placed("left", y), **options)  # type: ignore[misc]


class _Curve(_HiddenWhenEmpty, pg.PlotCurveItem):
    pass


class _Points(_HiddenWhenEmpty, pg.ScatterPlotItem):
    pass


class Plot(pg.PlotWidget):
    """Ranges are set by `reset_view`, never by pyqtgraph, so that nothing jumps during a drag.

    pyqtgraph's log mode passes over error bars and points, so items are given logarithms instead.
    """

    def __init__(self, state: AppState, name: str, view_box: Any = None, *, has_legend: bool = True) -> None:
        super().__init__(viewBox=view_box, enableMenu=False)
        self.state, self.is_log, self._factors = state, dict.fromkeys(_SIDES, False), dict.fromkeys(_SIDES, 1.0)
        self._pinned: dict[str, Range] = {}
        self._hidden: dict[tuple[Role, str], list[Any]] = {}
        # Partial repaints leave pieces of a curve behind when it shrinks or goes.
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.box = self.getPlotItem().getViewBox()
        self.box.disableAutoRange()
        self.getPlotItem().hideButtons()
        self.setAccessibleName(name)
        self.setMinimumSize(120, 56)
        self.getAxis("left").setWidth(_AXIS_WIDTH)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1)
            self.getAxis(side).generateDrawSpecs = partial(_without_collisions, self.getAxis(side))
            self.getAxis(side).logTickValues = partial(_log_ticks, side)
            self.getAxis(side).logTickStrings = lambda values, *_: [f"{10**value:g}" for value in values]
        self._styled: dict[Any, tuple[Role, dict[str, Any]]] = {}
        self._labels: dict[str, str] = {}
        self._legend_entries: tuple[tuple[Role, str], ...] = ()
        self.legend = Legend(self)
        self.legend.setVisible(has_legend)
        self.getPlotItem().layout.setContentsMargins(2, self.legend.height() + 1 if has_legend else 4, 8, 2)
        self._message = plain_label(wrap=True, role="faint")
        self._message.setParent(self)
        self._message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._message.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.legend.clicked.connect(self._toggle_series)
        self.box.sigRangeChanged.connect(self._keep_limits, Qt.ConnectionType.QueuedConnection)
        self.box.sigRangeChangedManually.connect(self._unpin)
        state.source_changed.connect(self._unpin)
        self._colours: Palette | None = None
        self._restyle()
        state.display_changed.connect(self._restyle)

    def colour(self, role: Role, alpha: int = 255) -> QColor:
        palette = self.state.display.palette
        colour = QColor(palette.component(role) if isinstance(role, int) else palette.of(role))
        colour.setAlpha(alpha)
        return colour

    def styled(self, item: Any, role: Role, **style: Any) -> Any:
        self._styled[item], item.placed = (role, style), self.placed
        self._style(item, role, **style)
        self.addItem(item, ignoreBounds=True)
        return item

    def recolour(self, item: Any, role: Role) -> None:
        before, style = self._styled[item]
        if role != before:
            self._styled[item] = role, style
            self._style(item, role, **style)

    def _style(
        self, item: Any, role: Role, width: float = 1, line: Qt.PenStyle = SOLID, alpha: int = 255, hollow: bool = False
    ) -> None:
        colour = self.colour(role, alpha)
        # A curve's pen counts device pixels. Hairlines stay so, since Qt draws them many times faster.
        if width > 1 and isinstance(item, pg.PlotCurveItem):
            width *= self.devicePixelRatioF()
        pen = pg.mkPen(colour, width=width, style=line)
        if isinstance(item, pg.ScatterPlotItem):
            item.setPen(pen if hollow else pg.mkPen(None))
            item.setBrush(pg.mkBrush(None if hollow else colour))
        elif isinstance(item, pg.FillBetweenItem | pg.LinearRegionItem):
            item.setBrush(colour)
        else:
            item.setPen(pen)

    def curve(self, role: Role, connect: str = "finite", **style: Any) -> Any:
        return self.styled(_Curve(connect=connect, antialias=True), role, **style)

    def points(self, role: Role, size: float = 4, symbol: str = "o", **style: Any) -> Any:
        return self.styled(_Points(size=size, symbol=symbol, antialias=True), role, **style)

    def guide(self, angle: float, position: float = 0, role: Role = "muted", **style: Any) -> Any:
        return self.styled(pg.InfiniteLine(position, angle), role, **style)

    def draw(self, curve: Any, x: Floats = NOTHING, y: Floats | None = None) -> None:
        """Only what is in view, thinned to what the screen can show. `x` ascends."""
        if y is None:
            curve.setData(NOTHING, NOTHING)
            return
        low, high = np.searchsorted(x, self.box.viewRange()[0])
        x, y = x[max(low - 1, 0) : high + 1], y[max(low - 1, 0) : high + 1]
        kept = envelope(y, _MOST_SMOOTH_POINTS)
        curve.setData(x[kept], y[kept], antialias=x.size <= _MOST_SMOOTH_POINTS // 2)

    def label_axes(self, **labels: str) -> None:
        for side, text in labels.items():
            if self._labels.get(side) != text:
                self._labels[side] = text
                self.getAxis(side).setLabel(rich(text))
                self.getAxis(side).resizeEvent()  # only this centres the new text
                if side == "bottom":
                    self.getAxis(side).setHeight(2 * self.fontMetrics().height() + 3)

    def scale_axes(self, **factors: float) -> None:
        """Only the numbers at the ticks are scaled. Items keep the file's unit."""
        for side, factor in factors.items():
            self._factors[side] = factor
        for side, is_log in self.is_log.items():
            if (axis := self.getAxis(side)).logMode != is_log:
                axis.logMode, axis.picture = is_log, None
            axis.setScale(1.0 if is_log else self._factors[side])

    def placed(self, side: str, values: Any) -> Any:
        """Where values in the file's unit lie along this axis."""
        if not self.is_log[side]:
            return values
        return np.log10(np.maximum(np.multiply(values, self._factors[side]), 1e-30))

    def data_range(self, side: str) -> Range:
        low, high = self.box.viewRange()[_SIDES.index(side)]
        if self.is_log[side]:
            low, high = (10.0 ** min(end, 100) / self._factors[side] for end in (low, high))
        return low, high

    def shown_range(self, side: str) -> Range:
        low, high = self.data_range(side)
        return float(low * self._factors[side]), float(high * self._factors[side])

    def show_range(self, side: str, low: float, high: float) -> None:
        low, high = self._pinned.get(side, (max(low, high / 1e4) if self.is_log[side] else low, high))
        self.box.setRange(**{"xRange" if side == "bottom" else "yRange": self.placed(side, (low, high))}, padding=0)

    def set_limits(self, limits: dict[str, Range]) -> None:
        """As they are shown."""
        if any(self.is_log[side] and low <= 0 for side, (low, _) in limits.items()):
            raise InputError("A logarithmic axis needs limits above zero.")
        self._pinned = {
            side: (low / self._factors[side], high / self._factors[side]) for side, (low, high) in limits.items()
        }
        self._keep_limits()

    @Slot()
    def _keep_limits(self) -> None:
        for side, ends in self._pinned.items():
            if not np.allclose(self.data_range(side), ends, 1e-9, 0):
                self.show_range(side, *ends)
        if self.box.state["aspectLocked"]:
            self._pinned = {}  # both cannot hold

    @Slot()
    def _unpin(self) -> None:
        self._pinned = {}

    def can_be_log(self, side: str) -> bool:
        return False

    def set_log(self, side: str, is_log: bool) -> None:
        self.is_log[side] = is_log
        self.scale_axes()
        self._unpin()
        self.refresh()
        self.reset_view()

    def refresh(self) -> None:
        raise NotImplementedError

    def items_of(self, role: Role, text: str) -> list[Any]:
        """Those that this entry of the legend stands for."""
        return [item for item, (own, _) in self._styled.items() if own == role]

    @Slot(int)
    def _toggle_series(self, k: int) -> None:
        key = self._legend_entries[k]
        if self._hidden.pop(key, None) is None:
            self._hidden[key] = self.items_of(*key)
        self._write_legend()

    def set_legend(self, entries: Iterable[tuple[Role, str]]) -> None:
        if (entries := tuple(entries)) != self._legend_entries:
            self._legend_entries = entries
            self._write_legend()

    def _write_legend(self) -> None:
        self._hidden = {key: items for key, items in self._hidden.items() if key in self._legend_entries}
        hidden = {item for items in self._hidden.values() for item in items}
        for item in self._styled:
            item.setOpacity(float(item not in hidden))
        self.legend.show_entries(
            [
                (self.colour(role, 80 if (role, text) in self._hidden else 255), text)
                for role, text in self._legend_entries
            ]
        )

    def set_message(self, text: str) -> None:
        """Says why the plot is empty."""
        self._message.setText(text)
        self._message.setVisible(bool(text))

    def _place_overlays(self) -> None:
        self.legend.setGeometry(4, 1, self.width() - 12, self.legend.height())
        self._message.setGeometry(_AXIS_WIDTH + 10, 0, self.width() - _AXIS_WIDTH - 20, self.height() - 30)

    @Slot()
    def _restyle(self) -> None:
        if self._colours is self.state.display.palette:
            return
        self._colours = self.state.display.palette
        self.setBackground(self.colour("background"))
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(self.colour("muted"))
            self.getAxis(side).setTextPen(self.colour("ink"))
        self._style_items()
        self._write_legend()

    def _style_items(self) -> None:
        self._pixel_ratio = self.devicePixelRatioF()
        for item, (role, style) in self._styled.items():
            self._style(item, role, **style)

    def reset_view(self) -> None:
        raise NotImplementedError

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if "_colours" in self.__dict__:  # pyqtgraph resizes while it is being constructed
            self._place_overlays()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._pixel_ratio != self.devicePixelRatioF():  # the window has moved to another screen
            self._style_items()
        super().paintEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.state.display.is_masking:
            super().mouseDoubleClickEvent(event)
        else:
            self.state.enlarge_requested.emit(self)

    def go_home(self) -> None:
        self._unpin()
        self.reset_view()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Home:
            self.go_home()
        else:
            event.ignore()

    def _ask_for_limits(self) -> None:
        axes = {side: (self._labels.get(side) or side.title(), self.shown_range(side)) for side in _SIDES}
        show_dialog(LimitsDialog(self, axes, self.set_limits))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Reset View\tHome", self.go_home)
        menu.addAction("Limits…", self._ask_for_limits)
        switches: list[Any] = [
            (
                "Box Zoom",
                self.box.state["mouseMode"] == self.box.RectMode,
                self.box.setLeftButtonAction,
                ("pan", "rect"),
            )
        ]
        switches += [
            (f"Logarithmic {name} Axis", self.is_log[side], partial(self.set_log, side), (False, True))
            for side, name in zip(_SIDES, "XY", strict=True)
            if self.can_be_log(side)
        ]
        for text, is_on, choose, values in switches:
            action = menu.addAction(text, partial(choose, values[not is_on]))
            action.setCheckable(True)
            action.setChecked(is_on)
        menu.addSeparator()
        menu.addAction("Fill the Window, or Go Back\tDouble-click", lambda: self.state.enlarge_requested.emit(self))
        menu.addAction("Copy as Image", lambda: QGuiApplication.clipboard().setPixmap(self.grab()))
        menu.popup(event.globalPos())
