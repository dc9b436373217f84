"""The FITS header of each map: the cube's coordinates and beam, the map's unit, and how it was made."""

from __future__ import annotations

import json
import warnings
from typing import Any

from astropy.io import fits

from fsgui.formatting import RM_UNIT
from fsgui.maps.band import Channels
from fsgui.maps.kinds import DEPTH_CUBES, MAPS, MODEL_NAMES
from fsgui.models.parameters import FLUX
from fsgui.models.wavelength import SPEED_OF_LIGHT
from fsgui.reading.cubes.cube import Cube
from fsgui.version import __version__

_COPIED = ("OBJECT", "TELESCOP", "INSTRUME", "OBSERVER", "DATE-OBS")
_IN_ASCII = str.maketrans({"σ": "sigma", "χ": "chi", "²": "2"})


def provenance(cube: Cube, channels: Channels) -> dict[str, Any]:
    return {
        "cube": cube.path.name,
        "reading": channels.options.given(),
        "settings": channels.settings.to_brief_dict(),
        "rm_range": channels.rm_range,
    }


def header_of(name: str, cube: Cube, channels: Channels, key: str) -> fits.Header:
    is_cube, (ny, nx) = name in DEPTH_CUBES, cube.shape[1:]
    sizes = [nx, ny, *([channels.grid.count] if is_cube else [])]
    header = fits.Header({"SIMPLE": True, "BITPIX": -32, "NAXIS": len(sizes)})
    header.update({f"NAXIS{axis}": size for axis, size in enumerate(sizes, 1)})
    if cube.sky is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about keywords outside the standard, which are kept
            header.update(cube.sky.to_header(relax=True))
        for card in ("WCSAXES", "RESTFRQ", "RESTWAV", "SPECSYS", "VELREF"):
            header.remove(card, ignore_missing=True)
    if is_cube:
        grid = channels.grid
        header.update(CTYPE3="FDEP", CRPIX3=1.0, CRVAL3=grid.first * grid.step, CDELT3=grid.step, CUNIT3="rad/m^2")
        header["LAMSQ0"] = channels.lambda_sq_ref, "[m2] the reference of the angles"
    unit, title = (FLUX, f"RM spectrum, {DEPTH_CUBES[name]}") if is_cube else (MAPS[name].unit, MAPS[name].title)
    flux_unit = cube.planes["q"].files[0].unit or ""
    flux_unit += "/RMSF" if is_cube and flux_unit else ""  # as in RM-Tools' cubes
    header["BUNIT"] = {FLUX: flux_unit, RM_UNIT: "rad/m2"}.get(unit, unit)
    header["BTYPE"] = title.translate(_IN_ASCII)
    if cube.beam_deg is not None:
        header.update(zip(("BMAJ", "BMIN", "BPA"), cube.beam_deg, strict=True))
    header.update({card: str(cube.header[card]) for card in _COPIED if card in cube.header})
    header["REFFREQ"] = SPEED_OF_LIGHT / channels.lambda_sq_ref**0.5, "[Hz] at the mean wavelength squared"
    header["RMSFFWHM"] = channels.fwhm, "[rad/m2] nominal width of the RMSF"
    header["RMMIN"], header["RMMAX"] = ((end, "[rad/m2] an end of the range searched") for end in channels.rm_range)
    header["FALSEALM"] = channels.settings.false_alarm, "false-alarm chance for blanking"
    header["RMREMOVE"] = channels.settings.foreground_rm, "[rad/m2] foreground taken off"
    header["ORIGIN"], header["FSGUIKEY"] = f"fsgui {__version__}", (key, "the same in maps that belong together")
    if name == "model":
        header["COMMENT"] = ", ".join(f"{code}: {text}" for code, text in MODEL_NAMES.items())
    header["HISTORY"] = json.dumps(provenance(cube, channels))
    return header
