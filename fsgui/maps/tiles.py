"""A tile of a cube, from its planes to its maps. Any thread or machine can make one by itself."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Floats, Integers
from fsgui.errors import InputError
from fsgui.maps import peak_maps
from fsgui.maps.band import CellBand, Channels
from fsgui.maps.kernels import layout
from fsgui.maps.kernels.layout import Pixels
from fsgui.maps.kernels.spectra import gather, mark_blanks
from fsgui.maps.kinds import DEPTH_CUBES, map_names
from fsgui.reading.cubes.cube import Cube, load_cube
from fsgui.reading.cubes.noise import NOMINAL_ERROR, Noise, Readable, cell_edges, noise_of_cell
from fsgui.reading.options import ReadOptions
from fsgui.settings import MapSettings

# A block's spectra and RM spectra should stay in the processor's cache between the steps.
_VALUES_IN_A_BLOCK, _LEAST_BLOCK = 200_000, 64
_DEPTH_VALUES_IN_A_TILE = 1_500_000
_STOKES_ROWS = {"q": layout.Q, "u": layout.U, "i": layout.I}
Span = tuple[int, int]


class Tile(NamedTuple):
    rows: Span
    columns: Span
    cell_rows: Span
    """Those over which its noise is measured."""


@dataclass(frozen=True, eq=False)
class TileMaps:
    maps: dict[str, Floats]
    warnings: tuple[str, ...] = ()
    oversampling: float = 1.0
    rms_outside: tuple[float, ...] = ()
    """The lowest and the highest RM of clear emission outside the range that was searched."""


@lru_cache(maxsize=2)
def _opened(path: Path, options: ReadOptions, _key: str) -> Cube:
    return load_cube(path, options)


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a worker needs. On another machine it opens the cube itself."""

    path: Path
    options: ReadOptions
    settings: MapSettings
    key: str
    """It changes with the files and the settings."""
    values_at_once: int
    """How many of each Stokes parameter a worker may hold."""
    cube: Cube | None = field(default=None, repr=False)
    should_stop: Callable[[], bool] | None = None


