"""How far a spectrum is from one thin component."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fsgui.arrays import Floats
from fsgui.synthesis.peak import Peak
from fsgui.synthesis.weights import WeightedChannels

_SAMPLES = 1000


@dataclass(frozen=True)
class SigmaAdd:
    """Scatter beyond the noise, in units of the channel errors: the posterior median and 68 % interval."""

    value: float
    err_minus: float
    err_plus: float


def sigma_add(channels: WeightedChannels, peak: Peak) -> SigmaAdd:
    """The extra scatter of Q and U about the peak's thin model, under a 1/σ prior, as in RM-Tools."""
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
    return SigmaAdd(median, median - low, high - median)


def second_moment(rm: Floats, amplitude: Floats) -> float | None:
    """The amplitude-weighted spread in RM of clean components."""
    if not amplitude.any():
        return None
    mean = np.average(rm, weights=amplitude)
    return math.sqrt(np.average((rm - mean) ** 2, weights=amplitude))
