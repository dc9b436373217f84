"""What a channel's width takes from a source at a high RM, and how to find such a source all the same."""

from __future__ import annotations

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from fsgui.arrays import Complexes, Floats, median
from fsgui.data.spectrum import Spectrum
from fsgui.settings import Range, Weighting
from fsgui.synthesis.grid import RMGrid, default_rm_range, interpolate_peak, nominal_fwhm
from fsgui.synthesis.hoyt import SignalToNoise
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

CLEAR_PEAK_SNR = 7.0
# The look beyond the RM range ends where a source keeps this share of its S/N.
_LEAST_SENSITIVITY = 0.1
_MOST_SAMPLES, _WIDTH_BINS = 400_000, 64
# By the power. The mean of the squares has no zeros to resolve.
_COARSE_RMS = {1: 1000, 2: 300}
_SAME_EDGE = 1e-3
"""In half widths."""
_far_peaks: WeakKeyDictionary[Spectrum, tuple[float, float]] = WeakKeyDictionary()


def mean_loss(spectrum: Spectrum, weights: Floats, rm: Floats, power: int = 1) -> Floats:
    """The weighted mean, over the channels in use, of the share that each keeps at these RMs, to this power."""
    widths = spectrum.lambda_sq_widths
    if widths.size > _WIDTH_BINS:
        bins = np.argsort(np.argsort(widths, kind="stable")) * _WIDTH_BINS // widths.size
        weights, widths = (np.bincount(bins, values).astype(float) for values in (weights, weights * widths))
        widths = widths / np.maximum(weights, 1e-300)
    total = np.abs(rm + spectrum.removed_rm)
    # The mean is smooth in RM, so a long axis needs only some points of it.
    if total.size <= _COARSE_RMS[power]:
        return np.sinc(np.outer(total, widths) / np.pi) ** power @ weights / weights.sum()
    coarse = np.expm1(np.arange(_COARSE_RMS[power] + 1) * (math.log1p(total.max() * widths.max()) / _COARSE_RMS[power]))
    coarse /= widths.max()
    phases = np.outer(coarse.astype(np.float32), widths.astype(np.float32))  # single precision is ten times as fast
    phases += 1e-9
    kept = np.sin(phases)
    kept /= phases
    kept **= power
    return np.interp(total, coarse, kept @ (weights / weights.sum()).astype(np.float32))


def sensitivity(spectrum: Spectrum, channels: WeightedChannels, rm: Floats) -> Floats:
    """The height in the RM spectrum of a thin source of unit flux at each RM."""
    return np.abs(mean_loss(spectrum, channels.weights, rm))


class MatchedSignalToNoise:
    """The S/N of a thin source at each RM of a grid, with each channel weighted by what it keeps of that source."""

    def __init__(self, spectrum: Spectrum, channels: WeightedChannels, grid: RMGrid, *, is_rough: bool = False) -> None:
        # A channel's mean is the difference of two terms at its edges, and neighbours share an edge.
        half, weights, removed = spectrum.lambda_sq_widths / 2, channels.weights, spectrum.removed_rm
        edges = (channels.offsets[:, None] + half[:, None] * (1, -1)).ravel()
        is_new = np.ones(edges.size, dtype=bool)
        is_new[2::2] = np.abs(edges[2::2] - edges[1:-1:2]) > _SAME_EDGE * half[1:]
        self._places, edges = (np.cumsum(is_new) - 1).reshape(-1, 2).T, edges[is_new]
        self._edges, self._n_edges = FaradayTransform(edges, grid, is_rough=is_rough), edges.size
        # From where the edges now lie, since the two terms must cancel exactly where the observed RM is zero.
        sides = edges[self._places] - channels.offsets
        self._factors = weights / (2 * (sides[0] - sides[1])) * np.exp(-2j * removed * sides)

        power = weights**2 * (channels.q_variance + channels.u_variance) / 2
        noise = np.sqrt(power.sum() * np.maximum(mean_loss(spectrum, power, grid.values, 2), 1e-12))
        total = np.abs(grid.values + removed)
        self._near_zero = near = np.flatnonzero(total < 1e-4 / half.max())
        self._at_centres = np.exp(-2j * grid.values[near, None] * channels.offsets) * weights / noise[near, None]
        total[near] = 1
        self._scale = 1 / (total * noise)

    def __call__(self, data: Complexes) -> Floats:
        at_edges = np.zeros(self._n_edges, dtype=complex)
        at_edges[self._places[0]] = data * self._factors[0]
        at_edges[self._places[1]] -= data * self._factors[1]
        size = np.abs(at_edges).max() or 1.0  # whatever the flux unit, single precision then has the range
        snr = np.abs(self._edges(at_edges / size)) * self._scale
        snr *= size
        snr[self._near_zero] = np.abs(self._at_centres @ data)
        return snr


