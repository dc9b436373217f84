"""Simulated cubes and dynamic spectra."""

import math

import numpy as np
from astropy.io import fits
from scipy.ndimage import gaussian_filter

FREQ_HZ = 1e9 + 3e7 * np.arange(24)
LAMBDA_SQ = (299_792_458 / FREQ_HZ) ** 2
SOURCES = {(20, 30): (2.0, 62.0), (44, 14): (1.0, -140.0)}
"""The polarized flux and the RM at each pixel."""
BEAM_PIXELS, NOISE = 4.0, 0.01
HEADER = {"CTYPE1": "RA---SIN", "CRVAL1": 150.0, "CDELT1": -0.001, "CRPIX1": 21, "BUNIT": "Jy/beam"}
HEADER |= {"CTYPE2": "DEC--SIN", "CRVAL2": -30.0, "CDELT2": 0.001, "CRPIX2": 31, "BMAJ": 0.004, "BMIN": 0.004}
HEADER |= {"CTYPE3": "FREQ", "CRVAL3": 1e9, "CDELT3": 3e7, "CRPIX3": 1, "CUNIT3": "Hz"}
HEADER |= {"CTYPE4": "STOKES", "CRVAL4": 1, "CDELT4": 1, "CRPIX4": 1}


def field(seed=0):
    """I, Q and U, with noise that is correlated as the beam is."""
    sigma, (y, x) = BEAM_PIXELS / math.sqrt(8 * math.log(2)), np.mgrid[:56, :64]
    white = np.random.default_rng(seed).standard_normal((3, FREQ_HZ.size, 56, 64))
    data = gaussian_filter(white, sigma / math.sqrt(2), axes=(2, 3), mode="wrap")
    data *= NOISE / data.std()
    for (at_x, at_y), (flux, rm) in SOURCES.items():
        spot = flux * np.exp(-((x - at_x) ** 2 + (y - at_y) ** 2) / (2 * sigma**2))
        data += (
            np.array([10 + 0 * LAMBDA_SQ, np.cos(2 * rm * LAMBDA_SQ), np.sin(2 * rm * LAMBDA_SQ)])[..., None, None]
            * spot
        )
    return data.astype("f4")


def write_field(path, data=None, extensions=(), **changes):
    header = fits.Header({key: value for key, value in (HEADER | changes).items() if value is not None})
    fits.HDUList([fits.PrimaryHDU(field() if data is None else data, header), *extensions]).writeto(path)
    return path


def burst(seed=0):
    """I, Q and U over 120 samples: a pulse from 80 to 83 at RM 62, whose angle turns by 10° a sample, on a baseline."""
    planes = np.random.default_rng(seed).normal(0.3, 0.05, (3, FREQ_HZ.size, 120))
    vector = np.exp(2j * (62 * LAMBDA_SQ[:, None] + np.radians(10 * np.arange(4))))
    planes[:, :, 80:84] += [np.full(vector.shape, 2.0), vector.real, vector.imag]
    return planes


def write_burst(folder):
    for stokes, plane in zip("IQU", burst(), strict=True):
        np.save(folder / f"burst_{stokes}.npy", plane)
    np.save(folder / "burst_freq.npy", FREQ_HZ)
    return folder / "burst_Q.npy"
