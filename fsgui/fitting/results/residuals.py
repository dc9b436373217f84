"""What a fit leaves, in units of the errors."""

from __future__ import annotations

import numpy as np

from fsgui.arrays import Complexes
from fsgui.data.spectrum import INDEPENDENT_LAG, Spectrum


def in_errors(used: Spectrum, residual: Complexes) -> np.ndarray:
    """A row for Q and one for U."""
    return np.array([residual.real / used.q_err, residual.imag / used.u_err])


def neighbour_covariance(pulls: np.ndarray, used: Spectrum) -> float:
    """Between the nearest channels that share no noise."""
    lag = 1 if used.oversampling is None or pulls.shape[1] <= 2 * INDEPENDENT_LAG else INDEPENDENT_LAG
    return float(np.mean(pulls[:, lag:] * pulls[:, :-lag]))
