"""One source's spectrum from a cube. Only a box around it is read."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from astropy.coordinates import SkyCoord

from fsgui import limits
from fsgui.arrays import Flags, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.reading.assembly import assemble
from fsgui.reading.columns.meaning import interpret
from fsgui.reading.columns.names import flux_unit
from fsgui.reading.cubes.cube import Cube, Planes
from fsgui.reading.cubes.noise import DEFAULT_BEAM_PIXELS, NOMINAL_ERROR, noise_at
from fsgui.reading.cubes.shapes import Footprint, footprint_of
from fsgui.reading.cubes.sky import to_icrs, to_pixel
from fsgui.reading.dates import dated, mjd_in_header
from fsgui.reading.options import ReadOptions
from fsgui.reading.table import Column, Table

# Beams differ notably if their areas do by this factor, and a source is resolved if it holds this much more than one.
_NOTABLY_UNLIKE, _RESOLVED, _LEAST_ENCLOSED = 1.05, 0.12, 0.97


def pixel_of(cube: Cube, options: ReadOptions) -> tuple[int, int]:
    ny, nx = cube.shape[1:]
    x: float
    y: float
    x, y = options.pixel or (0, 0)
    if options.position is not None:
        if not cube.has_positions:
            raise InputError("the cube has no sky coordinates. Give --pixel instead.")
        text = options.position.replace(",", " ")
        is_sexagesimal = ":" in text or "h" in text or len(text.split()) > 2
        try:
            target = SkyCoord(text, unit=("hourangle" if is_sexagesimal else "deg", "deg"))
        except ValueError:
            raise InputError(
                f"cannot read the position {options.position!r}. Write it as 202.7845,30.5092 or 13:31:08.3,+30:30:33."
            ) from None
        x, y = to_pixel(cube.sky, target)
    if not (-0.5 <= x < nx - 0.5 and -0.5 <= y < ny - 0.5):
        advice = "Check the position" if options.position else "Count pixels from 0"
        raise InputError(f"pixel ({x:.0f}, {y:.0f}) is outside the cube of {nx} × {ny}. {advice}.")
    return round(x), round(y)


def position_of(cube: Cube, x: float, y: float) -> tuple[float, float] | None:
    """ICRS, in degrees."""
    if not cube.has_positions:
        return None
    sky = to_icrs(cube.sky, x, y)
    return (float(sky.ra.deg), float(sky.dec.deg)) if np.isfinite(sky.ra.deg) else None


def footprint_for(cube: Cube, options: ReadOptions) -> Footprint:
    if options.region:
        return footprint_of(options.region, cube)
    (x, y), radius = pixel_of(cube, options), options.aperture or 0.0
    if radius >= limits.MAX_APERTURE_PIXELS or not (footprint := Footprint.circle(x, y, radius)).lies_within(cube):
        raise InputError(
            f"an aperture of {radius:g} pixels at ({x}, {y}) leaves the cube, or is over the limit of "
            f"{limits.MAX_APERTURE_PIXELS}. Make it smaller."
        )
    return footprint


def region_of(cube: Cube, options: ReadOptions) -> str:
    """Any place in DS9's words, which count pixels from 1."""
    if options.region:
        return options.region
    x, y = (at + 1 for at in pixel_of(cube, options))
    # A little more, since a pixel's centre on the very edge counts here, but not in DS9.
    return (
        f"image; circle({x},{y},{options.aperture + 0.002})"
        if (options.aperture or 0) >= 1 and options.aperture
        else f"image; point({x},{y})"
    )


