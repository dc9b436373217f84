"""Whether neighbouring channels share their noise, as they do after Hanning smoothing."""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Complexes, Floats, Integers
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.settings import Weighting
from fsgui.synthesis.grid import RMGrid, default_rm_range, nominal_fwhm
from fsgui.synthesis.peaks.peak import highest_peak_rm
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

HANNING = 8 / 3
"""1 + 2Σρ, for correlations of 2/3 and 1/6."""
OF_SMOOTHING = {"none": 1.0, "hanning": HANNING}
_LAGS, _FEWEST_DIFFERENCES, _MOST_CHANNELS = (1, 2, 3, 4, 5, 6), 40, 4000
# In units of 1/√channels: the least rise of the variances from lag 1 to the plateau, and the most along the plateau.
_LEAST_RISE, _MOST_RISE_BEYOND = 7.0, 5.0
_MOST_OVERSAMPLING = 3.0
# So many values of pure noise show this correlation at 5σ.
_FEWEST_NOISE_VALUES, _LEAST_CORRELATION = 2500, 0.15
# Over one lag, Hanning's window leaves a sixth of the variance of white noise. A wider one leaves less than this.
_WIDE_WINDOW = 0.11
_MOST_PEAKS, _LEAST_PEAK_SNR, _HANNING_WITHIN = 4, 9.0, 0.12


def _places(used: Spectrum) -> Integers:
    """Each channel's place on an even grid, on which those that are flagged or missing leave gaps."""
    steps = np.diff(used.freq_hz) / np.minimum(used.widths_hz[1:], used.widths_hz[:-1])
    whole, beyond = np.rint(steps), 2 * _LAGS[-1] + 1
    return np.cumsum(
        np.r_[0, np.where((np.abs(steps - whole) < 0.2) & (whole > 0), np.minimum(whole, beyond), beyond)]
    ).astype(int)


def _variances(places: Integers, pulls: Complexes) -> tuple[Floats, int] | None:
    """Of second differences over each lag, which for white noise are all 6σ²; and the fewest that any has."""
    grid, found, counts = np.full(places[-1] + 1, complex(math.nan)), [], []
    grid[places] = pulls
    for lag in _LAGS:
        second = grid[: -2 * lag] - 2 * grid[lag:-lag] + grid[2 * lag :]
        if (second := second[np.isfinite(second)]).size < _FEWEST_DIFFERENCES:
            return None
        values = np.abs(np.r_[second.real, second.imag])
        found.append(np.mean(values[values <= 5 * MAD_TO_SIGMA * np.median(values)] ** 2))
        counts.append(second.size)
    return (np.array(found), min(counts)) if min(found) > 0 else None


def _correlations(variances: Floats, level: float, n_lags: int) -> Floats:
    """From lag 1 on. The variance over lag m is σ² (6 − 8 ρ_m + 2 ρ_2m)."""
    found = np.zeros(2 * n_lags + 1)
    for lag in range(n_lags, 0, -1):
        found[lag] = 0.75 * (1 - variances[lag - 1] / level) + found[2 * lag] / 4
    return found[1 : n_lags + 1]


def _without_signal(used: Spectrum, channels: WeightedChannels) -> Complexes:
    """Each clear peak is taken off with a smooth envelope, which also holds its spectral index and depolarization."""
    grid = RMGrid.covering(default_rm_range(used), nominal_fwhm(used) / 4)
    transform, roots = FaradayTransform(channels.offsets, grid), np.sqrt(channels.weights)
    scaled = 2 * (channels.lambda_sq - channels.lambda_sq.min()) / np.ptp(channels.lambda_sq) - 1
    envelope = np.polynomial.legendre.legvander(scaled, min(scaled.size // 30 + 1, 8))
    if used.stokes_i is not None and np.ptp(used.floor_flux) > 0:
        envelope = np.c_[envelope, used.floor_flux / used.floor_flux.max()]  # scintillation shows in Stokes I too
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
    channels, places = WeightedChannels.of(used, Weighting()), _places(used)
    if (found := _variances(places, np.sqrt(channels.weights) * channels.data)) is None:
        return None
    variances, scatter, white = found[0], 1 / math.sqrt(found[1] + 2 * _LAGS[-1]), 6 * channels.noise**2
    if math.log(variances[2:].mean() / variances[0]) < _LEAST_RISE * scatter:
        return None
    if (found := _variances(places, _without_signal(used, channels))) is None:
        return None
    variances = found[0]
    level = float(variances[2:].mean())
    rise, rise_beyond = math.log(level / variances[0]), math.log(variances[4:].mean() / variances[2])
    first, second = _correlations(variances, level, 2).tolist()
    if variances[0] < _WIDE_WINDOW * white and abs(math.log(variances[3:].mean() / white)) < 0.6:
        # Neighbours agree far better than their errors allow, and no signal or ripple can do that.
        return 1 + 2 * float(np.maximum(_correlations(variances, float(variances[3:].mean()), 3), 0).sum())
    if rise < _LEAST_RISE * scatter or rise_beyond > min(max(_MOST_RISE_BEYOND * scatter, 0.1), rise / 4):
        return None
    if (oversampling := 1 + 2 * (first + max(second, 0))) > _MOST_OVERSAMPLING + 4 * scatter:
        return None  # more than a window of three channels can give: ripples in the bandpass do that
    return HANNING if abs(first - 2 / 3) < _HANNING_WITHIN else min(max(oversampling, 1.0), _MOST_OVERSAMPLING)


def oversampling_of_noise(pulls: Floats) -> float | None:
    """1 + 2Σρ from (channels, samples) of noise alone, over its scatter. None if they are too few to tell.

    Smoothing ends within a few channels, whereas what the whole band shares shifts all lags alike.
    """
    is_known = np.abs(pulls) < 5
    if len(pulls) < 2 * _LAGS[-1] or is_known.sum() < _FEWEST_NOISE_VALUES:
        return None
    pulls, n = np.where(is_known, pulls, 0), len(pulls)
    power, *near, far = (
        np.vdot(pulls[lag:], pulls[: n - lag]) / max((is_known[lag:] & is_known[: n - lag]).sum(), 1)
        for lag in (0, 1, 2, 3, 5)
    )
    if not near[0] - far > _LEAST_CORRELATION * (power - far) > 0:
        return 1.0
    found = 1 + 2 * float(np.maximum(np.array(near) - far, 0).sum() / (power - far))
    return HANNING if abs(found / HANNING - 1) < _HANNING_WITHIN else found


def smoothing_note(oversampling: float, *, is_measured: bool) -> str:
    kind = "as after Hanning smoothing" if oversampling == HANNING else "as after smoothing"
    how = "If that is wrong, give --smoothing none." if is_measured else ""
    return (
        f"Neighbouring channels share their noise, {kind}: {oversampling:.2g} of them count as one. So the errors are "
        f"multiplied by {math.sqrt(oversampling):.2f}, and the degrees of freedom reduced. {how}"
    ).strip()
