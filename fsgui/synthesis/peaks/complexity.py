"""How far a spectrum is from one thin component."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fsgui.arrays import Floats
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.peaks.peak import Peak, measure_peak
from fsgui.synthesis.weights import WeightedChannels

_SAMPLES = 1000
_STEEPEST = 6.0


@dataclass(frozen=True)
class SigmaAdd:
    """Scatter beyond the noise, in units of the channel errors: the posterior median and 68 % interval."""

    value: float
    err_minus: float
    err_plus: float
    thin_spectrum: str = "stokes_i"
    """What the thin model's amplitude follows: `stokes_i`, or a fitted `power_law`."""


def _power_law(channels: WeightedChannels, peak: Peak) -> Floats:
    """The least-squares spectrum of the peak's thin source, which is 1 at the weighted mean λ²."""
    along = (channels.data * np.exp(-2j * (math.radians(peak.chi0_deg) + peak.rm * channels.lambda_sq))).real
    log_freq, alpha = -np.log(channels.lambda_sq / channels.lambda_sq_ref) / 2, 0.0
    roots = np.sqrt(channels.weights)
    for _ in range(12):
        shape = roots * np.exp(alpha * log_freq)
        (amplitude, slope), *_ = np.linalg.lstsq(np.c_[shape, shape * log_freq], roots * along, rcond=None)
        step = float(np.clip(slope / amplitude, -1, 1)) if amplitude > 0 else 0.0
        alpha = min(max(alpha + step, -_STEEPEST), _STEEPEST)
        if abs(step) < 1e-7:
            break
    return np.exp(alpha * log_freq)


def sigma_add(channels: WeightedChannels, peak: Peak, grid: RMGrid, stokes_i: Floats | None) -> SigmaAdd:
    """The extra scatter of Q and U about the peak's thin model, under a 1/σ prior, as in RM-Tools.

    A spectral index is no complexity, so the data are divided by this shape of Stokes I, or else by a power law.
    """
    channels = channels.divided_by(_power_law(channels, peak) if stokes_i is None else stokes_i)
    peak = measure_peak(channels, peak.rm, grid)
    thin = peak.amplitude * np.exp(2j * (math.radians(peak.chi0_deg) + peak.rm * channels.lambda_sq))
    misfit = channels.data - thin
    residuals = np.r_[misfit.real / np.sqrt(channels.q_variance), misfit.imag / np.sqrt(channels.u_variance)]
    # The prior cannot be normalised, so its range is part of the definition.
    largest = max(np.ptp(residuals) + 2, 2 * np.sqrt(np.mean(residuals**2)))
    extra = np.linspace(largest / _SAMPLES, largest, _SAMPLES)
    variance = 1 + extra**2
    log_posterior = -np.log(extra) - (residuals.size * np.log(variance) + np.sum(residuals**2) / variance) / 2
    cumulative = np.cumsum(np.exp(np.maximum(log_posterior - log_posterior.max(), -600)))
    low, median, high = np.interp([0.1587, 0.5, 0.8413], cumulative / cumulative[-1], extra).tolist()
    return SigmaAdd(median, median - low, high - median, "power_law" if stokes_i is None else "stokes_i")


def second_moment(rm: Floats, amplitude: Floats) -> float | None:
    """The amplitude-weighted spread in RM of clean components."""
    if not amplitude.any():
        return None
    mean = np.average(rm, weights=amplitude)
    return math.sqrt(np.average((rm - mean) ** 2, weights=amplitude))
