"""RMClean: a first pass to an S/N threshold, then a deeper one near the peaks that it found."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fsgui import limits
from fsgui.arrays import Complexes, Floats
from fsgui.settings import SynthesisSettings
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.hoyt import noise_moments
from fsgui.synthesis.peaks.complexity import second_moment
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

# Steps times samples: bounds one clean to a few seconds on the largest grids.
_MAX_WORK = 2_000_000_000


@dataclass(frozen=True, eq=False)
class CleanSpectrum:
    restored: Complexes
    residual: Complexes
    component_rm: Floats
    component_values: Complexes
    """Q + iU at the weighted mean λ²."""
    iterations: int
    converged: bool

    def __repr__(self) -> str:
        return f"<CleanSpectrum: {self.component_rm.size} components, {self.iterations} iterations>"

    @property
    def second_moment(self) -> float | None:
        return second_moment(self.component_rm, np.abs(self.component_values))


def rm_clean(
    dirty: Complexes, channels: WeightedChannels, grid: RMGrid, fwhm: float, settings: SynthesisSettings
) -> CleanSpectrum:
    from fsgui.synthesis.kernels.hogbom import subtract_peaks  # only a clean pays for loading Numba

    rmsf = FaradayTransform(channels.offsets, RMGrid(1 - grid.count, 2 * grid.count - 1, grid.step))(channels.weights)
    squared = channels.weights**2
    power, elongation = noise_moments(
        channels.offsets, squared * channels.q_variance, squared * channels.u_variance, grid
    )
    snr_scale = 2 / (power * (1 - np.abs(elongation) ** 2))
    residual, components = dirty.copy(), np.zeros_like(dirty)
    allowed = min(limits.MAX_CLEAN_ITERATIONS, _MAX_WORK // grid.count)

    def run(part: slice, scale: Floats, threshold: float, steps: int) -> int:
        n = part.stop - part.start
        return subtract_peaks(
            residual[part],
            components[part],
            rmsf[grid.count - n : grid.count + n - 1],
            elongation[part],
            scale[part],
            settings.clean_by == "snr",
            threshold,
            settings.clean_gain,
            steps,
        )

    iterations = run(slice(0, grid.count), snr_scale, settings.clean_snr, allowed)
    if iterations and settings.clean_deep_snr < settings.clean_snr:
        reach = int(fwhm / 2 / grid.step)
        in_mask = np.zeros(grid.count, dtype=bool)
        for index in np.flatnonzero(components):
            in_mask[max(index - reach, 0) : index + reach + 1] = True
        # The deep pass looks at the mask alone, so the rest of the residual is brought up to date once.
        inside = np.flatnonzero(in_mask)
        first_components, first_residual = components.copy(), residual.copy()
        span = slice(int(inside[0]), int(inside[-1]) + 1)
        iterations += run(span, snr_scale * in_mask, settings.clean_deep_snr, allowed - iterations)
        residual = first_residual - _convolve(components - first_components, rmsf)

    found = np.flatnonzero(components)
    beam_reach = min(math.ceil(4 * fwhm / grid.step), grid.count - 1)
    beam = np.exp(-4 * math.log(2) * (np.arange(-beam_reach, beam_reach + 1) * grid.step / fwhm) ** 2)
    restored = residual + _convolve(components, beam)
    return CleanSpectrum(restored, residual, grid.values[found], components[found], iterations, iterations < allowed)


def _convolve(components: Complexes, response: Complexes | Floats) -> Complexes:
    """Sparse components convolved with a centred response."""
    total, n, reach = np.zeros_like(components), components.size, response.size // 2
    for index in np.flatnonzero(components).tolist():
        low, high = max(index - reach, 0), min(index + reach + 1, n)
        total[low:high] += components[index] * response[low - index + reach : high - index + reach]
    return total
