"""Cubes whose every pixel is a source with known values."""

import numpy as np
from astropy.io import fits

FREQ = np.linspace(0.8e9, 1.3e9, 96)
SIGMA = 1e-3


def write_cube(
    path, linear, total=None, *, freq_hz=FREQ, noise=(SIGMA, SIGMA, SIGMA), seed=0, change=lambda data: data
):
    """`linear` is Q + iU, (channels, rows, columns). Without `total` there is no Stokes I."""
    planes = np.array([0 * linear.real + (0 if total is None else total), linear.real, linear.imag], "f4")
    rng = np.random.default_rng(seed)
    for plane, sigma in zip(planes, noise, strict=True):
        plane += sigma * rng.standard_normal(plane.shape, "f4")
    header = fits.Header(
        {"BUNIT": "Jy/beam", "BMAJ": 1e-3, "BMIN": 1e-3, "BPA": 0.0, "MJD-OBS": 60314.0, "DATE-OBS": "2024-01-05"}
    )
    axes = [
        ("RA---SIN", 150.0, -1e-3),
        ("DEC--SIN", -30.0, 1e-3),
        ("FREQ", freq_hz[0], freq_hz[1] - freq_hz[0]),
        ("STOKES", 1 + (total is None), 1),
    ]
    for n, (kind, value, step) in enumerate(axes, 1):
        header.update({f"CTYPE{n}": kind, f"CRVAL{n}": value, f"CDELT{n}": step, f"CRPIX{n}": 1.0})
    fits.writeto(path, change(planes)[int(total is None) :].astype("f4"), header)
    return path


def emission(rm, snr, *, sigma_rm=0.0, alpha=0.0, angle=0.5, freq_hz=FREQ):
    """As the channels see it, with a flux that gives this S/N if it is flat and thin. `rm` is an image."""
    ratio, x = freq_hz[:, None, None] / np.median(freq_hz), (299792458 / freq_hz[:, None, None]) ** 2
    kept = np.sinc(rm * 2 * x * abs(freq_hz[1] - freq_hz[0]) / freq_hz[:, None, None] / np.pi)
    flux = snr * SIGMA / freq_hz.size**0.5 * ratio**alpha
    return flux * kept * np.exp(2j * (angle + rm * x) - 2 * sigma_rm**2 * x**2)


def power_law(snr, alpha=0.0, freq_hz=FREQ):
    return snr * SIGMA / freq_hz.size**0.5 * (freq_hz[:, None, None] / np.median(freq_hz)) ** alpha
