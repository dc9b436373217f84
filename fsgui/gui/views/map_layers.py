"""One map as the sky shows it, read from files that may still be filling. This runs off the GUI thread."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyqtgraph as pg

from fsgui.arrays import Complexes, Floats
from fsgui.maps import display
from fsgui.maps.store import mapped
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.noise import beam_area
from fsgui.reading.cubes.sky_images import reduction_of

if TYPE_CHECKING:
    from fsgui.maps.tiles import Tile

_MOST_CONTOUR_POINTS, _CONTOUR_SIDE = 60_000, 800


class Layers(NamedTuple):
    name: str
    image: display.Shown
    errors: Floats | None
    colour_map: Any
    contours: Complexes
    vectors: Complexes


def _read(folder: Path, name: str, done: Sequence[Tile] | None, step: int) -> Floats | None:
    """Every so many pixels. Tiles that are not done yet are blank."""
    if not (path := folder / f"{name}.fits").is_file():
        return None
    stored = mapped(path)[::step, ::step]
    if done is None:
        return np.array(stored, np.float32)
    values = np.full(stored.shape, math.nan, np.float32)
    for tile in done:
        part = tuple(slice(*(-(-end // step) for end in span)) for span in (tile.rows, tile.columns))
        values[part] = stored[part]
    return values


def _contours(stokes_i: Floats, step: int) -> Complexes:
    from contourpy import contour_generator

    coarser = -(-max(stokes_i.shape) // _CONTOUR_SIDE)
    if min((values := stokes_i[::coarser, ::coarser]).shape) < 2:
        return np.zeros(0, complex)
    lines: Any = contour_generator(z=np.ma.masked_invalid(values), line_type="ChunkCombinedNan")
    found, size = [np.zeros(0, complex)], 0
    for level in reversed(display.contour_levels(values)):  # the faintest give way if there are too many
        if (points := lines.lines(level)[0][0]) is not None and (size := size + len(points)) < _MOST_CONTOUR_POINTS:
            found.append(np.r_[points @ [1, 1j], complex(math.nan, math.nan)] * step * coarser)
    return np.concatenate(found)


def _colour_map(colours: str) -> Any:
    if colours == "models":
        return np.array([pg.mkColor(each).getRgb()[:3] for each in display.MODEL_COLOURS], np.uint8)
    import matplotlib

    table = matplotlib.colormaps[display.COLOUR_MAPS[colours]](np.linspace(0, 1, 256), bytes=True)
    return pg.ColorMap(None, table)


def read_layers(
    cube: Cube, folder: Path, done: Sequence[Tile] | None, name: str, clip: float, has_contours: bool, vectors: str
) -> Layers | None:
    """None if the files have just moved, as they do when the maps are finished."""
    step, contours, ends = reduction_of(cube), np.zeros(0, complex), np.zeros(0, complex)
    try:
        if (values := _read(folder, name, done, step)) is None:
            return None
        if has_contours and (stokes_i := _read(folder, "stokes_i", done, step)) is not None:
            contours = _contours(stokes_i, step)
        angles = [_read(folder, each, done, step) for each in ("chi0", "chi0_err") if vectors != "none"]
        errors = _read(folder, f"{name}_err", done, step)
    except OSError:
        return None
    if angles and angles[0] is not None and angles[1] is not None:
        beam = math.sqrt(beam_area(cube) * math.log(16) / math.pi) / step
        ends = step * display.vector_ends(angles[0], angles[1], cube.sky, beam, vectors, max(values.shape)).ravel()
    image = display.shown(name, values, cube.planes["q"].files[0].unit or "", clip)
    errors = errors if errors is None or image.unit != "%" else 100 * errors
    return Layers(name, image, errors, _colour_map(image.colours), contours, ends)
