"""One pixel's spectrum from FITS cubes. Only a small box around it is read."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_scales

from fsgui.arrays import Floats
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.errors import InputError
from fsgui.reading.assembly import assemble
from fsgui.reading.columns.meaning import interpret
from fsgui.reading.decoding import read_text
from fsgui.reading.formats.astropy_tables import reading_with_astropy
from fsgui.reading.formats.text_table import parse_text
from fsgui.reading.options import ReadOptions
from fsgui.reading.partners import check_stokes, find_partners, stokes_in_name
from fsgui.reading.sources import NeedsPosition, SourceList, naming
from fsgui.reading.table import Column, Table

_STOKES_CODES = {1: "i", 2: "q", 3: "u"}
_DEFAULT_BEAM_PIXELS = 4.0
_WIDEST_BEAM_PIXELS = 25.0
# The noise is measured in a ring between these radii, in beam widths.
_RING = (2.0, 7.0)
_FEWEST_RING_PIXELS = 40


@dataclass(frozen=True, eq=False)
class _Cube:
    header: Any
    wcs: Any
    data: Any
    """Mapped, not loaded, with the axes Stokes, channel, y, x."""
    stokes: list[str | None]
    freq_hz: Floats | None

    def box(self, plane: int, channel: int, rows: slice, columns: slice) -> Floats:
        stored = self.data[plane, channel, rows, columns]
        values = stored.astype(float) * self.header.get("BSCALE", 1) + self.header.get("BZERO", 0)
        if stored.dtype.kind != "f" and "BLANK" in self.header:
            values[stored == self.header["BLANK"]] = math.nan
        return values


def _image_in(hdus: Any) -> Any:
    return next((hdu for hdu in hdus if hdu.is_image and hdu.header.get("NAXIS", 0) >= 3), None)


def holds_cube(path: Path) -> bool:
    with reading_with_astropy("FITS"), fits.open(path) as hdus:
        return _image_in(hdus) is not None


def stokes_of_cube(path: Path) -> str | None:
    """None unless the cube holds one Stokes parameter, and says which."""
    with reading_with_astropy("FITS"), ExitStack() as stack:
        planes = _open(path, stack).stokes
    return planes[0] or stokes_in_name(path.name) if len(planes) == 1 else None


def _open(path: Path, stack: ExitStack) -> _Cube:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Check the path.")
    hdu = _image_in(stack.enter_context(fits.open(path, memmap=True, do_not_scale_image_data=True)))
    if hdu is None:
        raise InputError(f"{path.name} holds no cube. Give a FITS image with three or four axes.")
    header, wcs, data = hdu.header, WCS(hdu.header), hdu.data.T
    kinds = [str(header.get(f"CTYPE{axis + 1}", "")).upper() for axis in range(data.ndim)]
    sky = sorted((wcs.wcs.lng, wcs.wcs.lat)) if wcs.has_celestial else [0, 1]
    stokes_axes = [axis for axis, kind in enumerate(kinds) if kind.startswith("STOKES")]
    rest = [axis for axis in range(data.ndim) if axis not in sky + stokes_axes]
    rest.sort(key=lambda axis: data.shape[axis])
    if not rest or data.shape[rest[-1]] == 1 or math.prod(data.shape[axis] for axis in rest[:-1]) > 1:
        raise InputError(f"{path.name} has no single frequency axis. Give a cube with a plane for each channel.")
    spectral = rest[-1]

    def along(axis: int) -> Floats:
        return np.asarray(wcs.sub([axis + 1]).wcs_pix2world(np.arange(data.shape[axis]), 0)[0])

    stokes: list[str | None] = (
        [_STOKES_CODES.get(round(code)) for code in along(stokes_axes[0])] if stokes_axes else [None]
    )
    freq_hz = along(spectral) if kinds[spectral].startswith("FREQ") else None
    ordered = data.transpose(*rest[:-1], *stokes_axes, spectral, sky[1], sky[0])[(0,) * (len(rest) - 1)]
    return _Cube(header, wcs, ordered if stokes_axes else ordered[None], stokes, freq_hz)


def _pixel(cube: _Cube, options: ReadOptions) -> tuple[int, int]:
    ny, nx = cube.data.shape[2:]
    if options.position is not None:
        if not cube.wcs.has_celestial:
            raise InputError("the cube has no sky coordinates. Give --pixel instead.")
        text = options.position.replace(",", " ")
        is_sexagesimal = ":" in text or "h" in text or len(text.split()) > 2
        try:
            target = SkyCoord(text, unit=("hourangle" if is_sexagesimal else "deg", "deg"))
        except ValueError:
            raise InputError(
                f"cannot read the position {options.position!r}. Write it as 202.7845,30.5092 or 13:31:08.3,+30:30:33."
            ) from None
        x, y = (float(value) for value in cube.wcs.celestial.world_to_pixel(target))
    elif options.pixel is not None:
        x, y = options.pixel
    elif nx == ny == 1:
        x = y = 0
    else:
        raise NeedsPosition(nx, ny)
    if not (-0.5 <= x < nx - 0.5 and -0.5 <= y < ny - 0.5):
        raise InputError(f"pixel ({x:.0f}, {y:.0f}) is outside the cube of {nx} × {ny}. Count pixels from 0.")
    return round(x), round(y)


def _extract(cube: _Cube, plane: int, x: int, y: int) -> tuple[Floats, Floats]:
    """The pixel's values, and each channel's noise: NaN where the ring holds too few pixels."""
    beam = _DEFAULT_BEAM_PIXELS
    if cube.wcs.has_celestial and cube.header.get("BMAJ", 0) > 0:
        beam = min(max(cube.header["BMAJ"] / min(proj_plane_pixel_scales(cube.wcs.celestial)), 2), _WIDEST_BEAM_PIXELS)
    n_channels, ny, nx = cube.data.shape[1:]
    reach = math.ceil(_RING[1] * beam)
    rows, columns = (slice(max(y - reach, 0), min(y + reach + 1, ny)), slice(max(x - reach, 0), min(x + reach + 1, nx)))
    dy, dx = np.ogrid[rows, columns]
    radius = np.hypot(dx - x, dy - y) / beam
    ring = (radius >= _RING[0]) & (radius <= _RING[1])
    values, noise = np.empty(n_channels), np.full(n_channels, math.nan)
    for channel in range(n_channels):
        box = cube.box(plane, channel, rows, columns)
        values[channel] = box[y - rows.start, x - columns.start]
        around = box[ring & np.isfinite(box) & (box != 0)]
        if around.size >= _FEWEST_RING_PIXELS:
            offsets = np.abs(around - np.median(around))
            noise[channel] = np.sqrt(np.mean(offsets[offsets <= 4 * MAD_TO_SIGMA * np.median(offsets)] ** 2))
    return values, noise


def _frequencies(cube: _Cube, options: ReadOptions) -> Column:
    if options.freq_file is None:
        if cube.freq_hz is None:
            raise InputError("the cube's header gives no frequencies. List them in a text file (--freq-file).")
        # Only a header without CUNIT leaves the values in another unit than Hz.
        return Column(cube.freq_hz, "freq", "Hz" if np.median(cube.freq_hz) > 1e6 else None)
    with naming(options.freq_file):
        columns = parse_text(read_text(Path(options.freq_file)), least_columns=1).columns
        if len(columns) > 1 or columns[0].values.size != cube.data.shape[1]:
            raise InputError(f"expected one column of {cube.data.shape[1]} frequencies, one for each plane.")
    return replace(columns[0], name="freq")


def _corners(cube: _Cube) -> Floats:
    ny, nx = cube.data.shape[2:]
    return cube.wcs.celestial.wcs_pix2world([[0, 0], [nx, ny]], 0) if cube.wcs.has_celestial else np.zeros((2, 2))


def _planes(path: Path, options: ReadOptions, stack: ExitStack) -> tuple[dict[str, tuple[_Cube, int]], list[str]]:
    first = _open(path, stack)
    if {"q", "u"} <= set(first.stokes):
        return {s: (first, first.stokes.index(s)) for s in "qui" if s in first.stokes}, []
    if len(first.stokes) > 1:
        raise InputError("the cube's Stokes axis does not hold both Q and U. Image them as IQUV.")
    files, notes = find_partners(path, first.stokes[0] or stokes_in_name(path.name), options)
    planes = {}
    for stokes, file in files.items():
        cube = first if file == path else _open(file, stack)
        if stokes not in cube.stokes:
            check_stokes(file, stokes, cube.stokes[0] or stokes_in_name(file.name))
        is_same_sky = np.allclose(_corners(cube), _corners(first), rtol=0, atol=1e-5, equal_nan=True)
        is_same_band = cube.freq_hz is None or first.freq_hz is None or np.array_equal(cube.freq_hz, first.freq_hz)
        if cube.data.shape[1:] != first.data.shape[1:] or not is_same_sky or not is_same_band:
            raise InputError(f"{file.name} has other pixels or channels than {path.name}. Regrid them alike.")
        planes[stokes] = cube, cube.stokes.index(stokes) if stokes in cube.stokes else 0
    return planes, notes


def open_cube(path: Path, options: ReadOptions) -> SourceList:
    with reading_with_astropy("FITS"), ExitStack() as stack:
        planes, notes = _planes(path, options, stack)
        q_cube = planes["q"][0]
        x, y = _pixel(q_cube, options)
        columns = [_frequencies(q_cube, options)]
        for stokes, (cube, plane) in planes.items():
            values, noise = _extract(cube, plane, x, y)
            if stokes == "u" and str(cube.header.get("POLCCONV", "")).upper() == "COSMO":
                values = -values
                notes.append("Reversed the sign of U, from the COSMO to the IAU convention.")
            unit = str(cube.header.get("BUNIT", "")).strip() or None
            columns += [Column(values, stokes, unit), Column(noise, f"d{stokes}", unit)]
        position = None
        if q_cube.wcs.has_celestial:
            sky = q_cube.wcs.celestial.pixel_to_world(x, y).icrs
            position = (float(sky.ra.deg), float(sky.dec.deg)) if np.isfinite(sky.ra.deg) else None
    if np.isfinite(columns[2].values).any():
        notes.append(
            f"Errors are the clipped scatter of each channel, {_RING[0]:g} to {_RING[1]:g} beams from the pixel."
        )
    table, name = Table(columns, assumptions=notes), f"{path.stem} ({x}, {y})"
    spectrum = assemble(table, interpret(table, options), slice(None), name, position_deg=position)
    return SourceList(path, options, [name], lambda _: spectrum)
