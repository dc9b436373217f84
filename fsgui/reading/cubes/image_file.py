"""One FITS image on disk. It is mapped for each read alone, so that the pages read do not pile up in memory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from astropy.io import fits

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.input_files import protect
from fsgui.reading.astropy_errors import reading_with_astropy
from fsgui.reading.cubes import axes


def image_in(hdus: Any, least_axes: int) -> Any:
    return next((hdu for hdu in hdus if hdu.is_image and hdu.header.get("NAXIS", 0) >= least_axes), None)


def _beams(header: Any, hdus: Any, n_channels: int) -> Floats:
    """Rows of the major and minor axes and the position angle, in degrees; NaN where they are not known."""
    major = float(header.get("BMAJ", 0))
    beams = np.tile([major, float(header.get("BMIN") or major), float(header.get("BPA", 0))], (n_channels, 1))
    if "BEAMS" in hdus:
        table = hdus["BEAMS"]
        names = {name.upper(): name for name in table.columns.names}
        channels = table.data[names["CHAN"]] if "CHAN" in names else np.arange(len(table.data)) % n_channels
        is_known = (channels >= 0) & (channels < n_channels)
        for k, (name, usual) in enumerate((("BMAJ", "arcsec"), ("BMIN", "arcsec"), ("BPA", "deg"))):
            unit = units.Unit((table.columns[names[name]].unit or usual).lower())
            beams[channels[is_known], k] = table.data[names[name]][is_known] * unit.to("deg")
    # CASA gives a blank channel the smallest float as its beam.
    return np.where(beams[:, 1:2] > 1e-12, beams, math.nan)


@dataclass(frozen=True, eq=False)
class ImageFile:
    path: Path
    header: Any
    sky: Any
    stokes: list[str | None]
    frequencies: tuple[Floats, str | None] | None
    width_hz: float | None
    beams: Floats
    shape: tuple[int, int, int]
    """Channels, rows and columns."""
    _order: tuple[int, ...]
    """The file's axes, counted from 1: any that are of length 1, then Stokes, channel, y and x."""
    _stored: Any
    """Where the data begin, or for a compressed file the data."""

    @classmethod
    def open(cls, path: Path, *, with_sky: bool = True) -> ImageFile:
        if not path.is_file():
            raise InputError(f"there is no file {path}. Check the path.")
        protect(path)
        with reading_with_astropy("FITS"), fits.open(path, do_not_scale_image_data=True) as hdus:
            hdu = image_in(hdus, 3)
            if (hdu := image_in(hdus, 2) if hdu is None else hdu) is None:
                raise InputError(f"{path.name} holds no image. Give a FITS image with three or four axes.")
            header, n_axes = hdu.header.copy(), hdu.header["NAXIS"]
            sizes = {axis: header.get(f"NAXIS{axis}", 1) for axis in range(1, n_axes + 3)}
            x, y = axes.sky_axes(header)
            labelled = [axis for axis in range(1, n_axes + 1) if axes.kind_of(header, axis).startswith("STOKES")]
            stokes = (*labelled, n_axes + 2)[0]
            *spare, spectral = sorted(
                sizes.keys() - {x, y, stokes}, key=lambda axis: (sizes[axis], axes.is_spectral(header, axis))
            )
            if any(sizes[axis] > 1 for axis in spare):
                raise InputError(
                    f"{path.name} has no single frequency axis. Give a cube with a plane for each channel."
                )
            with path.open("rb") as file:
                is_compressed = file.read(6) != b"SIMPLE" or isinstance(hdu, fits.CompImageHDU)
            stored = np.array(hdu.data) if is_compressed else hdu.fileinfo()["datLoc"]
            if not is_compressed and path.stat().st_size < stored + hdu.size:
                raise InputError(f"{path.name} is damaged or incomplete: its data end early. Write or fetch it again.")
            step, scale = axes.step_of(header, spectral), axes.hz_per_unit(header, spectral)
            return cls(
                path,
                header,
                axes.sky_of(header, hdus) if with_sky else None,
                axes.stokes_along(header, stokes) if labelled else [None],
                axes.frequencies_along(header, spectral, hdus) if spectral <= n_axes else None,
                abs(step) * scale if step and scale else None,
                _beams(header, hdus, sizes[spectral]),
                (sizes[spectral], sizes[y], sizes[x]),
                (*spare, stokes, spectral, y, x),
                stored,
            )

    @property
    def unit(self) -> str | None:
        return str(self.header.get("BUNIT", "")).strip() or None

    @property
    def is_cosmo(self) -> bool:
        return str(self.header.get("POLCCONV", "")).upper() == "COSMO"

    def read(self, plane: int, channels: slice, rows: slice, columns: slice, dtype: Any = float) -> Floats:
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
        stored = np.asarray(ordered[(0,) * (len(shape) - 4)][plane, channels, rows, columns])
        with np.errstate(all="ignore"):
            values = stored.astype(dtype)
            if (header.get("BSCALE", 1), header.get("BZERO", 0)) != (1, 0):
                values = values * header.get("BSCALE", 1) + header.get("BZERO", 0)
        if stored.dtype.kind != "f" and "BLANK" in header:
            values[stored == header["BLANK"]] = math.nan
        return values
