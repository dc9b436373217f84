"""The axes of a FITS image. Each is read by itself, so that an oddity in one cannot spoil the others."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

from fsgui.arrays import Floats
from fsgui.reading.options import FREQ_UNITS, axis_unit_named
from fsgui.reading.partners import FEED_PRODUCTS

_STOKES_CODES = {1: "i", 2: "q", 3: "u", 4: "v"} | {-k: name for k, name in enumerate(FEED_PRODUCTS, 1)}
_FARADAY_DEPTH = re.compile(r"FDEP|FARADAY|PHI$|RM$|ROTATION")
# Beyond this share of the frequency, a straight axis in wavelength departs from one in frequency by a channel or more.
_WIDE_BAND = 0.02
_SKY = re.compile(r"RA--|DEC-|[GEHS]L(?:ON|AT)|RA$|DEC$")
_SPECTRAL = re.compile(r"FREQ|VRAD|VOPT|VELO|FELO|WAVE|ZOPT")
_SPEEDS = {"m/s": "m/s", "ms-1": "m/s", "km/s": "km/s", "kms-1": "km/s"}


def kind_of(header: Any, axis: int) -> str:
    """Axes are counted from 1."""
    return str(header.get(f"CTYPE{axis}", "")).strip().upper()


def is_spectral(header: Any, axis: int) -> bool:
    return bool(_SPECTRAL.match(kind_of(header, axis)))


def is_stokes(header: Any, axis: int) -> bool:
    return kind_of(header, axis).startswith("STOKES")


def sky_axes(header: Any) -> list[int]:
    found = [axis for axis in range(1, header["NAXIS"] + 1) if _SKY.match(kind_of(header, axis))]
    if len(found) == 2:
        return found
    if header["NAXIS"] == 1:
        return [2, 3]
    # A spectrum has none, and gets two of length 1 beyond its own.
    is_spectrum = header["NAXIS"] == 2 and {is_spectral(header, 1), is_spectral(header, 2)} == {True, False}
    other = 2 if is_spectral(header, 1) else 1
    return [3, 4] if is_spectrum and (is_stokes(header, other) or header[f"NAXIS{other}"] == 1) else [1, 2]


def is_faraday_depth(header: Any, axis: int) -> bool:
    return bool(_FARADAY_DEPTH.match(kind_of(header, axis))) or "rad/m" in str(header.get(f"CUNIT{axis}", "")).lower()


def obit_channels(header: Any, n_planes: int) -> tuple[int, Floats] | None:
    """How many fitted planes come before the channels of Obit's MFImage, and the channels' frequencies in Hz."""
    n_terms, n_channels = header.get("NTERM", 0), header.get("NSPEC", 0)
    keys = [f"FREQ{k:04}" for k in range(1, min(n_channels, n_planes) + 1)] if isinstance(n_channels, int) else []
    if not keys or any(key not in header for key in keys) or n_planes not in (n_channels, n_channels + n_terms):
        return None
    return n_planes - n_channels, np.array([float(header[key]) for key in keys])


def obit_widths(header: Any, n_channels: int) -> Floats | None:
    """In Hz, from the cards of each channel's ends. Its channels are wide and uneven, so their spacing would not do."""
    low, high = (
        np.array([float(header.get(f"{key}{k:04}", math.nan)) for k in range(1, n_channels + 1)])
        for key in ("FREL", "FREH")
    )
    return np.abs(high - low) if np.any(np.abs(high - low) > 0) else None


def doubts_about(header: Any, axis: int, freq: Floats) -> list[str]:
    velref = header.get("VELREF")
    is_optical_aips = kind_of(header, axis).startswith("VELO-") and isinstance(velref, int) and 0 < velref < 256
    if not (is_optical_aips or kind_of(header, axis) in ("VOPT", "WAVE", "ZOPT")) or np.ptp(
        freq
    ) < _WIDE_BAND * np.median(freq):
        return []
    quantity = "wavelength" if kind_of(header, axis) == "WAVE" else "optical velocity"
    return [
        f"The spectral axis is linear in {quantity}, over a wide band. CASA writes that for channels that are even in "
        "frequency, and the frequencies are then wrong. "
        "Export the cube with a frequency axis, or give --freq-file."
    ]


