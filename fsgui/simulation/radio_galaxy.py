"""A small cube of a radio galaxy, with known truths, for trying the maps."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits
from scipy.ndimage import gaussian_filter

from fsgui.arrays import Complexes, Floats
from fsgui.models.wavelength import lambda_squared

FREQ_HZ = np.arange(800e6, 1400e6, 5e6)
SHAPE, BEAM_PIXELS, PIXEL_DEG, NOISE_JY = (84, 140), 4.0, 2.5 / 3600, 1.2e-4
_Y, _X = np.mgrid[: SHAPE[0], : SHAPE[1]].astype(float)


class Part(NamedTuple):
    """Its flux is in Jy/beam at 1 GHz. Each value is a number or an image."""

    flux: Floats
    alpha: Floats | float
    fraction: Floats | float
    angle: Floats | float
    rm: Floats | float
    sigma_rm: Floats | float = 0.0


def _blob(x: float, y: float, length: float, width: float, tilt_deg: float = 0.0) -> Floats:
    """A Gaussian of height 1, with these full widths at half of that."""
    turned = ((_X - x) + 1j * (_Y - y)) * np.exp(-1j * math.radians(tilt_deg))
    return np.exp(-math.log(16) * ((turned.real / length) ** 2 + (turned.imag / width) ** 2))


def _smooth(rng: np.random.Generator, fwhm: float, *shape: int) -> Floats:
    """Noise of unit variance in each image, correlated over this width."""
    sigma = fwhm / math.sqrt(8 * math.log(2))
    field = gaussian_filter(rng.normal(size=(*shape, *SHAPE)), sigma, mode="wrap", axes=(-2, -1))
    return field * 2 * sigma * math.sqrt(math.pi)


def parts(seed: int = 1) -> list[Part]:
    """The near lobe is Faraday thin. The far one lies behind a turbulent screen, and the jet has two components."""
    rng = np.random.default_rng(seed)
    foreground = 8 + 0.55 * (_X - 70) + 9 * _smooth(rng, 22)
    found = []
    for x, y, spot_x, spot_y, sigma_rm in ((36, 31, 21, 25, 0.0), (104, 53, 119, 60, 7.0)):
        lobe, spot = _blob(x, y, 33, 21, 18), _blob(spot_x, spot_y, 7, 6)
        flux = 4e-3 * lobe**1.5 * (1 + 0.12 * _smooth(rng, 9)) + 9e-3 * spot
        # The magnetic field follows a lobe's edge, so the electric vectors point away from its centre.
        angle = np.arctan2(-(_X - x), _Y - y) + 0.15 * _smooth(rng, 12)
        fraction = 0.35 - 0.2 * np.maximum(lobe, spot)
        found.append(Part(flux, -1.1 + 0.5 * _blob(spot_x, spot_y, 22, 22), fraction, angle, foreground, sigma_rm))
    jet = 2.2e-3 * _blob(58, 38.2, 22, BEAM_PIXELS, 18)
    points = [_blob(x, y, BEAM_PIXELS, BEAM_PIXELS) for x, y in ((70, 42), (112, 16))]
    return [
        *found,
        Part(jet, -0.6, 0.22, 0.3, foreground),
        Part(jet, -0.6, 0.14, 1.2, foreground + 140),
        Part(12e-3 * points[0], -0.1, 0.03, 2.0, -55.0),
        Part(3e-3 * points[1], -0.8, 0.1, 1.0, 38.0),
    ]


def _stokes(seed: int) -> tuple[Floats, Complexes]:
    x, in_ghz = lambda_squared(FREQ_HZ)[:, None, None], FREQ_HZ[:, None, None] / 1e9
    fluxes = [(part, part.flux * in_ghz**part.alpha) for part in parts(seed)]
    linear = [f * p.fraction * np.exp(2j * (p.angle + p.rm * x) - 2 * p.sigma_rm**2 * x**2) for p, f in fluxes]
    return np.sum([flux for _, flux in fluxes], axis=0), np.sum(linear, axis=0)


def write_radio_galaxy(path: Path, seed: int = 1) -> None:
    """As one FITS file, with a Stokes axis. A few channels are blank, as interference leaves them."""
    total, linear = _stokes(seed)
    noise = NOISE_JY * _smooth(np.random.default_rng([seed, 1]), BEAM_PIXELS / math.sqrt(2), 3, FREQ_HZ.size)
    data = (np.array([total, linear.real, linear.imag]) + noise).astype(np.float32)
    data[:, 27:32] = math.nan
    beam = BEAM_PIXELS * PIXEL_DEG
    header = fits.Header(
        {"OBJECT": "simulated radio galaxy", "BUNIT": "Jy/beam", "BMAJ": beam, "BMIN": beam, "BPA": 0.0}
    )
    axes = [
        ("RA---SIN", 201.0, -PIXEL_DEG, SHAPE[1] / 2),
        ("DEC--SIN", -43.0, PIXEL_DEG, SHAPE[0] / 2),
        ("FREQ", FREQ_HZ[0], FREQ_HZ[1] - FREQ_HZ[0], 1.0),
        ("STOKES", 1.0, 1.0, 1.0),
    ]
    for number, values in enumerate(axes, 1):
        header.update(zip((f"{key}{number}" for key in ("CTYPE", "CRVAL", "CDELT", "CRPIX")), values, strict=True))
    header["RADESYS"], header["ORIGIN"] = "ICRS", f"fsgui's simulator, seed {seed}"
    fits.writeto(path, data, header)
