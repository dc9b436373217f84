"""Folded PSRFITS archives, as dynamic spectra whose samples are the bins in phase."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.reading.astropy_errors import reading_with_astropy
from fsgui.reading.dates import mjd_in_header
from fsgui.reading.dynamic.waterfall import Waterfall, check_size
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList, sources_in_waterfall
from fsgui.reading.table import Column


def _number(value: Any) -> float:
    """PSRFITS writes * for what is not known."""
    return float(value) if isinstance(value, int | float | np.number) and math.isfinite(value) else 0.0


def _last_step(hdus: Any, name: str) -> Any:
    """What the processing history says at its end, or None."""
    has_it = "HISTORY" in hdus and name in hdus["HISTORY"].columns.names and len(hdus["HISTORY"].data)
    return hdus["HISTORY"].data[name][-1] if has_it else None


def _period_s(hdus: Any) -> float:
    """Zero if the file does not say."""
    subint = hdus["SUBINT"]
    if "PERIOD" in subint.columns.names and (period := _number(subint.data["PERIOD"].mean())) > 0:
        return period
    if "POLYCO" in hdus and len(hdus["POLYCO"].data) and (spin := _number(hdus["POLYCO"].data["REF_F0"][-1])) > 0:
        return 1 / spin
    if (bin_s := _number(subint.header.get("TBIN")) or _number(_last_step(hdus, "TBIN"))) > 0:
        return bin_s * subint.header["NBIN"]
    ephemeris = "\n".join(map(str, hdus["PSRPARAM"].data.field(0))) if "PSRPARAM" in hdus else ""
    match = re.search(r"(?m)^F0\s+([\d.]+(?:[eE][-+]?\d+)?)", ephemeris)
    return 1 / float(match[1]) if match and float(match[1]) else 0.0


def _position_deg(header: Any) -> tuple[float, float] | None:
    """Zeros and stars stand for a position that was never set."""
    try:
        sky = SkyCoord(str(header.get("RA")), str(header.get("DEC")), unit=("hourangle", "deg"))
    except ValueError:
        return None
    position = float(sky.ra.deg), float(sky.dec.deg)
    return position if any(position) and header.get("EQUINOX") != 1950 else None


def _averaged(subint: Any) -> tuple[Floats, Floats]:
    """(products, channels, bins) over the sub-integrations, by their weights; and the channels' frequencies in MHz."""
    n_products, n_channels, n_bins = (subint.header[key] for key in ("NPOL", "NCHAN", "NBIN"))
    check_size(n_channels * n_bins)
    total, mhz, weights = np.zeros((n_products, n_channels, n_bins)), np.zeros(n_channels), np.zeros(n_channels)
    for row in subint.data:
        own = np.where(np.ravel(row["DAT_WTS"]) > 0, np.ravel(row["DAT_WTS"]), 0)
        scale, offset = (np.reshape(row[name], (-1, n_channels, 1)).astype(float) for name in ("DAT_SCL", "DAT_OFFS"))
        values = np.reshape(row["DATA"], total.shape) * scale + offset
        total += np.where(own[:, None] > 0, values * own[:, None], 0)
        mhz, weights = mhz + own * np.ravel(row["DAT_FREQ"]), weights + own
    weights = np.where(weights > 0, weights, math.nan)
    return total / weights[:, None], np.where(weights > 0, mhz / weights, np.ravel(subint.data["DAT_FREQ"][0]))


def _stokes(products: Floats, kind: str, feeds: str) -> tuple[dict[str, Floats], str]:
    if kind in ("IQUV", "STOKE", "STOKES"):
        return dict(zip("iquv", products, strict=True)), "Stokes parameters"
    if kind != "AABBCRCI" or feeds not in ("LIN", "CIRC"):
        raise InputError(f"its polarization is {kind}, for feeds {feeds or 'of no kind'}. Convert it with: pam -S.")
    first, second, real, imag = products
    order, name = ("iquv", "linear") if feeds == "LIN" else ("ivqu", "circular")
    return dict(
        zip(order, (first + second, first - second, 2 * real, 2 * imag), strict=True)
    ), f"the coherency products of {name} feeds"


def open_archive(path: Path, options: ReadOptions) -> SourceList:
    with reading_with_astropy("PSRFITS"), fits.open(path) as hdus:
        main = hdus[0].header
        if "SUBINT" not in hdus or str(main.get("OBS_MODE", "")).strip().upper() == "SEARCH":
            raise InputError("this PSRFITS file holds no folded profiles. Fold it, or cut out the pulse, with dspsr.")
        subint, header = hdus["SUBINT"], hdus["SUBINT"].header
        if header["NPOL"] != 4 or header["NCHAN"] < 2:
            raise InputError(
                "this archive is summed over polarization or frequency. Give one with all four, in channels."
            )
        products, mhz = _averaged(subint)
        planes, kind = _stokes(
            products, *(str(text).strip().upper() for text in (header["POL_TYPE"], main.get("FD_POLN", "")))
        )
        period_s, dm, rm = _period_s(hdus), _number(header.get("DM")), _number(header.get("RM"))
        notes, warnings = (
            [f"Read {kind}, averaged over {len(subint.data)} sub-integrations. V has the file's sign."],
            [],
        )
        if _number(_last_step(hdus, "RM_CORR")) and rm:
            warnings.append(
                f"The archive is corrected for an RM of {rm:g} rad/m². Add that to every RM found here. Its angles "
                "are those at its centre frequency, so χ₀ is not the source's own."
            )
        if str(_last_step(hdus, "CAL_MTHD") or "").strip().upper() == "NONE":
            warnings.append("The archive's history shows no polarization calibration. The RM can have the wrong sign.")
        removed_dm, n_bins = dm if _number(_last_step(hdus, "DEDISP")) else 0.0, header["NBIN"]
        unit = "mJy" if str(header.get("SCALE", "")).strip().upper() == "JANSKY" else None
    time_s = np.arange(n_bins) * period_s / n_bins if period_s else None
    waterfall = Waterfall(
        path,
        Column(mhz, "freq", "MHz"),
        planes,
        time_s,
        unit,
        notes,
        warnings,
        period_s,
        dm,
        removed_dm,
        mjd_in_header(main),
        _position_deg(main),
    )
    return sources_in_waterfall(waterfall, options)