def step_of(header: Any, axis: int) -> float | None:
    """By the standard a CD matrix overrules every CDELT, but many files have one for the sky alone."""
    if step := header.get(f"CD{axis}_{axis}"):
        return float(step)
    scale = header.get(f"PC{axis}_{axis}", header.get(f"PC{axis:02}_{axis:02}"))
    step = header.get(f"CDELT{axis}", None if scale is None else 1)
    return float(step) * float(scale or 1) if step else None


def _linear(header: Any, axis: int) -> Floats:
    offsets = np.arange(1, header.get(f"NAXIS{axis}", 1) + 1) - float(header.get(f"CRPIX{axis}", 0))
    return float(header.get(f"CRVAL{axis}", 0)) + offsets * (step_of(header, axis) or 1)


def stokes_along(header: Any, axis: int) -> list[str | None]:
    return [_STOKES_CODES.get(round(code)) for code in _linear(header, axis)]


def hz_per_unit(header: Any, axis: int) -> float | None:
    return FREQ_UNITS.get(axis_unit_named(str(header.get(f"CUNIT{axis}", ""))) or "")


def _from_table(header: Any, axis: int, hdus: Any) -> Floats:
    row = hdus[header[f"PS{axis}_0"], header.get(f"PV{axis}_1", 1)].data[0]
    values = np.ravel(row[header[f"PS{axis}_1"]]).astype(float)
    index = np.ravel(row[name]) if (name := header.get(f"PS{axis}_2")) else np.arange(1, values.size + 1)
    order = np.argsort(index)
    return np.interp(_linear(header, axis), index[order], values[order], math.nan, math.nan)


def _by_wcslib(header: Any, axis: int) -> Floats:
    unit = str(header.get(f"CUNIT{axis}", "")).strip()
    unit = axis_unit_named(unit) or _SPEEDS.get(unit.lower().replace(" ", ""), unit)
    alone = {"NAXIS": 1, "CTYPE1": kind_of(header, axis), "CUNIT1": unit, "CDELT1": step_of(header, axis)}
    alone |= {f"{key}1": header.get(f"{key}{axis}", 0) for key in ("CRVAL", "CRPIX")}
    alone |= {key: header[key] for key in ("RESTFRQ", "RESTFREQ", "RESTWAV", "VELREF") if key in header}
    wcs = WCS(fits.Header(alone))
    if not wcs.wcs.ctype[0].startswith("FREQ"):
        wcs.wcs.sptr("FREQ-???")
    return np.asarray(wcs.wcs_pix2world(np.arange(header[f"NAXIS{axis}"]), 0)[0])


def frequencies_along(header: Any, axis: int, hdus: Any) -> tuple[Floats, str | None] | None:
    """The values and their unit, which is None if the header names none. None if they cannot be told."""
    kind, scale = kind_of(header, axis), hz_per_unit(header, axis)
    try:
        if kind == "FREQ-TAB":
            values = _from_table(header, axis, hdus)
        elif not is_spectral(header, axis) or (step_of(header, axis) is None and header[f"NAXIS{axis}"] > 1):
            return None
        elif re.fullmatch("FREQ(?!-LOG|-.2.).*", kind):
            values = _linear(header, axis)
        else:
            return _by_wcslib(header, axis), "Hz"
    except (ValueError, LookupError, TypeError):  # such as velocities without a rest frequency
        return None
    return (values * scale, "Hz") if scale else (values, "Hz" if np.nanmedian(values) > 1e6 else None)


def sky_of(header: Any, hdus: Any) -> Any:
    """The celestial WCS, with any distortion. None without a usable one."""
    axes, plain = sky_axes(header), header.copy()
    if max(axes) > header["NAXIS"]:
        return None
    for key in set(header):
        match = re.fullmatch(r"(?:CTYPE|CUNIT|CRVAL|CDELT|CROTA)(\d)|(?:CD|PC)0?(\d)_0?(\d)|P[SV](\d)_\d+", key)
        if match and any(int(axis) not in axes for axis in filter(None, match.groups())):
            plain.remove(key, remove_all=True)
    for axis in axes:
        unit = str(plain.get(f"CUNIT{axis}", "deg")).lower()
        plain[f"CUNIT{axis}"] = "deg" if unit.startswith("deg") else unit
    try:
        wcs = WCS(plain, hdus, naxis=axes)
        wcs.wcs.set()
    except (ValueError, LookupError, MemoryError):  # wcslib raises the last for some bad keywords
        return None
    return wcs if wcs.has_celestial else None
