"""A robust model of the Stokes I spectrum."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fsgui.arrays import Flags, Floats, median
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.models.response import Samples

MAD_TO_SIGMA = 1.4826
_CLIP_SIGMA = 5.0
_MIN_SNR = 5.0
# A step is the last if it changes no channel by this share of its flux, or by this share of the scatter.
_SETTLED, _WITHIN_SCATTER = 1e-4, 0.03


@dataclass(frozen=True)
class StokesIModel:
    """I = i_ref (ν/ν_ref)^(α + curvature · ln(ν/ν_ref))."""

    freq_ref_hz: float
    i_ref: float
    i_ref_err: float
    alpha: float
    alpha_err: float
    n_clipped: int
    curvature: float = 0.0
    modulation: Samples | None = field(default=None, compare=False)
    """A further factor, for plotting the shape that a fit followed."""

    def flux(self, freq_hz: Floats) -> Floats:
        log_freq = np.log(freq_hz / self.freq_ref_hz)
        factor = 1.0 if self.modulation is None else self.modulation.at(freq_hz)
        return self.i_ref * np.exp((self.alpha + self.curvature * log_freq) * log_freq) * factor


def usable_stokes_i(spectrum: Spectrum) -> tuple[Flags, Floats, Floats, bool]:
    """Which channels in use have a value; those values, their errors, and whether the file gave the errors."""
    used = spectrum.used
    if used.stokes_i is None:
        raise InputError("the spectrum has no Stokes I")
    errors = used.stokes_i_err
    has_errors = errors is not None and bool(np.any(errors > 0))
    if errors is None or not has_errors:
        errors = np.full_like(used.stokes_i, np.median(used.q_err))
    good = (np.abs(used.stokes_i) < 1e30) & (used.stokes_i != 0) & (errors > 1e-40) & (errors < 1e30)
    return good, used.stokes_i[good], errors[good], has_errors


def stokes_v_fraction(spectrum: Spectrum) -> tuple[float, float] | None:
    """The mean of V over that of I in the same channels, with its error. None unless both are there."""
    mean, used = spectrum.stokes_v_mean, spectrum.used
    if mean is None or used.stokes_i is None or used.stokes_v is None:
        return None
    total = replace(used, stokes_v=np.where(np.abs(used.stokes_v) > 0, used.stokes_i, math.nan)).stokes_v_mean
    if total is None or total[0] < _MIN_SNR * total[1]:
        return None
    return mean[0] / total[0], math.hypot(mean[1], mean[0] * total[1] / total[0]) / total[0]


def fit_stokes_i(spectrum: Spectrum, freq_ref_hz: float, *, always_curved: bool = False) -> StokesIModel:
    """A power law, curved if the data demand it. Raises InputError if it fails.

    Least squares, after outliers are clipped about a robust first fit.
    """
    used = spectrum.used
    good, flux, errors, has_errors = usable_stokes_i(spectrum)
    design = np.vander(np.log(used.freq_hz[good] / freq_ref_hz), 3, increasing=True)
    if flux.size <= design.shape[1]:
        raise InputError("fewer than four channels have a Stokes I value")
    if median(flux) <= 0:
        raise InputError("Stokes I is not positive")
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            coefficients, variances, n_clipped = _solve(design, flux, errors, has_errors)
            if not always_curved and coefficients[2] ** 2 < _MIN_SNR**2 * variances[2]:
                coefficients, variances, n_clipped = _solve(design[:, :2], flux, errors, has_errors)
            coefficient_errors = np.sqrt(variances)
    except (FloatingPointError, np.linalg.LinAlgError):
        raise InputError("Stokes I does not follow a power law") from None
    if not coefficient_errors[0] < 1 / _MIN_SNR:
        raise InputError("Stokes I is not detected")
    log_i_ref, alpha, *curvature = coefficients.tolist()
    relative_err, alpha_err = coefficient_errors[:2].tolist()
    i_ref = math.exp(log_i_ref)
    return StokesIModel(freq_ref_hz, i_ref, i_ref * relative_err, alpha, alpha_err, n_clipped, *curvature)


def _solve(design: Floats, flux: Floats, errors: Floats, has_errors: bool) -> tuple[Floats, Floats, int]:
    coefficients = np.zeros(design.shape[1])
    coefficients[0] = math.log(median(flux))
    terms, pulls = np.ascontiguousarray(design.T), flux / errors
    model = np.exp(coefficients @ terms) / errors
    residuals = pulls - model

    def improve(weights: Floats | Flags, scatter: float) -> tuple[Floats, bool]:
        jacobian = terms * model
        weighted = jacobian * weights
        covariance = np.linalg.inv(weighted @ jacobian.T)
        step = covariance @ (weighted @ residuals)
        change = step @ terms
        largest = float(np.abs(change).max())
        share = 1 / max(1.0, largest)
        coefficients[:] += share * step
        model[:] *= np.exp(share * change)
        np.subtract(pulls, model, out=residuals)
        return covariance, largest < _SETTLED or np.abs(change * model).max() < _WITHIN_SCATTER * scatter

    floor = 1e-9 * median(np.abs(pulls))
    for _ in range(30):
        scatter = max(MAD_TO_SIGMA * median(np.abs(residuals)), floor)
        if improve(1 / (1 + (residuals / (3 * scatter)) ** 2), scatter)[1]:
            break
    kept = np.abs(residuals) < _CLIP_SIGMA * max(scatter, float(has_errors))
    for _ in range(30):
        covariance, converged = improve(kept, scatter / 10)
        if converged:
            break
    n_kept = int(np.count_nonzero(kept))
    reduced_chi2 = float((residuals * kept) @ residuals) / max(1, n_kept - coefficients.size)
    # Real spectra ripple far more than their thermal errors, so the scatter sets the errors.
    return coefficients, covariance.diagonal() * max(reduced_chi2, float(has_errors)), kept.size - n_kept
