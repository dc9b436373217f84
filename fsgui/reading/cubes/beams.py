"""The restoring beam of each Stokes parameter and channel, wherever an imager has put it."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from astropy import units

from fsgui.arrays import Floats

_KEYS = ("BMAJ", "BMIN", "BPA")
_OBIT_KEYS = ("CLEANBMJ", "CLEANBMN", "CLEANBPA")
_NUMBERED = re.compile(r"BMAJ_?(\d+)")
_NUMBER = r"\s*=\s*([-+]?\d*\.?\d+(?:[ED][-+]?\d+)?)"
_IN_HISTORY = re.compile(rf"BMAJ{_NUMBER}\s+BMIN{_NUMBER}\s+BPA{_NUMBER}")


def _in_cards(header: Any, keys: tuple[str, ...]) -> list[float] | None:
    major, minor, angle = (value if isinstance(value := header.get(key), int | float) else 0 for key in keys)
    return [major, minor or major, angle] if major > 0 else None


def _single(header: Any) -> list[float]:
    """AIPS leaves it in the history, where the last line counts."""
    of_aips = None
    for match in filter(None, (_IN_HISTORY.search(str(line)) for line in header.get("HISTORY", ()))):
        major, minor, angle = (float(text.replace("D", "E")) for text in match.groups())
        # Its CLEAN lines are in degrees, but the task CONVL notes arcseconds.
        unit = 3600 if "CONVL" in match.string and "CLEAN" not in match.string and major > 0.1 else 1
        of_aips = [major / unit, minor / unit, angle]
    return _in_cards(header, _KEYS) or _in_cards(header, _OBIT_KEYS) or of_aips or [0.0] * 3


def _fill_from_table(beams: Floats, table: Any) -> bool:
    """False if it lists more channels than the cube has."""
    n_stokes, n_channels = beams.shape[:2]
    names = {name.upper(): name for name in table.columns.names}
    channels = table.data[names["CHAN"]] if "CHAN" in names else np.arange(len(table.data)) % n_channels
    planes = table.data[names["POL"]] if "POL" in names else np.arange(len(table.data)) // n_channels
    for stokes in range(n_stokes):
        # A table with one polarization serves them all, and a file cut from a larger one may keep its numbering.
        own = stokes if stokes in planes else planes.min()
        rows = (planes == own) & (channels >= 0) & (channels < n_channels)
        for k, (name, usual) in enumerate(zip(_KEYS, ("arcsec", "arcsec", "deg"), strict=True)):
            unit = units.Unit((table.columns[names[name]].unit or usual).lower())
            beams[stokes, channels[rows], k] = table.data[names[name]][rows] * unit.to("deg")
    return bool(channels.max() < n_channels)


def read_beams(header: Any, hdus: Any, n_stokes: int, n_channels: int) -> tuple[Floats, list[str]]:
    """(Stokes, channels, 3): the major and minor axes and the position angle, in degrees, or NaN; and any warning."""
    beams, warnings = np.tile(_single(header), (n_stokes, n_channels, 1)).astype(float), []
    numbered = {int(match[1]): key[4:] for key in header if (match := _NUMBERED.fullmatch(key))}
    if "BEAMS" in hdus and len(hdus["BEAMS"].data):
        if not _fill_from_table(beams, hdus["BEAMS"]):
            warnings.append(
                f"The BEAMS table lists more channels than the cube's {n_channels}, and its first rows are taken. If "
                "the cube was cut without it, fluxes in an aperture are wrong. Cut the table alike."
            )
    elif numbered:
        first = min(*numbered, 1)  # some imagers count from 0
        for number, suffix in numbered.items():
            if number - first < n_channels and (own := _in_cards(header, tuple(key + suffix for key in _KEYS))):
                beams[:, number - first] = own
    elif header.get("CASAMBM") is True:
        warnings.append(
            "The header says that each channel has its own beam, but the BEAMS table is lost, as happens when a script "
            "saves only the image. Fluxes in an aperture and spectral indices can be wrong. Export the cube again."
        )
    # CASA gives a blank channel the smallest float as its beam.
    return np.where(beams[..., 1:2] > 1e-12, beams, math.nan), warnings
