"""The chance that noise alone makes a peak this high somewhere in the RM range."""

from __future__ import annotations

import math

from fsgui.settings import Range
from fsgui.synthesis.weights import WeightedChannels


def false_alarm_probability(channels: WeightedChannels, rm_range: Range, snr: float) -> float:
    """Rice's rate of envelope crossings counts the trials, so no simulation is needed."""
    noise_share = channels.taper**2 * (1 / channels.q_variance + 1 / channels.u_variance)
    noise_share /= noise_share.sum()
    spread = math.sqrt(noise_share @ (channels.lambda_sq - noise_share @ channels.lambda_sq) ** 2)
    at_one_rm = math.exp(-(snr**2) / 2)
    crossings = (rm_range[1] - rm_range[0]) * 2 * spread * snr / math.sqrt(2 * math.pi) * at_one_rm
    return at_one_rm - (1 - at_one_rm) * math.expm1(-crossings)


def snr_with_fitted_noise(snr: float, chi2_null: float, n_channels: int) -> float:
    """The equally significant S/N when the noise scale comes from the same data (an F test)."""
    explained = min(snr**2 / chi2_null, 1 - 1e-16) if chi2_null > 0 else 0.0
    return math.sqrt(-2 * (n_channels - 1) * math.log1p(-explained))
