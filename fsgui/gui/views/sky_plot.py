"""A cube's image, on which a click picks a pixel and a drag can draw an aperture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from astropy.coordinates import Angle
from astropy.wcs.utils import proj_plane_pixel_area
from PySide6.QtCore import QPointF, Qt, Signal, Slot
from PySide6.QtWidgets import QGraphicsRectItem

from fsgui.arrays import Complexes
from fsgui.gui.plots.base import NOTHING, pairs
from fsgui.gui.state import AppState
from fsgui.gui.views.image_plot import ImagePlot
from fsgui.maps.display import AXIS_NAMES, BLANK_COLOUR, beam_outline
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.shapes import Footprint

_TURN, _MOST_CORNERS = np.linspace(0, 2 * math.pi, 61), 40
_POINTS_ALONG_AN_AXIS, _PIXELS_PER_TICK = 65, (75, 40)
_DECIMAL_STEPS = np.outer(10.0 ** np.arange(-9, 2), (1, 2, 5)).ravel()
_SEXAGESIMAL_STEPS = np.r_[_DECIMAL_STEPS[_DECIMAL_STEPS < 0.9], np.outer((1, 60, 3600), (1, 2, 5, 10, 20, 30)).ravel()]
"""In seconds."""


def _edges(footprint: Footprint) -> Complexes:
    """Pairs of points, as x + iy."""
    padded, corner = np.pad(footprint.inside, 1), complex(footprint.columns.start - 0.5, footprint.rows.start - 0.5)
    (y, x), (other_y, other_x) = np.nonzero(np.diff(padded, axis=0)), np.nonzero(np.diff(padded, axis=1))
    level, upright = x - 1 + 1j * y, other_x + 1j * (other_y - 1)
    return corner + np.r_[pairs(level, level + 1), pairs(upright, upright + 1j)]


class SkyAxis:
    """Gives a plot's axis ticks at round coordinates, along the line through the middle of the view."""

    def __init__(self, axis: Any, box: Any, sky: Any, index: int) -> None:
        self._box, self._sky, self._index = box, sky, index
        kind = sky.wcs.ctype[index][:4].strip("-")
        self.name = AXIS_NAMES.get(kind, kind)
        self._unit = {"RA": "hourangle", "DEC": "deg"}.get(kind)
        """None for decimal degrees."""
        self._texts: dict[float, str] = {}
        # Ticks are no closer than two pixels, so their texts have a greatest length.
        self._finest = 2 * math.sqrt(proj_plane_pixel_area(sky))
        self.longest_text = self._text(-80.0, self._step(self._finest))
        axis.tickValues = self._ticks
        axis.tickStrings = lambda places, *_: [self._texts.get(place, "") for place in places]

    def _step(self, least_deg: float) -> float:
        """The next round one, in degrees."""
        second = {"hourangle": 15 / 3600, "deg": 1 / 3600}.get(self._unit or "")
        steps = _DECIMAL_STEPS if second is None else _SEXAGESIMAL_STEPS * second
        return float(steps[min(np.searchsorted(steps, least_deg), steps.size - 1)])

    def _text(self, degrees: float, step: float) -> str:
        def digits(size: float) -> int:
            return max(math.ceil(-math.log10(size) - 1e-6), 0)

        if self._unit is None:
            return f"{degrees:.{digits(step)}f}°".replace("-", "−")
        is_time = self._unit == "hourangle"
        style = {"precision": digits(step * (240 if is_time else 3600)), "alwayssign": not is_time}
        return str(Angle(degrees, "deg").to_string(unit=self._unit, sep=":", pad=True, **style)).replace("-", "−")

    def _ticks(self, low: float, high: float, length: float) -> list[tuple[float, list[float]]]:
        points = np.tile(np.mean(self._box.viewRange(), axis=1), (_POINTS_ALONG_AN_AXIS, 1))
        points[:, self._index] = np.linspace(low, high, len(points))
        degrees = self._sky.all_pix2world(points, 0)[:, self._index]
        places, degrees = (
            points[np.isfinite(degrees), self._index],
            np.unwrap(degrees[np.isfinite(degrees)], period=360),
        )
        if degrees.size < 2:
            return []
        room = _PIXELS_PER_TICK[self._index] * degrees.size / len(points)
        step = self._step(max(np.ptp(degrees) * room / max(length, 1), self._finest))
        # Near a pole a coordinate can turn back, so each crossing of a round value is found by itself.
        turns, self._texts = np.floor(degrees / step), {}
        for k in np.flatnonzero(np.diff(turns)).tolist():
            value = max(turns[k], turns[k + 1]) * step
            place = places[k] + (places[k + 1] - places[k]) * (value - degrees[k]) / (degrees[k + 1] - degrees[k])
            is_longitude = self._index == self._sky.wcs.lng
            self._texts[float(place)] = self._text(round(value, 11) % 360 if is_longitude else value, step)
        return [(high - low, list(self._texts))]


