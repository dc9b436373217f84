"""The distinct, significant peaks in the maps."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from astropy.table import Table
from astropy.wcs import WCS
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from fsgui.arrays import Floats, Integers
from fsgui.maps.display import beam_pixels
from fsgui.maps.store import MapFiles
from fsgui.reading.cubes.sky import frame_of, to_icrs

# The chance that any source in the field is noise.
_FALSE_FIELD = 0.05
# Twice the spread in λ², times the RMSF's width.
_ROUGHNESS_IN_RM = 2 * 3.8 / math.sqrt(12)
# On the way to each brighter neighbour, the S/N must dip by this much, and by this share.
_LEAST_DIP, _LEAST_SHARE, _NEIGHBOURS, _STEPS = 4.0, 0.1, 8, 40


def least_snr(header: Any, n_pixels: int) -> float:
    """A field has many beams in which noise can make a peak, so a source needs more than a pixel does."""
    n_widths = max((header["RMMAX"] - header["RMMIN"]) / header["RMSFFWHM"], 1)
    beam, snr = beam_pixels(header), 6.0
    for _ in range(3):
        # The expected number of maxima of Rayleigh noise above this S/N is these two factors times exp(−S/N²/2).
        along_rm = n_widths * _ROUGHNESS_IN_RM * snr / math.sqrt(2 * math.pi)
        in_a_pixel = -math.expm1(-math.log(256) * (snr**2 - 3) / (2 * math.pi * beam**2))
        snr = math.sqrt(2 * math.log(max(n_pixels * in_a_pixel * along_rm / _FALSE_FIELD, 10)))
    return snr


def distinct_peaks(snr: Floats, is_significant: Any, beam: float, least: float) -> Integers:
    """Their rows and columns, the highest first. A bump of noise on a lobe is none."""
    heights = np.nan_to_num(snr)
    is_top = is_significant & (heights >= least) & (heights == maximum_filter(heights, 2 * max(round(beam / 2), 1) + 1))
    places = np.argwhere(is_top)[np.argsort(-heights[is_top], kind="stable")]
    if len(places) < 2:
        return places
    tops, is_distinct, shares = heights[*places.T], np.ones(len(places), bool), np.linspace(0, 1, _STEPS)[:, None, None]
    for others in KDTree(places).query(places, min(_NEIGHBOURS + 1, len(places)))[1].T[1:]:
        lines = np.rint(places + shares * (places[others] - places)).astype(int)
        dips = tops - heights[lines[..., 0], lines[..., 1]].min(axis=0)
        is_distinct &= (others > np.arange(len(places))) | (dips > np.maximum(_LEAST_DIP, _LEAST_SHARE * tops))
    return places[is_distinct]


def source_table(maps: MapFiles) -> Table:
    header, snr, rm = maps.header(), maps["snr"], maps["rm"]
    least = least_snr(header, int(np.isfinite(snr).sum()))
    y, x = distinct_peaks(snr, np.isfinite(rm), beam_pixels(header), least).T
    table = Table({"name": np.array([f"peak {k}" for k in range(1, x.size + 1)], str), "x": x, "y": y})
    if (sky := WCS(header, fix=False)).has_celestial and frame_of(sky) is not None:
        places = to_icrs(sky, x, y) if x.size else None
        table["ra"], table["dec"] = (places.ra.deg, places.dec.deg) if places is not None else ([], [])
        table["ra"].unit = table["dec"].unit = "deg"
    table["map_snr"], table["map_rm"] = snr[y, x], rm[y, x]
    table["map_rm"].unit, table.meta["least_snr"] = "rad/m2", least
    return table
