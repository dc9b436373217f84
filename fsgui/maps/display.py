"""How a map is shown, in the window and in figures alike: its colours, contours and vectors."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_area

from fsgui.arrays import Complexes, Floats
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.maps.kinds import MAPS, MODEL_NAMES
from fsgui.models.parameters import FLUX
from fsgui.reading.cubes.noise import DEFAULT_BEAM_PIXELS

VECTORS = {"none": "No vectors", "electric": "Electric vectors", "magnetic": "Magnetic vectors"}
# matplotlib's names. Blank pixels are grey, so that white can mean an RM of zero.
COLOUR_MAPS = {"rising": "viridis", "diverging": "RdBu_r", "cyclic": "twilight"}
MODEL_COLOURS, BLANK_COLOUR = ("#56b4e9", "#e69f00", "#882255"), "#c9cdd2"
_MOST_SAMPLED, _MOST_CONTOURS, _FIRST_CONTOUR_SIGMA = 200_000, 8, 5
_MOST_VECTORS_ACROSS, _LARGEST_ANGLE_ERR_DEG = 45, 20.0


class Shown(NamedTuple):
    values: Floats
    """Fractions are percentages, and models are numbered from 0."""
    title: str
    unit: str
    colours: str
    limits: tuple[float, float]

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


def _sample(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return known[:: known.size // _MOST_SAMPLED + 1]


def shown(name: str, values: Floats, flux_unit: str, clip: float = 99.0) -> Shown:
    """A diverging scale is centred on zero, unless all RMs lie well to one side of it: then on their median."""
    kind, unit = MAPS[name], flux_unit if MAPS[name].unit == FLUX else MAPS[name].unit
    if name.startswith("pol_fraction"):
        values, unit = 100 * values, "%"
    if kind.colours == "models":
        numbered = np.select([values == code for code in MODEL_NAMES], range(len(MODEL_NAMES)), math.nan)
        return Shown(numbered, kind.title, unit, kind.colours, (-0.5, len(MODEL_NAMES) - 0.5))
    sample = _sample(values)
    low, middle, high = np.percentile(sample, (100 - clip, 50, clip)).tolist() if sample.size else (0.0, 0.5, 1.0)
    if kind.colours == "diverging":
        if clip < 100 and sample.size:  # a few pixels of noise, with any RM at all, must not wash out the rest
            first, last = np.percentile(sample, (10, 90)).tolist()
            low, high = max(low, first - (last - first) / 2), min(high, last + (last - first) / 2)
        centre = 0.0 if abs(middle) < high - low else middle
        reach = max(high - centre, centre - low) or 1.0
        low, high = centre - reach, centre + reach
    limits = (0.0, 180.0) if kind.colours == "cyclic" else (low, high if high > low else low + (abs(low) or 1))
    return Shown(values, kind.title, unit, kind.colours, limits)


def contour_levels(stokes_i: Floats) -> list[float]:
    """From five times the noise, each at least twice the last."""
    if not (sample := _sample(stokes_i)).size or not (top := float(np.nanmax(stokes_i))) > 0:
        return []
    negative = sample[sample < 0]
    first = _FIRST_CONTOUR_SIGMA * MAD_TO_SIGMA * float(np.median(-negative)) if negative.size > 20 else 0.0
    first = max(first, top / 1000, float(sample.min()))
    ratio = 2 ** max(math.ceil(math.log2(max(top / first, 1)) / _MOST_CONTOURS), 1)
    return [level for k in range(_MOST_CONTOURS) if (level := first * ratio**k) < top]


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


def vector_ends(chi0: Floats, chi0_err: Floats, sky: Any, beam: float, kind: str, across: float) -> Complexes:
    """(vectors, 2), as x + iy in pixels, for a view this many pixels `across`. All have one length."""
    step = max(round(0.75 * beam), math.ceil(across / _MOST_VECTORS_ACROSS), 1)
    grid = (slice(step // 2, None, step),) * 2
    y, x = np.nonzero(chi0_err[grid] < _LARGEST_ANGLE_ERR_DEG)
    angles, (north, east) = np.radians(chi0[grid][y, x] + (90 if kind == "magnetic" else 0)), directions(sky)
    centres, halves = (
        step * (x + 1j * y) + step // 2 * (1 + 1j),
        0.42 * step * (np.cos(angles) * north + np.sin(angles) * east),
    )
    return np.column_stack([centres - halves, centres + halves])


def beam_outline(beam_deg: tuple[float, float, float], sky: Any) -> Complexes:
    """About the origin, in pixels."""
    (north, east), turn = directions(sky), np.linspace(0, 2 * math.pi, 61)
    on_sky = (beam_deg[0] * np.cos(turn) + 1j * beam_deg[1] * np.sin(turn)) * np.exp(1j * math.radians(beam_deg[2]))
    return (on_sky.real * north + on_sky.imag * east) / (2 * math.sqrt(proj_plane_pixel_area(sky)))