def _sums(planes: Planes, footprint: Footprint, n_channels: int) -> Floats:
    at_once = max(4_000_000 // footprint.inside.size, 1)
    groups = (slice(first, first + at_once) for first in range(0, n_channels, at_once))
    with np.errstate(all="ignore"):
        sums = np.concatenate(
            [planes.read(group, footprint.rows, footprint.columns)[:, footprint.inside].sum(axis=1) for group in groups]
        )
    return np.where(np.isfinite(sums), sums, math.nan)


def _beam_sums(distances_sq: Floats, counts: Floats, beams: Floats) -> Floats:
    """For each channel, the sum of its beam, taken as round, over so many pixels at each distance."""
    widths_sq, index = np.unique(np.round(beams[:, 0] * beams[:, 1], 3), return_inverse=True)
    return np.array([counts @ np.exp(-math.log(16) * distances_sq / max(each, 1e-3)) for each in widths_sq])[index]


def _noise_of_sum(inside: Flags, beams: Floats) -> Floats:
    """Over that of a pixel, for noise that is correlated as the beam is."""
    shape = [2 * size for size in inside.shape]
    pairs = np.rint(np.fft.irfft2(np.abs(np.fft.rfft2(inside, shape)) ** 2, shape))  # of pixels, at each offset
    y, x = (np.fft.fftfreq(size, 1 / size).round() for size in shape)
    counts = np.bincount((y[:, None] ** 2 + x**2).astype(int).ravel(), pairs.ravel())
    return np.sqrt(_beam_sums(np.flatnonzero(counts).astype(float), counts[counts != 0], beams))


def _of_point_source(footprint: Footprint, beams: Floats) -> Floats:
    """The sum in each channel, for a point source of unit peak at the centre."""
    (x, y), (rows, columns) = footprint.centre, np.nonzero(footprint.inside)
    distances_sq = (rows + footprint.rows.start - y) ** 2 + (columns + footprint.columns.start - x) ** 2
    distinct, counts = np.unique(distances_sq, return_counts=True)
    return _beam_sums(distinct, counts.astype(float), beams)


def _areas(beams: Floats) -> Floats:
    return math.pi / math.log(16) * beams[:, 0] * beams[:, 1]


def _is_resolved(cube: Cube, footprint: Footprint, noise: dict[str, Floats]) -> bool:
    """The pixels within a beam of this one hold other than a point source here would give them."""
    parts = ["i"] if "i" in cube.planes else ["q", "u"]
    beams, (x, y) = cube.beams_of(parts[0]), footprint.centre
    around = Footprint.circle(round(x), round(y), min(float(np.median(beams[:, 0])), limits.MAX_APERTURE_PIXELS))
    if not around.lies_within(cube):
        return True
    n, expected = cube.shape[0], _of_point_source(around, beams)
    peak = np.concatenate([_sums(cube.planes[stokes], footprint, n) / noise[stokes] for stokes in parts])
    wide = np.concatenate([_sums(cube.planes[stokes], around, n) / expected / noise[stokes] for stokes in parts])
    power = np.nansum(peak**2)
    return bool(abs(np.nansum(peak * wide) - power) > _RESOLVED * power + 4 * math.sqrt(power) + peak.size)


def _reaches_the_rim(cube: Cube, footprint: Footprint, noise: dict[str, Floats]) -> bool:
    """In the channels with the largest beams, the outermost pixels still hold some of Stokes I."""
    if "i" not in cube.planes:
        return False
    padded = np.pad(footprint.inside, 1)
    rim = footprint.inside & ~(padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:])
    areas, n = _areas(cube.beams_of("i")), cube.shape[0]
    on_rim, total = (_sums(cube.planes["i"], replace(footprint, inside=each), n) for each in (rim, footprint.inside))
    is_wide = (areas >= np.percentile(areas, 75)) & np.isfinite(on_rim + noise["i"])
    error = math.sqrt(np.sum(noise["i"][is_wide] ** 2)) * rim.sum() / 2
    return bool(on_rim[is_wide].sum() > max((1 - _LEAST_ENCLOSED) * total[is_wide].sum(), 3 * error))


def _about_beams(cube: Cube, footprint: Footprint, noise: dict[str, Floats], is_flux: bool) -> list[str]:
    """Unlike beams see unlike shares of a resolved source, which passes for another index or fraction."""
    beams = {stokes: cube.beams_of(stokes) for stokes in cube.planes if stokes != "v"}
    areas = np.array([_areas(each) for each in beams.values()])
    if not areas.max() > _NOTABLY_UNLIKE * areas.min():
        return []
    if footprint.inside.sum() == 1:
        if not _is_resolved(cube, footprint, noise):
            return []
        cause = "the source is resolved or off this pixel"
    elif (
        is_flux
        and not _reaches_the_rim(cube, footprint, noise)
        and min((_of_point_source(footprint, each) / _areas(each)).min() for each in beams.values()) > _LEAST_ENCLOSED
    ):
        return []
    else:
        cause = "the aperture does not hold all of the source in the largest"
    between = (
        "between the Stokes parameters"
        if np.any(areas.max(axis=0) > _NOTABLY_UNLIKE * areas.min(axis=0))
        else "across the band"
    )
    return [
        f"The beam's area changes {areas.max() / areas.min():.2g}-fold {between}, and {cause}. That falsifies the "
        "spectral index and the fraction. Smooth the cubes to one beam, or sum the whole source in an aperture."
    ]


