"""The maps of the highest peak, for a block of pixels."""

from __future__ import annotations

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.fitting.preparation.channels import padded_zeros
from fsgui.maps.band import CellBand
from fsgui.maps.kernels import layout
from fsgui.maps.kernels.layout import Pixels, Singles
from fsgui.maps.kernels.peaks import N_SCRATCH_ROWS, measure_peaks
from fsgui.maps.kernels.spectra import fill_weighted
from fsgui.synthesis.peaks.peak import BIAS_IN_VARIANCES, UNIFORM_ANGLE_ERR_DEG
from fsgui.synthesis.rm_spectrum import DETECTED_SNR, LEAST_CORRECTABLE


def coarse_spectra(cell: CellBand, weighted: Singles) -> tuple[Singles, Singles]:
    """The one matrix product; and the scratch in which a kernel turns a pixel's part of it into powers."""
    sums = weighted.reshape(-1, weighted.shape[2]) @ cell.matrix
    return sums.reshape(len(weighted), 2, -1), np.empty((2, sums.shape[1] // 2), np.float32)


def measure(cell: CellBand, pixels: Pixels) -> Floats:
    """(pixels, N_MEASURES)"""
    n_pixels, _, n_points = pixels.spectra.shape
    fill_weighted(cell.band, pixels, weighted := np.empty((n_pixels, 2, n_points), np.float32))
    (sums, powers), found = coarse_spectra(cell, weighted), np.full((n_pixels, layout.N_MEASURES), np.nan)
    measure_peaks(cell.band, pixels, cell.search, sums, padded_zeros(N_SCRATCH_ROWS, n_points), powers, found)
    return found


def peak_maps(found: Floats) -> dict[str, Floats]:
    """The flux is debiased, and freed of the loss within the channels."""
    columns = found.T
    amplitude, error, total, total_err = columns[
        [layout.AMPLITUDE, layout.AMPLITUDE_ERR, layout.TOTAL, layout.TOTAL_ERR]
    ]
    kept = np.where(columns[layout.SENSITIVITY] >= LEAST_CORRECTABLE, columns[layout.SENSITIVITY], np.nan)
    flux, flux_err = np.sqrt(np.maximum(amplitude**2 - BIAS_IN_VARIANCES * error**2, 0)) / kept, error / kept
    detected = np.where(total > DETECTED_SNR * total_err, total, np.nan)
    return {
        "rm": columns[layout.RM],
        "rm_err": columns[layout.RM_ERR],
        "pol_flux": flux,
        "pol_flux_err": flux_err,
        "pol_fraction": flux / detected,
        "pol_fraction_err": np.hypot(flux_err, flux / detected * total_err) / detected,
        "chi0": np.degrees(columns[layout.CHI0]) % 180,
        "chi0_err": np.minimum(np.degrees(columns[layout.CHI0_ERR]), UNIFORM_ANGLE_ERR_DEG),
        "snr": columns[layout.SNR],
        "noise": columns[layout.NOISE],
        "stokes_i": total,
        "rival_rm": columns[layout.RIVAL_RM],
        "n_channels": columns[layout.N_CHANNELS],
    }


def depth_matrix(cell: CellBand) -> Complexes:
    """One λ² is the reference of all pixels, as in RM-Tools' cubes."""
    offsets = cell.used.lambda_sq - cell.channels.lambda_sq_ref
    return (cell.plain[:, None] * np.exp(-2j * np.outer(offsets, cell.channels.grid.values))).astype(np.complex64)


def depth_spectra(matrix: Complexes, pixels: Pixels) -> dict[str, Floats]:
    """(RMs, pixels) of each part."""
    q, u = (pixels.spectra[:, stokes, : len(matrix)] for stokes in (layout.Q, layout.U))
    weights = np.where(np.isnan(q), 0, pixels.weights[pixels.patterns, : len(matrix)])
    with np.errstate(invalid="ignore"):
        weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        found = matrix.T @ (weights * np.where(np.isnan(q), 0, q + 1j * u)).T
    return {"fdf_real": found.real, "fdf_im": found.imag, "fdf_tot": np.abs(found)}