class _SkyBox(pg.ViewBox):
    dragged = Signal(QPointF, QPointF, bool)

    def __init__(self) -> None:
        super().__init__(enableMenu=False, lockAspect=True)
        self.drawn_shape = "pixel"

    def mouseDragEvent(self, event: Any, axis: Any = None) -> None:
        is_drawing = self.drawn_shape != "pixel" or Qt.KeyboardModifier.ShiftModifier in event.modifiers()
        if not is_drawing or event.button() != Qt.MouseButton.LeftButton:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        self.dragged.emit(self.mapToView(event.buttonDownPos()), self.mapToView(event.pos()), event.isFinish())


class SkyPlot(ImagePlot):
    picked = Signal(int, int, float)
    drawn = Signal(str)
    """Any other shape, in DS9's words."""
    hovered = Signal(int, int)

    def __init__(self, state: AppState, cube: Cube) -> None:
        super().__init__(state, "The sky", _SkyBox())
        self._cube = cube
        self._draft, self._beam = (self.curve(role, width=1.6) for role in ("u", "model"))
        self._apertures, self._noise = (self.curve(role, "pairs", width=1.6) for role in ("u", "comparison"))
        self._blanks = QGraphicsRectItem(-0.5, -0.5, cube.shape[2], cube.shape[1])
        self._blanks.setBrush(pg.mkBrush(BLANK_COLOUR))
        self._blanks.setPen(pg.mkPen(None))
        self._blanks.setZValue(-20)
        self._blanks.hide()
        # They lie on the map's colours, which do not follow the theme.
        self.contours, self.vectors = (
            [
                pg.PlotCurveItem(pen=pg.mkPen(grey, grey, grey, opacity), connect="finite", antialias=True)
                for grey in (0, 255)
            ]
            for opacity in (140, 255)
        )
        for item in (self._blanks, *self.contours, *self.vectors):
            self.addItem(item, ignoreBounds=True)
        self._path: list[complex] = []
        self._marks, self._current = self.points("u", 11, hollow=True, width=1.6), self.points("u", 5)
        labels = ["x (pixels)", "y (pixels)"]
        if cube.sky is not None:
            axes = [SkyAxis(self.getAxis(side), self.box, cube.sky, k) for k, side in enumerate(("bottom", "left"))]
            labels = [axis.name for axis in axes]
            self.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance(axes[1].longest_text) + 28)
        self.label_axes(bottom=labels[0], left=labels[1])
        self.box.dragged.connect(self._on_drag)
        self.box.sigRangeChanged.connect(self._draw_beam)
        self.scene().sigMouseClicked.connect(self._on_click)
        self.scene().sigMouseMoved.connect(self._on_move)

    @Slot()
    def _draw_beam(self) -> None:
        """In the lower left corner, at the channels' median size."""
        if (beam := self._cube.beam_deg) is not None and self._cube.sky is not None:
            outline, ((left, _), (bottom, _)) = beam_outline(beam, self._cube.sky), self.box.viewRange()
            outline += complex(max(left, -0.5), max(bottom, -0.5)) + 2 * np.abs(outline).max() * (1 + 1j)
            self._beam.setData(outline.real, outline.imag)

    def show_overlays(self, contours: Sequence[Complexes], vectors: Sequence[Complexes]) -> None:
        """Of a map, whose blank pixels are grey. Each has its lines on light colours, and those on dark ones."""
        self._blanks.show()
        for curve, lines in zip((*self.contours, *self.vectors), (*contours, *vectors), strict=True):
            curve.setVisible(bool(np.isfinite(lines).any()))
            if curve.isVisible():
                curve.setData(lines.real, lines.imag)

    def hide_overlays(self) -> None:
        for item in (self._blanks, *self.contours, *self.vectors):
            item.hide()

    def show_picks(self, footprints: Sequence[Footprint], current: Footprint | None, noise: Footprint | None) -> None:
        """Each by the outline of the very pixels that are summed."""
        pixels = np.reshape([each.centre for each in footprints if each.inside.sum() == 1], (-1, 2))
        self._marks.setData(*pixels.T)
        self._current.setData(*np.reshape([current.centre] if current else [], (-1, 2)).T)
        for curve, shown in (
            (self._apertures, [each for each in footprints if each.inside.sum() > 1]),
            (self._noise, [noise] if noise else []),
        ):
            edges = np.concatenate([np.zeros(0), *map(_edges, shown)])
            curve.setData(edges.real, edges.imag)

    def _pixel_at(self, position: QPointF) -> tuple[int, int] | None:
        point = self.box.mapSceneToView(position)
        x, y = round(point.x()), round(point.y())
        is_inside = 0 <= x < self._cube.shape[2] and 0 <= y < self._cube.shape[1]
        return (x, y) if is_inside and self.box.sceneBoundingRect().contains(position) else None

    @Slot(object)
    def _on_click(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (pixel := self._pixel_at(event.scenePos())):
            self.picked.emit(*pixel, 0.0)

    @Slot(object)
    def _on_move(self, position: QPointF) -> None:
        if pixel := self._pixel_at(position):
            self.hovered.emit(*pixel)

    @Slot(QPointF, QPointF, bool)
    def _on_drag(self, start: QPointF, end: QPointF, is_finished: bool) -> None:
        """A circle grows from its centre, a box or an ellipse from a corner, and a free shape follows the mouse."""
        first, last = complex(start.x(), start.y()), complex(end.x(), end.y())
        centre, size, shape = (first + last) / 2, last - first, self.box.drawn_shape
        self._path = [*(self._path or [first]), last]
        x, y = round(start.x()), round(start.y())
        radius = round(abs(last - complex(x, y)), 1)
        outline = {
            "ellipse": centre + (size.real * np.cos(_TURN) + 1j * size.imag * np.sin(_TURN)) / 2,
            "box": first + np.array([0, size.real, size, 1j * size.imag, 0]),
            "polygon": np.array([*self._path, first]),
        }.get("box" if shape == "noise" else shape, complex(x, y) + radius * np.exp(1j * _TURN))
        self._draft.setData(*((NOTHING, NOTHING) if is_finished else (outline.real, outline.imag)))
        if not is_finished:
            return
        corners, self._path = self._path[:: len(self._path) // _MOST_CORNERS + 1], []
        # DS9 counts pixels from 1.
        middle, width, height = f"{centre.real + 1:.1f},{centre.imag + 1:.1f}", abs(size.real), abs(size.imag)
        if shape in ("pixel", "circle"):
            self.picked.emit(x, y, radius if radius >= 1 else 0.0)
        elif shape == "polygon":
            if len(corners) > 2:
                self.drawn.emit(f"image; polygon({','.join(f'{c.real + 1:.1f},{c.imag + 1:.1f}' for c in corners)})")
        elif min(width, height) >= 1:
            kind, share = ("ellipse", 0.5) if shape == "ellipse" else ("box", 1)
            # An edge through pixels' centres would take them in or leave them out by rounding, so it is kept off them.
            sizes = (share * (0.2 * round(each / 0.2) + 0.1) for each in (width, height))
            self.drawn.emit(f"image; {kind}({middle},{','.join(f'{each:.2f}' for each in sizes)},0)")
