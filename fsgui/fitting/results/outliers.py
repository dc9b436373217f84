"""Channels that a user may want to mask."""

from __future__ import annotations

import numpy as np

from fsgui.arrays import Flags, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.fitting.results.model_fit import ModelFit

OUTLIER_SIGMA = 4.5
ERROR_JUMP = 2.5
_NEIGHBOURS = 15


def _running_median(values: Floats, reach: int) -> Floats:
    from scipy.ndimage import median_filter

    return median_filter(values, 2 * reach + 1, mode="mirror")


def suggest_outliers(spectrum: Spectrum, model: ModelFit | None) -> Flags:
    """Channels in use whose error, or whose residual from the model, stands out from their neighbours'.

    The residuals' running median is taken off first, so that a poor model does not condemn good data.
    """
    used = spectrum.used
    found = np.zeros(used.freq_hz.size, dtype=bool)
    for error in (used.q_err, used.u_err):
        typical = _running_median(error, _NEIGHBOURS)
        found |= (error > ERROR_JUMP * typical) | (error < typical / ERROR_JUMP)
    if model is not None:
        residual = used.polarization - model.polarization(used.freq_hz)
        for misfit, error in ((residual.real, used.q_err), (residual.imag, used.u_err)):
            offset = np.abs(misfit - _running_median(misfit, _NEIGHBOURS // 2)) / error
            scatter = max(MAD_TO_SIGMA * float(np.median(offset)), 1.0)
            found |= np.minimum(offset, np.abs(misfit) / error) > OUTLIER_SIGMA * scatter
    suggested = np.zeros_like(spectrum.masked)
    suggested[spectrum.in_use] = found
    return suggested
