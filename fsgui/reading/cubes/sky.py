"""Between a cube's pixels and ICRS, in whatever frame its header has."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy.coordinates import BarycentricMeanEcliptic, Galactic, SkyCoord, Supergalactic
from astropy.time import Time
from astropy.wcs import WCS
from astropy.wcs.utils import wcs_to_celestial_frame


def frame_of(wcs: Any) -> Any:
    """None for one that is not fixed on the sky. astropy alone would take ecliptic axes for RA and Dec."""
    kind = wcs.wcs.ctype[wcs.wcs.lng][:4]
    if kind == "ELON":
        return BarycentricMeanEcliptic(equinox=Time(np.nan_to_num(wcs.wcs.equinox, nan=2000), format="jyear"))
    if kind.startswith("RA"):
        try:
            return wcs_to_celestial_frame(wcs)
        except ValueError:  # such as apparent places
            return None
    return {"GLON": Galactic(), "SLON": Supergalactic()}.get(kind)


def to_icrs(wcs: Any, x: Any, y: Any) -> SkyCoord:
    world = wcs.all_pix2world(x, y, 0)
    return SkyCoord(world[wcs.wcs.lng], world[wcs.wcs.lat], unit="deg", frame=frame_of(wcs)).icrs


def to_pixel(wcs: Any, target: SkyCoord) -> tuple[float, float]:
    own = target.transform_to(frame_of(wcs)).spherical
    world = (own.lon.deg, own.lat.deg) if wcs.wcs.lng == 0 else (own.lat.deg, own.lon.deg)
    x, y = wcs.all_world2pix(*world, 0, quiet=True)
    return float(x), float(y)


def equatorial_near(wcs: Any, x: float, y: float) -> Any:
    """A plain ICRS WCS that agrees with this one about a pixel, for libraries that know few frames."""
    centre, *steps = (to_icrs(wcs, x + dx, y + dy) for dx, dy in ((0, 0), (1, 0), (0, 1)))
    local = WCS(naxis=2)
    local.wcs.ctype, local.wcs.crpix = ["RA---TAN", "DEC--TAN"], [x + 1, y + 1]
    local.wcs.crval = [centre.ra.deg, centre.dec.deg]
    local.wcs.cd = np.array([[offset.deg for offset in centre.spherical_offsets_to(step)] for step in steps]).T
    return local
