"""What a fit leaves, in units of the errors."""

from __future__ import annotations

import numpy as np

from fsgui.arrays import Complexes
from fsgui.data.spectrum import Spectrum


def in_errors(used: Spectrum, residual: Complexes) -> np.ndarray:
    """A row for Q and one for U."""
    return np.array([residual.real / used.q_err, residual.imag / used.u_err])


def neighbour_covariance(pulls: np.ndarray) -> float:
    return float(np.mean(pulls[:, 1:] * pulls[:, :-1]))
