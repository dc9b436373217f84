"""Channel errors from the data themselves, for files that give none."""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.errors import InputError
from fsgui.settings import Weighting
from fsgui.synthesis.grid import RMGrid, default_rm_range, nominal_fwhm
from fsgui.synthesis.peaks.peak import highest_peak_rm
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

_FEWEST_CHANNELS = 8
_CHANNELS_PER_BLOCK = 100
_MAX_NOTCHES = 4


def estimate_noise(spectrum: Spectrum) -> Floats:
    """One error for Q and U in each channel. The spectrum's own errors only say which channels are in use.

    Differences of neighbouring channels cancel a smooth signal. Taken after derotation they cancel a
    rotating one, and repeated at the RM of each peak that is left they cancel several.
    """
    used = spectrum.used
    n = used.freq_hz.size
    if n < _FEWEST_CHANNELS:
        raise InputError(f"the file gives no errors, and {n} channels are too few to estimate them. Add error columns.")
    channels = WeightedChannels.of(used, Weighting())
    grid = RMGrid.covering(default_rm_range(used), nominal_fwhm(used) / 4)

    # Row i holds the weights of channels i, i + 1 … in the i-th difference.
    stencil = np.ones((n, 1), dtype=complex)
    filtered, scatter = channels.data, math.inf
    for _ in range(min(_MAX_NOTCHES, n // 6)):
        lambda_sq = np.lib.stride_tricks.sliding_window_view(channels.offsets, stencil.shape[1]).mean(axis=1)
        rm = highest_peak_rm(grid, np.abs(FaradayTransform(lambda_sq, grid)(filtered)))
        trial = stencil
        for _ in range(2):
            trial = _difference(trial, channels.offsets, rm)
        windows = np.lib.stride_tricks.sliding_window_view(channels.data, trial.shape[1])
        differences = np.sum(trial * windows, axis=1) / np.linalg.norm(trial, axis=1)
        if (reduced := _scatter(differences)) > 0.85 * scatter:
            break
        stencil, filtered, scatter = trial, differences, reduced
    if not scatter > 0:
        raise InputError("the file gives no errors, and the data show no noise to estimate. Add error columns.")

    blocks = np.array_split(np.arange(filtered.size), max(1, filtered.size // _CHANNELS_PER_BLOCK))
    centres = [np.median(used.freq_hz[block]) for block in blocks]
    return np.interp(spectrum.freq_hz, centres, [_scatter(filtered[block]) or scatter for block in blocks])


def _difference(stencil: Complexes, lambda_sq: Floats, rm: float) -> Complexes:
    """Subtract neighbouring rows, the later one turned back by the rotation between them."""
    length = stencil.shape[1]
    turn = np.exp(-2j * rm * (lambda_sq[length:] - lambda_sq[:-length]) / length)
    return np.pad(stencil[:-1], ((0, 0), (0, 1))) - turn[:, None] * np.pad(stencil[1:], ((0, 0), (1, 0)))


def _scatter(differences: Complexes) -> float:
    """A clipped standard deviation: gaps and interference leave outliers."""
    values = np.abs(np.r_[differences.real, differences.imag])
    return float(np.sqrt(np.mean(values[values <= 4 * MAD_TO_SIGMA * np.median(values)] ** 2)))
