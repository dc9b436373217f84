"""Take the peaks in an excluded RM range off the data, since their sidelobes reach beyond it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fsgui.arrays import Complexes
from fsgui.settings import Range
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.peaks.peak import highest_peak_rm, measure_peak
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

_MOST_PEAKS, _LEAST_SNR, _SWEEPS = 6, 5.0, 3


def without_excluded_peaks(
    channels: WeightedChannels, grid: RMGrid, excluded: Range
) -> tuple[WeightedChannels, Complexes]:
    """Also gives their RM spectrum. Peaks outside are fitted too, so that no sidelobe of theirs is taken off."""
    transform, residual = FaradayTransform(channels.offsets, grid), channels.data
    peaks: list[tuple[float, Complexes]] = []

    def fitted(data: Complexes, near: float) -> tuple[float, Complexes]:
        rm = measure_peak(replace(channels, data=data), near, grid).rm
        turn = np.exp(2j * rm * channels.offsets)
        return rm, turn * np.sum(channels.weights * data / turn)

    for _ in range(_MOST_PEAKS):
        heights = np.abs(transform(channels.weights * residual))
        if heights.max() < _LEAST_SNR * channels.noise:
            break
        peaks.append(fitted(residual, highest_peak_rm(grid, heights)))
        residual = residual - peaks[-1][1]
        sweeps = _SWEEPS if len(peaks) > 1 else 0
        for k in list(range(len(peaks))) * sweeps:
            alone = residual + peaks[k][1]
            peaks[k] = fitted(alone, peaks[k][0])
            residual = alone - peaks[k][1]
    data = channels.data - sum(values for rm, values in peaks if excluded[0] <= rm <= excluded[1])
    return replace(channels, data=data), transform(channels.weights * data)
