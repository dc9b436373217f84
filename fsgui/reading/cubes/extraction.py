"""One source's spectrum from a cube. Only a box around it is read."""

from __future__ import annotations

import functools
import math
import re
from dataclasses import replace

import numpy as np
from astropy.coordinates import SkyCoord

from fsgui import limits
from fsgui.arrays import Floats
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.errors import InputError
from fsgui.reading.assembly import assemble
from fsgui.reading.columns.meaning import interpret
from fsgui.reading.cubes.cube import Cube, Planes
from fsgui.reading.options import ReadOptions
from fsgui.reading.table import Column, Table

_DEFAULT_BEAM_PIXELS, _WIDEST_BEAM_PIXELS = 4.0, 25.0
# The noise is measured in a ring between these distances from the aperture, in beam widths.
_RING = (2.0, 7.0)
_FEWEST_RING_PIXELS = 40
_PER_BEAM = re.compile(r"\s*/\s*beam|\s+beam\^?-1", re.I)


def pixel_of(cube: Cube, options: ReadOptions) -> tuple[int, int]:
    ny, nx = cube.shape[1:]
    x: float
    y: float
    x, y = options.pixel or (0, 0)
    if options.position is not None:
        if cube.sky is None:
            raise InputError("the cube has no sky coordinates. Give --pixel instead.")
        text = options.position.replace(",", " ")
        is_sexagesimal = ":" in text or "h" in text or len(text.split()) > 2
        try:
            target = SkyCoord(text, unit=("hourangle" if is_sexagesimal else "deg", "deg"))
        except ValueError:
            raise InputError(
                f"cannot read the position {options.position!r}. Write it as 202.7845,30.5092 or 13:31:08.3,+30:30:33."
            ) from None
        x, y = (float(value) for value in cube.sky.world_to_pixel(target))
    if not (-0.5 <= x < nx - 0.5 and -0.5 <= y < ny - 0.5):
        advice = "Check the position" if options.position else "Count pixels from 0"
        raise InputError(f"pixel ({x:.0f}, {y:.0f}) is outside the cube of {nx} × {ny}. {advice}.")
    return round(x), round(y)


def position_of(cube: Cube, x: float, y: float) -> tuple[float, float] | None:
    """ICRS, in degrees."""
    if cube.sky is None:
        return None
    sky = cube.sky.pixel_to_world(x, y).icrs
    return (float(sky.ra.deg), float(sky.dec.deg)) if np.isfinite(sky.ra.deg) else None


@functools.lru_cache(256)
def _noise_of_sum(radius: float, beam: float) -> float:
    """Over that of a pixel, for noise that is correlated as the beam is."""
    from scipy.ndimage import gaussian_filter

    offsets = np.arange(-math.floor(radius), math.floor(radius) + 1)
    disc, sigma = (np.hypot(offsets[:, None], offsets) <= radius).astype(float), beam / math.sqrt(8 * math.log(2))
    peak = gaussian_filter(np.ones((1, 1)), sigma, mode="constant")[0, 0]
    return math.sqrt(np.sum(disc * gaussian_filter(disc, sigma, mode="constant")) / peak)


def _measure(cube: Cube, planes: Planes, x: int, y: int, radius: float, beams: Floats) -> tuple[Floats, Floats, int]:
    """The sum in the aperture, its noise (NaN where the ring holds too few pixels), and its number of pixels."""
    n_channels, ny, nx = cube.shape
    widths = np.clip(beams[:, 0], 2, _WIDEST_BEAM_PIXELS)
    reach = math.ceil(radius + _RING[1] * widths.max())
    rows, columns = (slice(max(at - reach, 0), min(at + reach + 1, size)) for at, size in ((y, ny), (x, nx)))
    dy, dx = np.ogrid[rows, columns]
    distance = np.hypot(dx - x, dy - y)
    inside, sums, noise = distance <= radius, np.empty(n_channels), np.full(n_channels, math.nan)
    for channel, width in enumerate(widths):
        box = planes.read(slice(channel, channel + 1), rows, columns)[0]
        sums[channel] = np.where(np.isfinite(box), box, math.nan)[inside].sum()
        ring = (distance >= radius + _RING[0] * width) & (distance <= radius + _RING[1] * width)
        around = box[ring & np.isfinite(box) & (box != 0)]
        if around.size >= _FEWEST_RING_PIXELS:
            offsets = np.abs(around - np.median(around))
            noise[channel] = np.sqrt(np.mean(offsets[offsets <= 4 * MAD_TO_SIGMA * np.median(offsets)] ** 2))
        if radius >= 1:
            noise[channel] *= _noise_of_sum(radius, float(f"{math.sqrt(beams[channel, 0] * beams[channel, 1]):.3g}"))
    return sums, noise, int(inside.sum())


def extract(cube: Cube, options: ReadOptions, name: str | None = None) -> Spectrum:
    (x, y), radius, notes = pixel_of(cube, options), options.aperture or 0.0, list(cube.notes)
    edge = min(x, y, cube.shape[2] - 1 - x, cube.shape[1] - 1 - y)
    if radius >= min(edge + 1, limits.MAX_APERTURE_PIXELS):
        raise InputError(
            f"an aperture of {radius:g} pixels at ({x}, {y}) leaves the cube, or is over the limit of "
            f"{limits.MAX_APERTURE_PIXELS}. Make it smaller."
        )
    is_known = np.isfinite(cube.beams[:, 0])
    usual = np.median(cube.beams[is_known], axis=0) if is_known.any() else np.full(3, _DEFAULT_BEAM_PIXELS)
    beams, columns = np.where(is_known[:, None], cube.beams, usual), cube.spectral_columns(options.freq_file)
    is_flux = is_known.any() and all(_PER_BEAM.search(each.files[0].unit or "") for each in cube.planes.values())
    for stokes, planes in cube.planes.items():
        (sums, noise, count), unit = _measure(cube, planes, x, y, radius, beams), planes.files[0].unit
        divisor: float | Floats = count
        if radius >= 1 and is_flux:
            divisor, unit = math.pi / math.log(16) * beams[:, 0] * beams[:, 1], _PER_BEAM.sub("", unit or "")
        columns += [Column(sums / divisor, stokes, unit), Column(noise / divisor, f"d{stokes}", unit)]
    if radius >= 1:
        how = "The flux" if is_flux else "The beam or the unit is not known, so this is the mean"
        notes.append(f"{how} within {radius:g} pixels, with noise taken as correlated over a beam.")
    if np.isfinite(noise).any():
        notes.append(
            f"Errors are the clipped scatter of each channel, {_RING[0]:g} to {_RING[1]:g} beams from the source."
        )
        if not is_known.any():
            notes.append(f"The header gives no beam, so it is taken as {_DEFAULT_BEAM_PIXELS:g} pixels.")
    table = Table(columns, assumptions=notes)
    aperture = f", r {radius:g}" if radius >= 1 else ""
    name = name or f"{cube.path.stem} ({x}, {y}{aperture})"
    meaning = interpret(table, options)
    meaning = replace(meaning, warnings=(*cube.warnings, *meaning.warnings))
    return assemble(table, meaning, slice(None), name, position_deg=position_of(cube, x, y))