def tiles_of(cube: Cube, channels: Channels) -> list[Tile]:
    """Each is a cell of the noise; or with a Faraday-depth cube, which is far larger than maps, some rows of one."""
    tiles = []
    for rows, columns in itertools.product(*map(itertools.pairwise, cell_edges(cube))):
        height = rows[1] - rows[0]
        if channels.settings.depth_cube:
            height = max(_DEPTH_VALUES_IN_A_TILE // channels.grid.count // (columns[1] - columns[0]), 1)
        tiles += [Tile((top, min(top + height, rows[1])), columns, rows) for top in range(*rows, height)]
    return tiles


@dataclass(frozen=True, eq=False)
class _Held:
    """Part of a Stokes parameter, which is read from memory as the whole is from its file."""

    values: Floats
    top: int
    left: int

    def read(self, channels: slice, rows: slice, columns: slice, dtype: Any = float) -> Floats:
        shifted = (
            slice(each.start - by, each.stop - by, each.step) for each, by in ((rows, self.top), (columns, self.left))
        )
        return self.values[channels, *shifted].astype(dtype, copy=False)


class _Block(NamedTuple):
    cell: CellBand
    pixels: Pixels
    x: Integers
    y: Integers


def _blocks(
    cell_in_zone: Callable[[int], CellBand], noise: Noise, planes: Mapping[str, Readable], rows: slice, columns: slice
) -> Iterator[_Block]:
    """The spectra of these rows, a zone of the noise at a time."""
    values = {stokes: each.read(slice(None), rows, columns, np.float32) for stokes, each in planes.items()}
    values = {stokes: np.ascontiguousarray(each).reshape(len(each), -1) for stokes, each in values.items()}
    y, x = np.mgrid[rows, columns].reshape(2, -1)
    levels: Floats = np.ones(x.size)
    zones: Integers = np.zeros(x.size, int)
    if noise.is_noiseless:
        levels = NOMINAL_ERROR * np.fmax.reduce(np.hypot(values["q"], values["u"])).astype(float)
    elif noise.rise is not None:
        levels, zones = noise.rise.level_at(x, y), noise.rise.zone_at(x, y)
    for zone in np.unique(zones).tolist():
        cell, members = cell_in_zone(zone), np.flatnonzero(zones == zone)
        size = max(_VALUES_IN_A_BLOCK // max(cell.matrix.shape), _LEAST_BLOCK)
        spectra = np.full((size, layout.N_STOKES, cell.band.channels.shape[1]), np.nan, np.float32)
        for first in range(0, members.size, size):
            chosen = members[first : first + size]
            own, breaks = spectra[: chosen.size], np.flatnonzero(np.diff(chosen) > 1) + 1
            for start, stop in itertools.pairwise([0, *breaks.tolist(), chosen.size]):  # each run of neighbours
                for stokes, each in values.items():
                    gather(each, cell.band.planes, int(chosen[start]), own[start:stop], _STOKES_ROWS[stokes])
            mark_blanks(own)
            yield _Block(cell, Pixels(own, levels[chosen], *cell.weights_of(own)), x[chosen], y[chosen])


def _blank_maps(names: list[str], channels: Channels, shape: tuple[int, int]) -> TileMaps:
    maps: dict[str, Any] = {name: np.full(shape, 0 if name == "n_channels" else np.nan, np.float32) for name in names}
    if channels.settings.depth_cube:
        maps |= dict.fromkeys(DEPTH_CUBES, np.broadcast_to(np.float32(np.nan), (channels.grid.count, *shape)))
    return TileMaps(maps)


def _rms_outside(noise: Noise, cell: CellBand) -> tuple[float, ...]:
    rms, (low, high) = noise.emission_rms - cell.search.removed_rm, cell.channels.rm_range
    outside = rms[(rms < low - cell.channels.fwhm) | (rms > high + cell.channels.fwhm)]
    return (float(outside.min()), float(outside.max())) if outside.size else ()


def map_tile(recipe: Recipe, tile: Tile) -> TileMaps | None:
    """None if it was stopped."""
    cube, settings = recipe.cube or _opened(recipe.path, recipe.options, recipe.key), recipe.settings
    channels, (top, bottom), columns = Channels(cube, recipe.options, settings), tile.rows, slice(*tile.columns)
    shape = bottom - top, columns.stop - columns.start
    planes: dict[str, Readable] = {stokes: cube.planes[stokes] for stokes in _STOKES_ROWS if stokes in cube.planes}
    at_once = max(recipe.values_at_once // (cube.shape[0] * shape[1]), 1)
    if tile.rows == tile.cell_rows and at_once >= shape[0]:  # one reading then serves the noise too
        whole = slice(None), slice(top, bottom), columns, np.float32
        planes = {stokes: _Held(each.read(*whole), top, columns.start) for stokes, each in planes.items()}
        noise = noise_of_cell(cube, slice(top, bottom), columns, recipe.options, planes)
    else:
        if (key := ("maps", tile.cell_rows, tile.columns, recipe.options)) not in cube.known_noise:
            cube.known_noise[key] = noise_of_cell(cube, slice(*tile.cell_rows), columns, recipe.options, planes)
        noise = cube.known_noise[key]

    names = map_names(has_i="i" in planes, has_fit=settings.fit)
    cell_in_zone = lru_cache(maxsize=2)(partial(CellBand, channels, noise))
    try:
        cell = cell_in_zone(0)
    except InputError:  # the cell is blank, or nearly so
        return _blank_maps(names, channels, shape)
    strips = (slice(first, min(first + at_once, bottom)) for first in range(top, bottom, at_once))
    blocks = (block for rows in strips for block in _blocks(cell_in_zone, noise, planes, rows, columns))
    if (found := _maps_of(cell, blocks, recipe.should_stop)) is None:
        return None
    names += DEPTH_CUBES if settings.depth_cube else ()
    maps = {name: found[name].astype(np.float32).reshape(*found[name].shape[:-1], *shape) for name in names}
    return TileMaps(maps, tuple(filter(None, [noise.warning])), cell.oversampling, _rms_outside(noise, cell))


def _maps_of(
    cell: CellBand, blocks: Iterator[_Block], should_stop: Callable[[], bool] | None
) -> dict[str, Floats] | None:
    """Each has the pixels along its last axis, row by row."""
    settings, fitter = cell.channels.settings, None
    if settings.fit:
        from fsgui.maps.fit_maps import PixelFitter  # brings the fit's kernels

        fitter = PixelFitter(cell)
    matrix = peak_maps.depth_matrix(cell) if settings.depth_cube else None
    measures, others, places = [], [], []
    for block in blocks:
        if should_stop is not None and should_stop():
            return None
        measures.append(peak_maps.measure(block.cell, block.pixels))
        own = fitter.in_zone(block.cell).maps(block.pixels, measures[-1]) if fitter else {}
        others.append(own if matrix is None else own | peak_maps.depth_spectra(matrix, block.pixels))
        places.append([block.x, block.y])
    maps = peak_maps.peak_maps(np.concatenate(measures))
    maps |= {name: np.concatenate([each[name] for each in others], axis=-1) for name in others[0]}
    order = np.lexsort(np.hstack(places))
    is_in_order = np.array_equal(order, np.arange(order.size))
    return maps if is_in_order else {name: values[..., order] for name, values in maps.items()}
