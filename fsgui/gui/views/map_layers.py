"""One map as the sky shows it, read from files that may still be filling. This runs off the GUI thread."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.maps import display
from fsgui.maps.store import mapped
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.noise import beam_area
from fsgui.reading.cubes.sky_images import reduction_of

if TYPE_CHECKING:
    from fsgui.maps.tiles import Tile

_NO_LINES = np.zeros(0, complex), np.zeros(0, complex)


class Wanted(NamedTuple):
    name: str
    clip: float
    has_contours: bool
    vectors: str
    box: tuple[float, float, float, float] | None
    """The view, for which the contours and the vectors are drawn."""


class Layers(NamedTuple):
    name: str
    image: display.Shown
    errors: Floats | None
    colours: Any
    contours: tuple[Complexes, Complexes]
    """On light colours, and on dark ones. NaN breaks the lines."""
    vectors: tuple[Complexes, Complexes]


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


def read_layers(cube: Cube, folder: Path, done: Sequence[Tile] | None, wanted: Wanted) -> Layers | None:
    """None if the files have just moved, as they do when the maps are finished."""
    step = reduction_of(cube)
    read = partial(_read, folder, done=done, step=step)
    try:
        values, errors = read(wanted.name), read(f"{wanted.name}_err")
        stokes_i = read("stokes_i") if wanted.has_contours else None
        chi0, chi0_err = (read(name) if wanted.vectors != "none" else None for name in ("chi0", "chi0_err"))
    except OSError:
        return None
    if values is None:
        return None
    image = display.shown(wanted.name, values, cube.planes["q"].files[0].unit or "", wanted.clip)
    box: Any = wanted.box and tuple(each / step for each in wanted.box)
    part, contours, vectors = display.part_within(box, values.shape), _NO_LINES, _NO_LINES
    if stokes_i is not None:
        lines = display.contour_lines(stokes_i, display.contour_levels(stokes_i), part)
        contours = display.split_by_ground(step * lines, display.is_on_dark(image, lines))
    if chi0 is not None and chi0_err is not None:
        beam = math.sqrt(beam_area(cube) * math.log(16) / math.pi) / step
        ends = display.vector_ends(chi0, chi0_err, cube.sky, beam, wanted.vectors, part)
        vectors = display.vector_lines(step * ends, display.is_on_dark(image, ends.mean(axis=1)))
    errors = None if errors is None else image.factor * errors
    return Layers(wanted.name, image, errors, display.colour_table(image.colours), contours, vectors)
