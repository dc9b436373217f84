"""Plots with a point for each channel: they share one axis, one hover and one mask."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, Signal, Slot

from fsgui.arrays import Flags, Floats
from fsgui.export.figures.views import Series, padded
from fsgui.gui.plots.base import NOTHING, Plot, Role, envelope, pairs
from fsgui.gui.state import AppState
from fsgui.models.wavelength import lambda_squared

_MOST_POINTS = 700
CLICK_REACH_PIXELS = 10


def wants_to_mask(state: AppState, event: Any) -> bool:
    with_shift = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
    return event.button() == Qt.MouseButton.LeftButton and (state.display.is_masking or with_shift)


def toggle_nearest(state: AppState, box: Any, scene_position: QPointF, x: Floats, rows: Sequence[Floats]) -> None:
    """Mask or unmask the channel whose point was clicked."""
    spectrum, where = state.spectrum, box.mapSceneToView(scene_position)
    if spectrum is None or not rows:
        return
    pixel_width, pixel_height = box.viewPixelSize()
    distance = np.hypot((x - where.x()) / pixel_width, (np.array(rows) - where.y()) / pixel_height)
    distance = np.nan_to_num(distance, nan=np.inf).min(axis=0)
    if distance.min() <= CLICK_REACH_PIXELS:
        nearest = int(np.argmin(distance))
        state.set_masked(np.arange(x.size) == nearest, not spectrum.masked[nearest])


class _MaskingBox(pg.ViewBox):
    swept = Signal(float, float, bool)

    def __init__(self, state: AppState) -> None:
        super().__init__(enableMenu=False)
        self._state, self._is_sweeping = state, False

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.isStart():
            self._is_sweeping = axis is None and wants_to_mask(self._state, event)
        if not self._is_sweeping:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        start, end = (self.mapToView(point).x() for point in (event.buttonDownPos(), event.pos()))
        self.swept.emit(min(start, end), max(start, end), event.isFinish())


class ChannelPlot(Plot):
    def __init__(self, state: AppState, name: str, *, has_legend: bool = True) -> None:
        super().__init__(state, name, _MaskingBox(state), has_legend=has_legend)
        self.series: Sequence[Series] = ()
        self._against_frequency = state.display.against_frequency
        self._is_following, self.is_log["bottom"] = False, state.display.has_log_channels
        self._masked = self.points("muted", 6, "x")
        self._bars = {role: self.curve(role, "pairs", alpha=70) for role in ("q", "u", "ink")}
        self._points = {role: self.points(role, 4, alpha=200) for role in ("q", "u", "ink")}
        self._beyond, self._has_bars = {role: self.points(role, 8, "t1") for role in self._points}, True
        self._suggested = self.points("marker", 12, hollow=True, width=1.5)
        self._hover = self.guide(90, alpha=170)
        self._sweep = self.styled(pg.LinearRegionItem(movable=False, pen=pg.mkPen(None)), "muted", alpha=80)
        self._hover.hide()
        self._sweep.hide()
        self.box.swept.connect(self._on_sweep)
        self.box.sigXRangeChanged.connect(self._on_range)
        self.box.sigRangeChangedManually.connect(self.draw_points)
        self.scene().sigMouseClicked.connect(self._on_click)
        self.scene().sigMouseMoved.connect(self._on_move)
        state.source_changed.connect(self._on_new_source)
        state.channel_hovered.connect(self._show_hover)
        state.channel_range_changed.connect(self._follow_range)
        state.suggestions_changed.connect(self.draw_points)
        state.display_changed.connect(self._on_display)

    def x_of(self, freq_hz: Floats) -> Floats:
        return self.placed("bottom", freq_hz / 1e6 if self.state.display.against_frequency else lambda_squared(freq_hz))

    def can_be_log(self, side: str) -> bool:
        return side == "bottom"

    def set_log(self, side: str, is_log: bool) -> None:
        if side == "bottom":
            self.state.set_log_channels(is_log)
        else:
            super().set_log(side, is_log)

    def items_of(self, role: Role, text: str) -> list[Any]:
        return [self._points[str(role)], self._bars[str(role)], self._beyond[str(role)]]

    def dim_points(self, is_dim: bool) -> None:
        for role in self._points:
            self._style(self._points[role], role, alpha=45 if is_dim else 200)
        self._has_bars = not is_dim

    @property
    def x(self) -> Floats:
        return NOTHING if self.state.spectrum is None else self.x_of(self.state.spectrum.freq_hz)

    @property
    def x_label(self) -> str:
        return "Frequency (MHz)" if self.state.display.against_frequency else "λ² (m²)"

    def fit_height(self) -> None:
        raise NotImplementedError

    def reset_view(self) -> None:
        spectrum = self.state.spectrum
        if spectrum is not None:
            self.box.setXRange(*padded(self.x[~spectrum.blank], 0.02, 0.02), padding=0)
        self.fit_height()

    @Slot()
    def draw_points(self) -> None:
        spectrum, x = self.state.spectrum, self.x
        series = {each.role: each for each in self.series if each.values.size == x.size}
        low, high = self.box.viewRange()[0]
        in_view, (bottom, top) = (x >= low) & (x <= high), self.data_range("left")
        edges = (bottom * 1.1, top / 1.1) if self.is_log["left"] else padded(np.array([bottom, top]), -0.02, -0.02)

        def shown(each: Series, among: Flags) -> np.ndarray:
            indices = np.flatnonzero(among & in_view & np.isfinite(each.values))
            return indices[envelope(each.values[indices], _MOST_POINTS)]

        for role, points in self._points.items():
            if spectrum is None or role not in series:
                points.setData(NOTHING, NOTHING)
                self._bars[role].setData(NOTHING, NOTHING)
                self._beyond[role].setData(NOTHING, NOTHING)
                continue
            kept = shown(series[role], spectrum.in_use)
            y, error = series[role].values[kept], series[role].errors[kept]
            points.setData(x[kept], y)
            is_off = (y < bottom) | (y > top)
            self._beyond[role].setData(
                x[kept][is_off], np.clip(y[is_off], *edges), symbol=["t1" if v > top else "t" for v in y[is_off]]
            )
            ends = (
                (pairs(x[kept], x[kept]), pairs(y - error, y + error))
                if error.any() and self._has_bars
                else (NOTHING, NOTHING)
            )
            self._bars[role].setData(*ends, antialias=False)
        for item, among in (
            (self._masked, spectrum.masked if spectrum else None),
            (self._suggested, self.state.suggested),
        ):
            found = (
                [(each, shown(each, among)) for each in series.values()]
                if among is not None and among.size == x.size
                else []
            )
            y = np.concatenate([NOTHING, *(each.values[k] for each, k in found)])
            # A masked outlier far off the scale stays visible, at the edge.
            item.setData(
                np.concatenate([NOTHING, *(x[k] for _, k in found)]),
                np.clip(y, *edges),
            )

    @Slot()
    def _on_new_source(self) -> None:
        self.series = ()
        self.reset_view()

    @Slot()
    def _on_display(self) -> None:
        self.setCursor(Qt.CursorShape.CrossCursor if self.state.display.is_masking else Qt.CursorShape.ArrowCursor)
        wanted = self.state.display.against_frequency, self.state.display.has_log_channels
        if (self._against_frequency, self.is_log["bottom"]) != wanted:
            self._against_frequency, self.is_log["bottom"] = wanted
            self.scale_axes()
            self._unpin()
            self.refresh()
            self.reset_view()

    @Slot()
    def _on_range(self) -> None:
        if not self._is_following:
            self.state.channel_range_changed.emit(*self.box.viewRange()[0])
        self.draw_points()

    @Slot(float, float)
    def _follow_range(self, low: float, high: float) -> None:
        if [low, high] != self.box.viewRange()[0]:
            self._is_following = True
            self._pinned.pop("bottom", None)
            self.box.setXRange(low, high, padding=0)
            self._is_following = False

    @Slot(float, float, bool)
    def _on_sweep(self, low: float, high: float, is_finished: bool) -> None:
        self._sweep.setRegion((low, high))
        self._sweep.setVisible(not is_finished)
        spectrum = self.state.spectrum
        if is_finished and spectrum is not None:
            inside = (self.x >= low) & (self.x <= high)
            self.state.set_masked(inside, bool(spectrum.in_use[inside].any()))

    @Slot(object)
    def _on_click(self, event: Any) -> None:
        if wants_to_mask(self.state, event):
            rows = [np.clip(self.placed("left", each.values), *self.box.viewRange()[1]) for each in self.series]
            toggle_nearest(self.state, self.box, event.scenePos(), self.x, rows)

    @Slot(object)
    def _on_move(self, position: QPointF) -> None:
        x = self.x
        if x.size and self.box.sceneBoundingRect().contains(position):
            self.state.channel_hovered.emit(int(np.argmin(np.abs(x - self.box.mapSceneToView(position).x()))))

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.state.channel_hovered.emit(-1)

    @Slot(int)
    def _show_hover(self, channel: int) -> None:
        self._hover.setVisible(channel >= 0)
        if channel >= 0:
            self._hover.setValue(float(self.x[channel]))
