"""Whether neighbouring channels share their noise, as they do after Hanning smoothing."""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.settings import Weighting
from fsgui.synthesis.grid import RMGrid, default_rm_range, nominal_fwhm
from fsgui.synthesis.peaks.peak import highest_peak_rm
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

HANNING = 8 / 3
"""1 + 2Σρ, for correlations of 2/3 and 1/6."""
_LAGS, _FEWEST_DIFFERENCES, _MOST_CHANNELS = (1, 2, 3, 4, 5, 6), 40, 4000
# In units of 1/√channels: the least rise of the variances from lag 1 to the plateau, and the most along the plateau.
_LEAST_RISE, _MOST_RISE_BEYOND = 7.0, 5.0
_MOST_OVERSAMPLING = 3.0
_MOST_PEAKS, _LEAST_PEAK_SNR, _HANNING_WITHIN = 4, 9.0, 0.12


def _variances(freq_hz: Floats, pulls: Complexes) -> Floats | None:
    """Of second differences over each lag, among evenly spaced channels. For white noise each is 6σ²."""
    found = []
    for lag in _LAGS:
        spans = freq_hz[lag:] - freq_hz[:-lag]
        steps = np.minimum(np.diff(freq_hz)[: -2 * lag + 1], np.diff(freq_hz)[2 * lag - 1 :])
        is_even = np.abs(spans[lag:] + spans[:-lag] - 2 * lag * steps) < 0.3 * steps
        second = (pulls[: -2 * lag] - 2 * pulls[lag:-lag] + pulls[2 * lag :])[is_even]
        if second.size < _FEWEST_DIFFERENCES:
            return None
        values = np.abs(np.r_[second.real, second.imag])
        found.append(np.mean(values[values <= 5 * MAD_TO_SIGMA * np.median(values)] ** 2))
    return np.array(found) if min(found) > 0 else None


def _without_signal(used: Spectrum, channels: WeightedChannels) -> Complexes:
    """Each clear peak is taken off with a smooth envelope, which also holds its spectral index and depolarization."""
    grid = RMGrid.covering(default_rm_range(used), nominal_fwhm(used) / 4)
    transform, roots = FaradayTransform(channels.offsets, grid), np.sqrt(channels.weights)
    scaled = 2 * (channels.lambda_sq - channels.lambda_sq.min()) / np.ptp(channels.lambda_sq) - 1
    envelope = np.polynomial.legendre.legvander(scaled, min(scaled.size // 30 + 1, 8))
    data = residual = roots * channels.data
    columns = np.zeros((scaled.size, 0), complex)
    for _ in range(_MOST_PEAKS):
        heights = np.abs(transform(roots * residual))
        # With few channels even a perfect peak stands little above the scatter that it causes itself.
        least = min(_LEAST_PEAK_SNR, math.sqrt(scaled.size))
        if columns.size and heights.max() < least * math.sqrt(np.mean(np.abs(residual) ** 2) / 2):
            break
        turn = roots * np.exp(2j * highest_peak_rm(grid, heights) * channels.offsets)
        columns = np.hstack([columns, turn[:, None] * envelope])
        residual = data - columns @ np.linalg.lstsq(columns, data, rcond=1e-9)[0]
    return residual


def measure_oversampling(spectrum: Spectrum) -> float | None:
    """1 + 2Σρ, or None for independent channels.

    Smoothed noise differs more with each lag until its correlation ends, and then stays level. A signal goes on rising.
    """
    used = spectrum.used
    if used.freq_hz.size > _MOST_CHANNELS:
        used = used.with_mask([(used.freq_hz[_MOST_CHANNELS], math.inf)]).used
    if used.freq_hz.size < _FEWEST_DIFFERENCES + 2 * _LAGS[-1]:
        return None
    channels, scatter = WeightedChannels.of(used, Weighting()), 1 / math.sqrt(used.freq_hz.size)
    variances = _variances(used.freq_hz, np.sqrt(channels.weights) * channels.data)
    if variances is None or math.log(variances[2:].mean() / variances[0]) < _LEAST_RISE * scatter:
        return None
    if (variances := _variances(used.freq_hz, _without_signal(used, channels))) is None:
        return None
    level = float(variances[2:].mean())
    rise, rise_beyond = math.log(level / variances[0]), math.log(variances[4:].mean() / variances[2])
    if rise < _LEAST_RISE * scatter or rise_beyond > min(max(_MOST_RISE_BEYOND * scatter, 0.1), rise / 4):
        return None
    # The variance over lag m is σ² (6 − 8 ρ_m + 2 ρ_2m).
    second = 0.75 * (1 - variances[1] / level)
    first = 0.75 * (1 - variances[0] / level) + second / 4
    if (oversampling := 1 + 2 * (first + max(second, 0))) > _MOST_OVERSAMPLING + 4 * scatter:
        return None  # more than a window of three channels can give: ripples in the bandpass do that
    return HANNING if abs(first - 2 / 3) < _HANNING_WITHIN else min(max(oversampling, 1.0), _MOST_OVERSAMPLING)


def smoothing_note(oversampling: float, *, is_measured: bool) -> str:
    kind = "as after Hanning smoothing" if oversampling == HANNING else "as after smoothing"
    how = "If that is wrong, give --smoothing none." if is_measured else ""
    return (
        f"Neighbouring channels share their noise, {kind}: {oversampling:.2g} of them count as one. So the errors are "
        f"multiplied by {math.sqrt(oversampling):.2f}, and the degrees of freedom reduced. {how}"
    ).strip()
