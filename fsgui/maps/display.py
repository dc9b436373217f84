"""How a map is shown, in the window and in figures alike: its colours, contours and vectors."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_area

from fsgui.arrays import Complexes, Flags, Floats
from fsgui.data.flux_scale import FluxScale
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.maps.kinds import MAPS, MODEL_NAMES
from fsgui.models.parameters import FLUX
from fsgui.reading.cubes.noise import DEFAULT_BEAM_PIXELS

VECTORS = {"none": "No vectors", "electric": "Electric vectors", "magnetic": "Magnetic vectors"}
AXIS_NAMES = {"RA": "Right ascension", "DEC": "Declination", "GLON": "Galactic longitude", "GLAT": "Galactic latitude"}
# matplotlib's names. Blank pixels are grey, so that white can mean an RM of zero.
COLOUR_MAPS = {"rising": "viridis", "diverging": "RdBu_r"}
# Matplotlib's own cyclic maps pass through a grey, or are not safe for the colour-blind.
_CYCLE = ("#3b4fa0", "#7b2e6b", "#c0562f", "#f0cf60", "#5cb8b0", "#3b4fa0")
MODEL_COLOURS, BLANK_COLOUR = ("#56b4e9", "#e69f00", "#882255"), "#c9cdd2"
_MOST_SAMPLED, _MOST_CONTOURS, _FIRST_CONTOUR_SIGMA = 200_000, 8, 5
_MOST_VECTORS_ACROSS, _LARGEST_ANGLE_ERR_DEG = 45, 20.0
_MOST_CONTOUR_POINTS, _CONTOUR_SIDE = 60_000, 800
# Lines are white on colours that are darker than this, where black would be lost.
_DARK, _LUMINANCE_OF_RGB = 0.36, (0.299, 0.587, 0.114)
_BREAK = complex(math.nan, math.nan)
Part = tuple[slice, slice]
"""The rows and the columns in view."""


class Shown(NamedTuple):
    values: Floats
    """Fractions are percentages, fluxes have a handy prefix, and models are numbered from 0."""
    title: str
    unit: str
    colours: str
    limits: tuple[float, float]
    factor: float = 1.0
    """From the file's unit to this one."""

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


