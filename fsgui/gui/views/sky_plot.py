"""A cube's image, on which a click picks a pixel and a drag can draw an aperture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from astropy.coordinates import Angle
from PySide6.QtCore import QPointF, Qt, Signal, Slot
from PySide6.QtWidgets import QGraphicsRectItem

from fsgui.arrays import Complexes
from fsgui.gui.plots.base import NOTHING, pairs
from fsgui.gui.state import AppState
from fsgui.gui.views.image_plot import ImagePlot
from fsgui.maps.display import BLANK_COLOUR, beam_outline
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.shapes import Footprint

_TURN, _MOST_CORNERS = np.linspace(0, 2 * math.pi, 61), 40


def _edges(footprint: Footprint) -> Complexes:
    """Pairs of points, as x + iy."""
    padded, corner = np.pad(footprint.inside, 1), complex(footprint.columns.start - 0.5, footprint.rows.start - 0.5)
    (y, x), (other_y, other_x) = np.nonzero(np.diff(padded, axis=0)), np.nonzero(np.diff(padded, axis=1))
    level, upright = x - 1 + 1j * y, other_x + 1j * (other_y - 1)
    return corner + np.r_[pairs(level, level + 1), pairs(upright, upright + 1j)]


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
            pg.PlotCurveItem(pen=pg.mkPen(colour), connect=connect, antialias=True)
            for colour, connect in (((34, 39, 46, 150), "finite"), ("black", "pairs"))
        )
        for item in (self._blanks, self.contours, self.vectors):
            self.addItem(item, ignoreBounds=True)
        self._path: list[complex] = []
        self._marks, self._current = self.points("u", 11, hollow=True, width=1.6), self.points("u", 5)
        self.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("+00:00:00.0") + 30)
        labels: tuple[str, ...] = ("x (pixels)", "y (pixels)")
        if cube.sky is not None:
            self._is_equatorial = [kind[:2] in ("RA", "DE") for kind in cube.sky.wcs.ctype]
            labels = tuple(
                {"RA": "Right ascension", "DEC": "Declination"}.get(k := kind[:4].strip("-"), k)
                for kind in cube.sky.wcs.ctype
            )
            for k, side in enumerate(("bottom", "left")):
                self.getAxis(side).tickStrings = partial(self._coordinates, k)
                self.getAxis(side).setStyle(maxTickLevel=0)
            self.getAxis("bottom").setTickDensity(0.45)
        self.label_axes(bottom=labels[0], left=labels[1])
        self.box.dragged.connect(self._on_drag)
        self.box.sigRangeChanged.connect(self._draw_beam)
        self.scene().sigMouseClicked.connect(self._on_click)
        self.scene().sigMouseMoved.connect(self._on_move)

    def _coordinates(self, k: int, ticks: Sequence[float], *_: object) -> list[str]:
        """Along the lines through the middle of the view."""
        if not len(ticks):
            return []
        points = np.tile(np.mean(self.box.viewRange(), axis=1), (len(ticks), 1))
        points[:, k] = ticks
        degrees, is_ra = self._cube.sky.all_pix2world(points, 0)[:, k], self._cube.sky.wcs.ctype[k].startswith("RA")
        style = {
            "unit": "hourangle" if is_ra else "deg",
            "sep": ":",
            "precision": int(is_ra),
            "pad": True,
            "alwayssign": not is_ra,
        }
        return [
            ""
            if math.isnan(value)
            else Angle(value, "deg").to_string(**style)
            if self._is_equatorial[k]
            else f"{value:.4f}"
            for value in degrees
        ]

    @Slot()
    def _draw_beam(self) -> None:
        """In the lower left corner, at the channels' median size."""
        if (beam := self._cube.beam_deg) is not None and self._cube.sky is not None:
            outline, ((left, _), (bottom, _)) = beam_outline(beam, self._cube.sky), self.box.viewRange()
            outline += complex(max(left, -0.5), max(bottom, -0.5)) + 2 * np.abs(outline).max() * (1 + 1j)
            self._beam.setData(outline.real, outline.imag)

    def show_overlays(self, contours: Complexes, vectors: Complexes, *, is_map: bool) -> None:
        """Contours are broken by NaN, and vectors are pairs of ends. A map's blank pixels are grey."""
        self._blanks.setVisible(is_map)
        for curve, points in ((self.contours, contours), (self.vectors, vectors)):
            curve.setData(points.real, points.imag)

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
            self.drawn.emit(f"image; {kind}({middle},{share * width:.1f},{share * height:.1f},0)")