def per_beam_unit(unit: str | None) -> str | None:
    """What a sum over beams is in, if this is a flux per beam."""
    name = (flux_unit(unit or "") or ("",))[0]
    return name.removesuffix("/beam") if name.endswith("/beam") else None


def extract(cube: Cube, options: ReadOptions, name: str | None = None) -> Spectrum:
    footprint, columns = footprint_for(cube, options), cube.spectral_columns(options.freq_file)
    (x, y), count, notes, warnings = (
        footprint.centre,
        int(footprint.inside.sum()),
        list(cube.notes),
        list(cube.warnings),
    )
    sums = {stokes: _sums(planes, footprint, cube.shape[0]) for stokes, planes in cube.planes.items()}
    if count > 1 and not np.isfinite(sums["q"]).any():
        raise InputError("the aperture holds a pixel that is blank in every channel. Make it smaller, or move it.")
    measured, has_beam = noise_at(cube, x, y, options), bool(np.isfinite(cube.beams[0, 0]))
    noise = measured.at(x, y)
    if measured.is_noiseless:
        largest = float(np.nanmax(np.r_[np.hypot(sums["q"], sums["u"]), 0])) / count
        noise = {stokes: np.full(values.size, NOMINAL_ERROR * largest) for stokes, values in noise.items()}
    if np.isfinite(noise["q"]).any():
        notes += filter(None, [measured.note])
        warnings += filter(None, [measured.warning])
    is_flux = has_beam and all(per_beam_unit(planes.files[0].unit) for planes in cube.planes.values())
    for stokes, planes in cube.planes.items():
        unit, values, errors = planes.files[0].unit, sums[stokes], noise[stokes]
        if count > 1:
            beams = np.nan_to_num(cube.beams_of(stokes), nan=DEFAULT_BEAM_PIXELS)
            divisor, unit = (_areas(beams), per_beam_unit(unit)) if is_flux else (np.array(count), unit)
            values, errors = values / divisor, errors * _noise_of_sum(footprint.inside, beams) / divisor
        columns += [Column(values, stokes, unit), Column(errors, f"d{stokes}", unit)]
    if count > 1:
        how = "The flux" if is_flux else "The beam or the unit is not known, so this is the mean"
        where = f"in the region's {count:,} pixels" if options.region else f"within {options.aperture:g} pixels"
        notes.append(f"{how} {where}, with noise taken as correlated over a beam.")
        if has_beam and (lacking := [s.upper() for s in cube.planes if s != "v" and not cube.has_own_beam(s)]):
            warnings.append(
                f"Stokes {' and '.join(lacking)} has no beam in its header, so it is given that of the others. If its "
                "beam is another, the fraction is wrong."
            )
        if not has_beam:
            notes.append(f"The header gives no beam, so it is taken as {DEFAULT_BEAM_PIXELS:g} pixels.")
    if has_beam:
        warnings += _about_beams(cube, footprint, noise, is_flux)
    table = Table(columns, assumptions=notes)
    size = "" if count == 1 else f", {count} pixels" if options.region else f", r {options.aperture:g}"
    name = name or (
        cube.path.stem if cube.shape[1:] == (1, 1) and not cube.sky else f"{cube.path.stem} ({x:.0f}, {y:.0f}{size})"
    )
    meaning = interpret(table, options)
    meaning = replace(meaning, warnings=(*warnings, *meaning.warnings), oversampling=measured.oversampling)
    spectrum = assemble(table, meaning, slice(None), name, position_deg=position_of(cube, x, y))
    spectrum = dated(spectrum, mjd_in_header(cube.header), "the header")
    if (pixel_deg := cube.pixel_deg) is None:
        return spectrum
    return replace(
        spectrum,
        beam_deg=cube.beam_deg,
        aperture_deg=2 * math.sqrt(count / math.pi) * pixel_deg if count > 1 else 0.0,
    )