def _sample(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return known[:: known.size // _MOST_SAMPLED + 1]


def flux_scale(typical: float, flux_unit: str) -> FluxScale:
    is_handy = 0.1 <= typical < 1e4 or not 0 < typical < math.inf
    return FluxScale(flux_unit or None, 0 if is_handy else 3 * math.floor(math.log10(typical) / 3 + 0.1))


def shown(name: str, values: Floats, flux_unit: str, clip: float = 99.0) -> Shown:
    """A diverging scale is centred on zero, unless all RMs lie well to one side of it: then on their median."""
    kind, factor = MAPS[name], 1.0
    if kind.colours == "models":
        numbered = np.select([values == code for code in MODEL_NAMES], range(len(MODEL_NAMES)), math.nan)
        return Shown(numbered, kind.title, "", kind.colours, (-0.5, len(MODEL_NAMES) - 0.5))
    if (unit := kind.unit) == FLUX:
        scale = flux_scale(float(np.percentile(np.r_[np.abs(_sample(values)), 0], 99)), flux_unit)
        factor, unit = scale.factor, scale.unit
    elif name.startswith("pol_fraction"):
        factor, unit = 100.0, "%"
    values = factor * values
    sample = _sample(values)
    low, middle, high = np.percentile(sample, (100 - clip, 50, clip)).tolist() if sample.size else (0.0, 0.5, 1.0)
    if kind.colours == "diverging":
        if clip < 100 and sample.size:  # a few pixels of noise, with any RM at all, must not wash out the rest
            first, last = np.percentile(sample, (10, 90)).tolist()
            low, high = max(low, first - (last - first) / 2), min(high, last + (last - first) / 2)
        centre = 0.0 if abs(middle) < high - low else middle
        reach = max(high - centre, centre - low) or 1.0
        low, high = centre - reach, centre + reach
    if high - low <= 1e-5 * abs(high):  # one value throughout
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    limits = (0.0, 180.0) if kind.colours == "cyclic" else (low, high)
    return Shown(values, kind.title, unit, kind.colours, limits, factor)


def colour_table(colours: str) -> Any:
    """A row of red, green and blue bytes for each level."""
    import matplotlib
    from matplotlib.colors import LinearSegmentedColormap, to_rgba_array

    if colours == "models":
        return np.rint(255 * to_rgba_array(MODEL_COLOURS)[:, :3]).astype(np.uint8)
    is_cyclic = colours == "cyclic"
    scale = LinearSegmentedColormap.from_list("", _CYCLE) if is_cyclic else matplotlib.colormaps[COLOUR_MAPS[colours]]
    return scale(np.linspace(0, 1, 256), bytes=True)[:, :3]


def is_on_dark(image: Shown, points: Complexes) -> Flags:
    """`points` are x + iy in the image's pixels."""
    is_dark, (low, high) = colour_table(image.colours) @ _LUMINANCE_OF_RGB < 255 * _DARK, image.limits
    y, x = (
        np.clip(np.rint(np.nan_to_num(at)).astype(int), 0, size - 1)
        for at, size in zip((points.imag, points.real), image.values.shape, strict=True)
    )
    levels = np.clip((image.values[y, x] - low) / (high - low) * is_dark.size, 0, is_dark.size - 1)
    return is_dark[np.nan_to_num(levels).astype(int)] & np.isfinite(levels)


def split_by_ground(lines: Complexes, on_dark: Flags) -> tuple[Complexes, Complexes]:
    """Of lines that are broken by NaN: the parts on light colours, and those on dark ones, which meet them."""
    reaches_dark = on_dark | np.roll(on_dark, 1) | np.roll(on_dark, -1)
    return np.where(on_dark, _BREAK, lines), np.where(reaches_dark, lines, _BREAK)


def part_within(box: tuple[float, float, float, float] | None, shape: tuple[int, ...]) -> Part:
    """`box` is left, right, bottom and top, in pixels."""
    left, right, bottom, top = (round(each + 0.5) for each in box) if box else (0, shape[1], 0, shape[0])
    rows, columns = (
        slice(min(max(start, 0), size), min(max(stop, 0), size))
        for start, stop, size in ((bottom, top, shape[0]), (left, right, shape[1]))
    )
    return rows, columns


def side_of(part: Part) -> int:
    return int(max(each.stop - each.start for each in part))


def contour_levels(stokes_i: Floats) -> list[float]:
    """From five times the noise, each at least twice the last."""
    if not (sample := _sample(stokes_i)).size or not (top := float(np.nanmax(stokes_i))) > 0:
        return []
    negative = sample[sample < 0]
    first = _FIRST_CONTOUR_SIGMA * MAD_TO_SIGMA * float(np.median(-negative)) if negative.size > 20 else 0.0
    first = float(f"{max(first, top / 1000, float(sample.min())):.2g}")  # round, so that a caption can be exact
    ratio = 2 ** max(math.ceil(math.log2(max(top / first, 1)) / _MOST_CONTOURS), 1)
    return [level for k in range(_MOST_CONTOURS) if (level := first * ratio**k) < top]


def contour_lines(stokes_i: Floats, levels: list[float], part: Part) -> Complexes:
    """As x + iy in pixels, with NaN between the lines."""
    from contourpy import contour_generator

    step, (rows, columns) = side_of(part) // _CONTOUR_SIDE + 1, part
    found, n_points = [np.zeros(0, complex)], 0
    if min((values := stokes_i[part][::step, ::step]).shape) < 2:
        return found[0]
    lines: Any = contour_generator(z=np.ma.masked_invalid(values), line_type="ChunkCombinedNan")
    for level in reversed(levels):  # the faintest give way if there are too many
        if (points := lines.lines(level)[0][0]) is not None:
            if (n_points := n_points + len(points)) > _MOST_CONTOUR_POINTS:
                break
            found.append(np.r_[points @ [step, step * 1j] + complex(columns.start, rows.start), _BREAK])
    return np.concatenate(found)


def beam_pixels(header: Any) -> float:
    if "BMAJ" not in header or not (sky := WCS(header, fix=False)).has_celestial:
        return DEFAULT_BEAM_PIXELS
    return math.sqrt(header["BMAJ"] * header["BMIN"] / proj_plane_pixel_area(sky))


def directions(sky: Any) -> tuple[complex, complex]:
    """North and east in pixels, as x + iy. Without coordinates, north is up and east is left."""
    if sky is None or not sky.has_celestial:
        return 1j, -1
    east, north = np.linalg.inv(sky.pixel_scale_matrix).T[[sky.wcs.lng, sky.wcs.lat]] @ [1, 1j]
    return north / abs(north), east / abs(east)


def vector_ends(chi0: Floats, chi0_err: Floats, sky: Any, beam: float, kind: str, part: Part) -> Complexes:
    """(vectors, 2), as x + iy in pixels. All have one length, and they stay in place when the view is moved."""
    step = max(round(0.75 * beam), math.ceil(side_of(part) / _MOST_VECTORS_ACROSS), 1)
    rows, columns = (slice(each.start + (step // 2 - each.start) % step, each.stop, step) for each in part)
    y, x = np.mgrid[rows, columns][:, chi0_err[rows, columns] < _LARGEST_ANGLE_ERR_DEG]
    angles, (north, east) = np.radians(chi0[y, x] + (90 if kind == "magnetic" else 0)), directions(sky)
    centres, halves = x + 1j * y, 0.42 * step * (np.cos(angles) * north + np.sin(angles) * east)
    return np.column_stack([centres - halves, centres + halves])


def vector_lines(ends: Complexes, on_dark: Flags) -> tuple[Complexes, Complexes]:
    """With NaN between them: those on light colours, and those on dark ones."""
    lines = np.column_stack([ends, np.full(len(ends), _BREAK)])
    return lines[~on_dark].ravel(), lines[on_dark].ravel()


def beam_outline(beam_deg: tuple[float, float, float], sky: Any) -> Complexes:
    """About the origin, in pixels."""
    (north, east), turn = directions(sky), np.linspace(0, 2 * math.pi, 61)
    on_sky = (beam_deg[0] * np.cos(turn) + 1j * beam_deg[1] * np.sin(turn)) * np.exp(1j * math.radians(beam_deg[2]))
    return (on_sky.real * north + on_sky.imag * east) / (2 * math.sqrt(proj_plane_pixel_area(sky)))
