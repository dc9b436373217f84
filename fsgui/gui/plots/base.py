"""A pyqtgraph plot whose items take their colours from the theme."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QColor, QContextMenuEvent, QGuiApplication, QMouseEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QMenu

from fsgui.arrays import Floats
from fsgui.export.figures.palette import Palette
from fsgui.gui.plots.legend import Legend
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import plain_label

Role = str | int
"""A colour in the palette, or the index of a component."""
SOLID, DASHED, DOTTED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
NOTHING = np.zeros(0)
_AXIS_WIDTH = 56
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


class _HiddenWhenEmpty:
    """Most items are empty most of the time. Hidden, they cost nothing in a frame."""

    def setData(self: Any, x: Any = NOTHING, y: Any = NOTHING, **options: Any) -> None:
        if len(x) or self.isVisible():
            self.setVisible(bool(len(x)))
            super().setData(x=x, y=y, **options)  # type: ignore[misc]


class _Curve(_HiddenWhenEmpty, pg.PlotCurveItem):
    pass


class _Points(_HiddenWhenEmpty, pg.ScatterPlotItem):
    pass


class Plot(pg.PlotWidget):
    """Ranges are set by `reset_view`, never by pyqtgraph, so that nothing jumps during a drag."""

    def __init__(self, state: AppState, name: str, view_box: Any = None, *, has_legend: bool = True) -> None:
        super().__init__(viewBox=view_box, enableMenu=False)
        self.state = state
        self.box = self.getPlotItem().getViewBox()
        self.box.disableAutoRange()
        self.getPlotItem().hideButtons()
        self.setAccessibleName(name)
        self.setMinimumSize(120, 56)
        self.getAxis("left").setWidth(_AXIS_WIDTH)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1)
        self._styled: dict[Any, tuple[Role, dict[str, Any]]] = {}
        self._labels: dict[str, str] = {}
        self._legend_entries: tuple[tuple[Role, str], ...] = ()
        self.legend = Legend(self)
        self.legend.setVisible(has_legend)
        self.getPlotItem().layout.setContentsMargins(2, self.legend.height() + 1 if has_legend else 4, 8, 2)
        self._message = plain_label(wrap=True, role="faint")
        self._message.setParent(self)
        self._message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for label in (self.legend, self._message):
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._colours: Palette | None = None
        self._restyle()
        state.display_changed.connect(self._restyle)

    def colour(self, role: Role, alpha: int = 255) -> QColor:
        palette = self.state.display.palette
        colour = QColor(palette.component(role) if isinstance(role, int) else palette.of(role))
        colour.setAlpha(alpha)
        return colour

    def styled(self, item: Any, role: Role, **style: Any) -> Any:
        self._styled[item] = role, style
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
                self.getAxis(side).setLabel(html.escape(text))
                if side == "bottom":
                    self.getAxis(side).setHeight(2 * self.fontMetrics().height() + 3)

    def scale_axes(self, **factors: float) -> None:
        """Only the numbers at the ticks are scaled. Items keep the file's unit."""
        for side, factor in factors.items():
            self.getAxis(side).setScale(factor)

    def set_legend(self, entries: Iterable[tuple[Role, str]]) -> None:
        if (entries := tuple(entries)) != self._legend_entries:
            self._legend_entries = entries
            self._write_legend()

    def _write_legend(self) -> None:
        self.legend.show_entries([(self.colour(role), text) for role, text in self._legend_entries])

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
            self.reset_view()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Reset View", self.reset_view)
        menu.addAction("Copy as Image", lambda: QGuiApplication.clipboard().setPixmap(self.grab()))
        menu.popup(event.globalPos())
