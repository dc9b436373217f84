"""One FITS image on disk. It is mapped for each read alone, so that the pages read do not pile up in memory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.input_files import protect
from fsgui.reading.astropy_errors import reading_with_astropy
from fsgui.reading.cubes import axes
from fsgui.reading.cubes.beams import read_beams

_SPLINE_MARGIN = 10


def image_in(hdus: Any, least_axes: int) -> Any:
    return next((hdu for hdu in hdus if hdu.is_image and hdu.header.get("NAXIS", 0) >= least_axes), None)


def _at_plane(values: Floats, plane: float) -> float:
    """Also between the planes and beyond them."""
    k = min(max(math.floor(plane), 0), values.size - 2)
    return float(values[k] + (plane - k) * (values[k + 1] - values[k]))


def spectral_image_in(hdus: Any) -> Any:
    """A cube, or else any image: one channel, or a spectrum with one axis."""
    return next((hdu for least in (3, 2, 1) if (hdu := image_in(hdus, least)) is not None), None)


@dataclass(frozen=True, eq=False)
class ImageFile:
    path: Path
    header: Any
    sky: Any
    stokes: list[str | None]
    frequencies: tuple[Floats, str | None] | None
    widths_hz: Floats | None
    """Of each channel, where the spacing cannot tell them."""
    beams: Floats
    """As `read_beams` gives them."""
    notes: list[str]
    warnings: list[str]
    shape: tuple[int, int, int]
    """Channels, rows and columns."""
    _order: tuple[int, ...]
    """The file's axes, counted from 1: any that are of length 1, then Stokes, channel, y and x."""
    _stored: Any
    """Where the data begin, or for a compressed file the data."""
    _n_skipped: int
    """Planes before the first channel."""
    _stretches: Floats | None
    """For each channel, how many of its pixels make one of the header's."""

    @classmethod
    def open(cls, path: Path, *, with_sky: bool = True) -> ImageFile:
        if not path.is_file():
            raise InputError(f"there is no file {path}. Check the path.")
        protect(path)
        with reading_with_astropy("FITS"), fits.open(path, do_not_scale_image_data=True) as hdus:
            if (hdu := spectral_image_in(hdus)) is None:
                raise InputError(f"{path.name} holds no image. Give a FITS image with three or four axes.")
            header, n_axes = hdu.header.copy(), hdu.header["NAXIS"]
            x, y = axes.sky_axes(header)
            sizes = {axis: header.get(f"NAXIS{axis}", 1) for axis in range(1, max(n_axes, x, y) + 3)}
            labelled = [axis for axis in range(1, n_axes + 1) if axes.is_stokes(header, axis)]
            stokes = (*labelled, max(sizes))[0]
            *spare, spectral = sorted(
                sizes.keys() - {x, y, stokes}, key=lambda axis: (sizes[axis], axes.is_spectral(header, axis))
            )
            if any(sizes[axis] > 1 for axis in spare):
                raise InputError(
                    f"{path.name} has no single frequency axis. Give a cube with a plane for each channel."
                )
            if axes.is_faraday_depth(header, spectral):
                raise InputError(
                    f"{path.name} is a Faraday-depth cube, the output of RM synthesis. Give the Q and U cubes against "
                    "frequency from which it was made."
                )
            with path.open("rb") as file:
                is_compressed = file.read(6) != b"SIMPLE" or isinstance(hdu, fits.CompImageHDU)
            stored = np.array(hdu.data) if is_compressed else hdu.fileinfo()["datLoc"]
            if not is_compressed and path.stat().st_size < stored + hdu.size:
                raise InputError(f"{path.name} is damaged or incomplete: its data end early. Write or fetch it again.")
            step, scale = axes.step_of(header, spectral), axes.hz_per_unit(header, spectral)
            frequencies = axes.frequencies_along(header, spectral, hdus) if spectral <= n_axes else None
            beams, warnings = read_beams(header, hdus, sizes[stokes], sizes[spectral])
            n_skipped, notes = 0, []
            widths_hz = np.array([abs(step) * scale]) if step and scale and sizes[spectral] == 1 else None
            if obit := axes.obit_channels(header, sizes[spectral]):
                n_skipped, frequencies, widths_hz = obit[0], (obit[1], "Hz"), axes.obit_widths(header, obit[1].size)
                notes.append(
                    f"Read as Obit's: the frequencies are in its cards, and {n_skipped} fitted planes are left out."
                )
            elif frequencies:
                warnings += axes.doubts_about(header, spectral, frequencies[0])
            stretches = None
            if str(header.get("CELLSCAL", "")).strip().upper() == "1/F" and frequencies and sizes[spectral] > 1:
                reference = float(header.get(f"CRPIX{spectral}", 1)) - 1
                stretches = frequencies[0] / _at_plane(frequencies[0], reference)
                notes.append("The pixels shrink with frequency (CELLSCAL = '1/F'), so each channel is regridded.")
                if np.ptp(np.nan_to_num(beams[..., 0])) == 0:  # MIRIAD's one beam is then the same in pixels
                    beams[..., :2] /= stretches[:, None]
            elif str(header.get("CELLSCAL", "")).strip().upper() == "1/F" and sizes[spectral] > 1:
                warnings.append(
                    "The header has CELLSCAL = '1/F' but no frequencies, so the channels are not regridded."
                )
            return cls(
                path,
                header,
                axes.sky_of(header, hdus) if with_sky else None,
                axes.stokes_along(header, stokes) if labelled else [None],
                frequencies,
                widths_hz,
                beams[:, n_skipped:],
                notes,
                warnings,
                (sizes[spectral] - n_skipped, sizes[y], sizes[x]),
                (*spare, stokes, spectral, y, x),
                stored,
                n_skipped,
                stretches,
            )

    @property
    def unit(self) -> str | None:
        return str(self.header.get("BUNIT", "")).strip() or None

    @property
    def is_cosmo(self) -> bool:
        return str(self.header.get("POLCCONV", "")).upper() == "COSMO"

    def read(self, plane: int, channels: slice, rows: slice, columns: slice, dtype: Any = float) -> Floats:
        if self._stretches is None:
            return self._read_stored(plane, channels, rows, columns, dtype)
        wanted = range(*channels.indices(self.shape[0]))
        return np.array([self._regridded(plane, k, self._stretches[k], rows, columns) for k in wanted], dtype)

    def _regridded(self, plane: int, channel: int, stretch: float, rows: slice, columns: slice) -> Floats:
        from scipy.ndimage import map_coordinates

        places, box = [], []
        for axis, wanted, size in zip(self._order[-2:], (rows, columns), self.shape[1:], strict=True):
            centre = float(self.header.get(f"CRPIX{axis}", 0)) - 1
            own = centre + (np.arange(*wanted.indices(size)) - centre) * stretch
            first = min(max(math.floor(own[0]) - _SPLINE_MARGIN, 0), size - 1)
            box.append(slice(first, max(math.ceil(own[-1]) + _SPLINE_MARGIN + 1, first + 1)))
            places.append(own - first)
        stored = self._read_stored(plane, slice(channel, channel + 1), box[0], box[1], float)[0]
        grid, is_known = np.meshgrid(*places, indexing="ij"), np.isfinite(stored)
        values = map_coordinates(np.where(is_known, stored, 0), grid, order=5, mode="mirror")
        return np.where(map_coordinates(is_known.astype(float), grid, order=1) > 0.999, values, math.nan)

    def _read_stored(self, plane: int, channels: slice, rows: slice, columns: slice, dtype: Any) -> Floats:
        header, data = self.header, self._stored
        shape = [header.get(f"NAXIS{axis}", 1) for axis in range(len(self._order), 0, -1)]
        if isinstance(data, int):
            bits = header["BITPIX"]
            kind = f">{'f' if bits < 0 else 'u' if bits == 8 else 'i'}{abs(bits) // 8}"
            try:
                data = np.memmap(self.path, kind, "r", data, tuple(shape))
            except (OSError, ValueError) as error:
                raise InputError(f"{self.path.name} can no longer be read ({error}). Open it again.") from None
        ordered = data.reshape(shape).T.transpose([axis - 1 for axis in self._order])
        stored = np.asarray(ordered[(0,) * (len(shape) - 4)][plane, self._n_skipped :][channels, rows, columns])
        with np.errstate(all="ignore"):
            values = stored.astype(dtype)
            if (header.get("BSCALE", 1), header.get("BZERO", 0)) != (1, 0):
                values = values * header.get("BSCALE", 1) + header.get("BZERO", 0)
        if stored.dtype.kind != "f" and "BLANK" in header:
            values[stored == header["BLANK"]] = math.nan
        return values
