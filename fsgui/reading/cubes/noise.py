"""A cube's noise in each channel, and its rise across the field.

The field is cut into cells, and all pixels of a cell share one measurement. So a map and a click on it agree.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.models.wavelength import lambda_squared
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.scatter import (
    FEWEST_PIXELS,
    Samples,
    clipped_scatter,
    noise_samples,
    oversampling_in,
    trial_rms,
)
from fsgui.reading.cubes.shapes import Footprint, footprint_of
from fsgui.reading.options import ReadOptions

DEFAULT_BEAM_PIXELS = 4.0
_CELL_PIXELS, _CELL_BEAMS, _LARGEST_CELL = 128, 20, 512
# The noise of 2,000 independent pixels is good to 1.6%.
_MOST_PIXELS, _VALUES_AT_ONCE = 2000, 8_000_000
# The noise counts as uneven if it changes by this factor across a cell, and by this many σ of its measurement.
_UNEVEN, _CLEAR_SIGMA, _FEWEST_FOR_A_RISE = 1.15, 5.0, 100
# Scatter below this share of the brightest emission is rounding.
_NOISELESS = 1e-5
NOMINAL_ERROR = 1e-3
_NO_NOISE = f"The cube has no noise, so the errors are set to {NOMINAL_ERROR:.1%} of the polarized flux."


class Readable(Protocol):
    """As `Planes`."""

    def read(self, channels: slice, rows: slice, columns: slice, dtype: Any = float) -> Floats: ...


def _terms(x: Any, y: Any) -> Floats:
    x, y = np.broadcast_arrays(x, y)
    return np.stack([np.ones(x.shape), x, y, x * x, x * y, y * y], axis=-1)


@dataclass(frozen=True, eq=False)
class Rise:
    """The logarithm of the noise as a quadratic in x and y, as a correction for a Gaussian primary beam makes it."""

    centre: tuple[float, float]
    coefficients: Floats
    ends: tuple[float, float]
    """The least and the most that it reaches among the samples, beyond which it is not followed."""

    def at(self, x: Any, y: Any) -> Floats:
        return np.exp(np.clip(_terms(x - self.centre[0], y - self.centre[1]) @ self.coefficients, *self.ends))


@dataclass(frozen=True, eq=False)
class Noise:
    by_stokes: dict[str, Floats]
    """Of one pixel in each channel, without the rise. NaN where it cannot be measured."""
    note: str
    warning: str = ""
    rise: Rise | None = None
    oversampling: float | None = None
    """How many smoothed channels count as one. None if there are too few pixels to tell."""
    is_noiseless: bool = False

    def at(self, x: float, y: float) -> dict[str, Floats]:
        factor = self.rise.at(x, y) if self.rise else 1.0
        return {stokes: factor * values for stokes, values in self.by_stokes.items()}


def beam_area(cube: Cube) -> float:
    """The usual one, in pixels."""
    major, minor = np.nan_to_num(np.median(cube.beams[:, :2], axis=0), nan=DEFAULT_BEAM_PIXELS)
    return max(math.pi / math.log(16) * float(major * minor), 1.0)


def cell_edges(cube: Cube) -> tuple[list[int], list[int]]:
    """Along y, and along x."""
    side = min(max(_CELL_PIXELS, _CELL_BEAMS * math.sqrt(beam_area(cube))), _LARGEST_CELL)
    rows, columns = (
        np.linspace(0, size, max(round(size / side), 1) + 1).astype(int).tolist() for size in cube.shape[1:]
    )
    return rows, columns


def _rise_of(samples: Samples, x: Floats, y: Floats, pixels_per_beam: float) -> Rise | None:
    """None if the noise is even."""
    with np.errstate(all="ignore"):
        powers = np.abs(samples.values) ** 2 / np.mean(np.square(samples.noise), axis=0)[:, None]
        is_known = np.isfinite(powers)
        levels = np.log(np.where(is_known, powers, 0).sum(axis=0) / is_known.sum(axis=0) / 2) / 2
    is_kept = is_usable = np.isfinite(levels)
    if is_kept.sum() < _FEWEST_FOR_A_RISE:
        return None
    centre = float(x.mean()), float(y.mean())
    terms = _terms(x[samples.pixels] - centre[0], y[samples.pixels] - centre[1])
    for _ in range(3):
        coefficients = np.linalg.lstsq(terms[is_kept], levels[is_kept])[0]
        spread = float(np.std((misfit := levels - terms @ coefficients)[is_kept]))
        is_kept = is_usable & (np.abs(misfit) <= 3 * spread)
    fitted = terms[is_kept] @ coefficients
    by_chance = spread * math.sqrt(terms.shape[1] * pixels_per_beam / is_kept.sum())
    if np.ptp(fitted) < math.log(_UNEVEN) or fitted.std() < _CLEAR_SIGMA * by_chance:
        return None
    return Rise(centre, coefficients, (float(fitted.min()), float(fitted.max())))


def _noise_in(
    given: dict[str, Floats], places: Floats | None, freq_hz: Floats, pixels_per_beam: float, where: str
) -> Noise:
    """From each Stokes parameter's (channels, pixels). With the pixels' x and y, the noise may rise across them."""
    lambda_sq = lambda_squared(np.where(freq_hz > 0, freq_hz, np.nanmedian(freq_hz)))
    pair = noise_samples([given["q"], given["u"]], lambda_sq, trial_rms(freq_hz), pixels_per_beam)
    rise = None if places is None else _rise_of(pair, places[0], places[1], pixels_per_beam)
    found, level = dict(zip("qu", pair.noise, strict=True)), np.ones(1, np.float32)
    if rise is not None and places is not None:
        level = rise.at(*places).astype(np.float32)
        even = pair.values / level[pair.pixels]
        found = {"q": clipped_scatter(even.real), "u": clipped_scatter(even.imag)}
    for stokes in sorted(given.keys() - found.keys()):
        own = noise_samples([given[stokes] / level], lambda_sq, np.zeros(1), pixels_per_beam).noise[0]
        # A model cube of Stokes I has no noise but its rounding.
        found[stokes] = found["q"] if np.mean(own < _NOISELESS * found["q"]) > 0.25 else own
    how = "once a smooth model is taken off its emission" if pair.are_residuals else "where it holds no emission"
    note = f"Errors are the scatter of each channel in {where}{'' if pair.holds_emission else f', {how}'}."
    if rise is not None:
        note += f" It rises {math.exp(rise.ends[1] - rise.ends[0]):.2g}-fold across them, which is allowed for."
    warning = f"Emission fills {where}, so the errors may be too large. Give a --noise-region that is free of it."
    # Where too few pixels hold data, the noise is unknown, and not zero.
    known, brightest = found["q"][np.isfinite(found["q"])], np.nan_to_num(np.fmax.reduce(np.abs(given["q"]), None))
    if known.size and np.median(known) < _NOISELESS * max(
        brightest, np.nan_to_num(np.fmax.reduce(np.abs(given["u"]), None))
    ):
        return Noise(found, "", _NO_NOISE, oversampling=1.0, is_noiseless=True)
    oversampling = oversampling_in(pair, freq_hz, pixels_per_beam)
    return Noise(found, note, warning if pair.holds_emission else "", rise, oversampling)


def _sampled(planes: Readable, rows: slice, columns: slice, inside: Any, n_channels: int) -> Floats:
    """Zeros count as blanks."""
    at_once = max(_VALUES_AT_ONCE // inside.size, 1)
    groups = (slice(first, first + at_once) for first in range(0, n_channels, at_once))
    values = np.concatenate([planes.read(group, rows, columns, np.float32)[:, inside] for group in groups])
    return np.where(np.isfinite(values) & (values != 0), values, np.float32(math.nan))


def _measured(
    cube: Cube, planes: Mapping[str, Readable], footprint: Footprint, freq_hz: Floats, where: str, *, may_rise: bool
) -> Noise:
    # A masked cube may have few pixels left, of which none can be passed over.
    some = slice(None, None, max(cube.shape[0] // 6, 1))
    looks = [
        planes["q"].read(slice(k, k + 1), footprint.rows, footprint.columns, np.float32)[0]
        for k in range(cube.shape[0])[some]
    ]
    has_data = footprint.inside & np.any(np.isfinite(looks) & (np.array(looks) != 0), axis=0)
    inside = has_data if has_data.any() else footprint.inside
    step = max(math.ceil(math.sqrt(inside.sum() / _MOST_PIXELS)), 1)
    rows, columns = (slice(part.start, part.stop, step) for part in (footprint.rows, footprint.columns))
    inside = inside[::step, ::step]
    samples = {stokes: _sampled(each, rows, columns, inside, cube.shape[0]) for stokes, each in planes.items()}
    y, x = np.nonzero(inside)
    places = np.array([columns.start + step * x, rows.start + step * y], dtype=float) if may_rise else None
    return _noise_in(samples, places, freq_hz, max(beam_area(cube) / step**2, 1), where)


def noise_of_cell(
    cube: Cube, rows: slice, columns: slice, options: ReadOptions, planes: Mapping[str, Readable] | None = None
) -> Noise:
    """Or that of the user's region. `planes` may hold this cell in memory."""
    freq_hz, shape = cube.freq_hz(options.freq_file), (rows.stop - rows.start, columns.stop - columns.start)
    if not options.noise_region:
        footprint, where = Footprint(rows, columns, np.ones(shape, bool)), f"the {shape[1]} × {shape[0]} pixels"
        return _measured(cube, planes or cube.planes, footprint, freq_hz, f"{where} around the source", may_rise=True)
    if (key := (options.noise_region, options.freq_file)) not in cube.known_noise:
        footprint = footprint_of(options.noise_region, cube, may_be_large=True)
        if footprint.inside.sum() < 2 * FEWEST_PIXELS:
            raise InputError(f"the noise region holds under {2 * FEWEST_PIXELS} pixels. Make it larger.")
        cube.known_noise[key] = _measured(cube, cube.planes, footprint, freq_hz, "the noise region", may_rise=False)
    return cube.known_noise[key]


def noise_at(cube: Cube, x: float, y: float, options: ReadOptions) -> Noise:
    """In the user's region, or else in the cell that holds this pixel."""
    cell = []
    for edges, at in zip(cell_edges(cube), (y, x), strict=True):
        k = min(int(np.searchsorted(edges, round(at), "right")), len(edges) - 1)
        cell.append((edges[k - 1], edges[k]))
    if (key := (*cell, options.noise_region, options.freq_file)) not in cube.known_noise:
        cube.known_noise[key] = noise_of_cell(cube, slice(*cell[0]), slice(*cell[1]), options)
    return cube.known_noise[key]
