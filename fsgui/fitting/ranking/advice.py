"""What to try when the errors do not account for the residuals."""

from __future__ import annotations

import math

import numpy as np

from fsgui import limits
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.outliers import OUTLIER_SIGMA
from fsgui.fitting.results.residuals import in_errors
from fsgui.settings import FitSettings

# A calibration error is a small share of the flux. Beyond these shares the misfit has another cause.
_LARGEST_FLOOR_OF_POLARIZED = 0.05
_SMALLEST_FLOOR = 1e-6


def suggested_floor(spectrum: Spectrum, fit: ModelFit, present: float) -> float | None:
    """The error floor that brings χ²_red down to 1, if the source is bright enough for calibration to be the cause."""
    used = spectrum.used
    residual, flux = used.polarization - fit.polarization(used.freq_hz), spectrum.floor_flux[spectrum.in_use]
    largest = _LARGEST_FLOOR_OF_POLARIZED * float(np.median(np.abs(used.polarization)) / max(np.median(flux), 1e-300))
    if fit.passes_chi2_cut or not largest > _SMALLEST_FLOOR:
        return None
    for floor in np.geomspace(_SMALLEST_FLOOR, min(largest, 1), 150).tolist():
        extra = (floor * flux) ** 2
        if np.sum(residual.real**2 / (used.q_err**2 + extra) + residual.imag**2 / (used.u_err**2 + extra)) <= fit.dof:
            return float(f"{math.hypot(floor, present):.2g}")
    return None


def next_steps(spectrum: Spectrum, settings: FitSettings, fit: ModelFit) -> list[str]:
    used = spectrum.used
    pulls = in_errors(used, used.polarization - fit.polarization(used.freq_hz))
    has_outliers = np.abs(pulls).max() > OUTLIER_SIGMA * max(MAD_TO_SIGMA * float(np.median(np.abs(pulls))), 1)
    steps = ["mask outlying channels"] if has_outliers else []
    is_unexplained = not fit.reliable or "structured_residuals" in fit.flags
    if is_unexplained and len(fit.types) == settings.max_components < limits.MAX_COMPONENTS:
        steps.insert(0, f"allow {settings.max_components + 1} components")
    if (floor := suggested_floor(spectrum, fit, settings.error_floor)) is not None:
        steps.insert(
            0, f"set an error floor of {floor:g} ({100 * floor:g}%), as calibration may limit so bright a source"
        )
    elif not settings.search_kind.has_further_rules and not fit.reliable:
        steps.append(f"fit the noise scale (η ≈ {fit.reduced_chi2**0.5:.2g})")
    return [f"Next: {'; or '.join(steps)}."] if steps else []