def snr_for(
    spectrum: Spectrum, channels: WeightedChannels, grid: RMGrid, is_averaged: bool
) -> Callable[[Complexes], Floats]:
    """Beyond the default range some channels change their sign, and plain RM synthesis would lose a source."""
    (low, high), rm = default_rm_range(spectrum), grid.values
    if is_averaged and (rm[0] < low - 2 * grid.step or rm[-1] > high + 2 * grid.step):
        return MatchedSignalToNoise(spectrum, channels, grid)
    return SignalToNoise(channels, grid)


def far_grid(spectrum: Spectrum, channels: WeightedChannels) -> RMGrid:
    """As far as a source could still be detected."""
    low, high = default_rm_range(spectrum)
    if spectrum.lacks_widths:  # beyond this lie only aliases
        return RMGrid.covering((low, high), nominal_fwhm(spectrum) / 3)
    reaches = (high - low) / 2 * 300 ** (np.arange(40) / 39)
    kept = mean_loss(spectrum, channels.weights, reaches - spectrum.removed_rm, 2) > _LEAST_SENSITIVITY**2
    step = nominal_fwhm(spectrum) / 3
    reach = min(float(reaches[max(int(kept.sum()) - 1, 0)]), _MOST_SAMPLES * step / 2)
    return RMGrid.covering((-reach - spectrum.removed_rm, reach - spectrum.removed_rm), step)


class FarSearch:
    """Finds the RM and S/N of the likeliest thin source anywhere within `far_grid`."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self._last: tuple[WeightedChannels, RMGrid, MatchedSignalToNoise] | None = None

    def __call__(self, channels: WeightedChannels, data: Complexes) -> tuple[float, float]:
        if self._last is None or not self._last[0].weighs_like(channels):
            grid = far_grid(self._spectrum, channels)
            self._last = channels, grid, MatchedSignalToNoise(self._spectrum, channels, grid, is_rough=True)
        _, grid, snr_of = self._last
        snr = snr_of(data)
        top = int(np.argmax(snr))
        shift, height = interpolate_peak(snr, top)
        return (grid.first + top + shift) * grid.step, height


def likeliest_source(spectrum: Spectrum, search: FarSearch | None = None) -> tuple[float, float]:
    """The far search of the data themselves, with its S/N measured against their scatter if that is larger."""
    if spectrum not in _far_peaks:
        channels = WeightedChannels.of(spectrum, Weighting())
        rm, snr = (search or FarSearch(spectrum))(channels, channels.data)
        steps = np.abs(np.diff(np.abs(channels.data) / np.sqrt((channels.q_variance + channels.u_variance) / 2)))
        _far_peaks[spectrum] = rm, snr / max(median(steps), 1)
    return _far_peaks[spectrum]


def range_holding(spectrum: Spectrum, rm_range: Range, rm: float, snr: float) -> Range:
    """The range, widened to both sides if this is a clear source beyond it or at its very end."""
    margin = 3 * nominal_fwhm(spectrum)
    if snr < CLEAR_PEAK_SNR or rm_range[0] + margin / 6 < rm < rm_range[1] - margin / 6:
        return rm_range
    reach = 1.1 * abs(rm + spectrum.removed_rm) + margin
    return -reach - spectrum.removed_rm, reach - spectrum.removed_rm


def automatic_range(spectrum: Spectrum) -> Range:
    return range_holding(spectrum, default_rm_range(spectrum), *likeliest_source(spectrum))
