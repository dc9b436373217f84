"""The position, amplitude and angles of a peak in the RM spectrum, with propagated errors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.errors import InputError
from fsgui.models.component import angle_deg
from fsgui.settings import Range
from fsgui.synthesis.grid import RMGrid, interpolate_peak, local_maxima
from fsgui.synthesis.hoyt import estimate_at
from fsgui.synthesis.weights import WeightedChannels

UNIFORM_ANGLE_ERR_DEG = 90 / math.sqrt(3)
"""The spread of an angle about which nothing is known."""
# George, Stil & Keller's correction, for a peak whose RM was searched for.
BIAS_IN_VARIANCES = 2.3
# A rival peak fits within this χ² of the highest, which is 3σ. Among peaks of noise, none is named.
_RIVAL_CHI2, _CLEAR_SNR = 9.0, 6.0
_MOST_REFINED = 40


@dataclass(frozen=True)
class Peak:
    rm: float
    rm_err: float
    amplitude: float
    amplitude_err: float
    amplitude_debiased: float
    snr: float
    angle_deg: float
    """At the weighted mean λ²."""
    angle_deg_err: float
    chi0_deg: float
    """At λ² = 0."""
    chi0_deg_err: float


def _maxima(grid: RMGrid, heights: Floats, exclude: Range | None) -> np.ndarray:
    """The flank of an excluded peak does not count as one."""
    candidates = np.r_[0, local_maxima(heights), grid.count - 1]
    if exclude is not None:
        rm = grid.values[candidates]
        candidates = candidates[(rm < exclude[0]) | (rm > exclude[1])]
    if candidates.size == 0:
        raise InputError("The excluded RM range covers the whole RM spectrum. Narrow it.")
    return candidates


def highest_peak_rm(grid: RMGrid, heights: Floats, exclude: Range | None = None) -> float:
    """The interpolated RM about the highest sample: a starting point. `highest_peaks` gives a result."""
    candidates = _maxima(grid, heights, exclude)
    index = int(candidates[np.argmax(heights[candidates])])
    return (grid.first + index + interpolate_peak(heights, index)[0]) * grid.step


def highest_peaks(
    channels: WeightedChannels, grid: RMGrid, heights: Floats, exclude: Range | None = None, *, are_alike: bool = True
) -> list[Peak]:
    """The highest peak, then any that the noise allows in its place.

    Two distant bands make fringes whose heights differ by less than the grid loses, so every candidate is refined.
    `heights` are amplitudes, or S/N unless Q and U are weighted alike.
    """
    noise, candidates = channels.noise if are_alike else 1.0, _maxima(grid, heights, exclude)
    top = float(heights[candidates].max())
    allowed = _RIVAL_CHI2 * noise**2 if top > _CLEAR_SNR * noise else 0.0
    # Twice the most that a peak can lose half a step from its top.
    kept = max(1 - grid.step**2 * float(channels.weights @ channels.offsets**2), 0)
    close = candidates[heights[candidates] >= kept * math.sqrt(max(top**2 - allowed, 0))]
    is_top = np.r_[heights[0] >= heights[1], heights[-1] >= heights[-2]]  # an end can be a flank
    close = [k for k in close.tolist() if 0 < k < grid.count - 1 or is_top[int(k > 0)] or heights[k] == top]
    rough = sorted(((*interpolate_peak(heights, k), k) for k in close), key=lambda each: -each[1])[:_MOST_REFINED]
    measure = measure_peak if are_alike else measure_likeliest_peak
    peaks = [measure(channels, (grid.first + k + shift) * grid.step, grid) for shift, _, k in rough]

    def height(peak: Peak) -> float:
        return peak.amplitude if are_alike else peak.snr

    first, *others = sorted(peaks, key=lambda peak: -height(peak))
    return [first, *(peak for peak in others if height(first) ** 2 - height(peak) ** 2 < allowed)]


def _within_a_step(rm: float, near_rm: float, grid: RMGrid) -> float:
    return float(min(max(rm, near_rm - grid.step, grid.values[0]), near_rm + grid.step, grid.values[-1]))


def measure_peak(channels: WeightedChannels, near_rm: float, grid: RMGrid) -> Peak:
    """Climb to the exact top, so that the grid does not limit the RM of a bright source."""
    offsets, weights = channels.offsets, channels.weights
    rm = near_rm
    for _ in range(8):
        derotation = np.exp(-2j * rm * offsets)
        terms = weights * channels.data * derotation
        value = complex(terms.sum())
        slope, bend = -2j * complex((terms * offsets).sum()), -4 * complex((terms * offsets**2).sum())
        curvature = abs(slope) ** 2 + (value.conjugate() * bend).real
        step = -(value.conjugate() * slope).real / curvature if curvature < 0 else 0.0
        trial = _within_a_step(rm + step, near_rm, grid)
        if abs(trial - rm) < 1e-7 * grid.step:
            break
        rm = trial

    def spread(influence: Complexes) -> float:
        """The error of Σ Re(influence × noise), where a channel's noise is δQ + i δU."""
        return math.sqrt(influence.real**2 @ channels.q_variance + influence.imag**2 @ channels.u_variance)

    # First-order changes of the top's position and value. They hold for a peak of any shape.
    amplitude = abs(value)
    top = value if amplitude > 1e-9 * channels.noise else complex(1e-9 * channels.noise)
    sharpness = max(-curvature, 1e-3 * abs(top) ** 2 * float(weights @ offsets**2))
    on_value = weights * derotation
    on_rm = on_value * (slope.conjugate() - 2j * offsets * top.conjugate()) / sharpness
    on_angle = (-1j * on_value / top + (slope / top).imag * on_rm) / 2
    amplitude_err = spread(on_value * abs(top) / top)
    return Peak(
        rm=rm,
        rm_err=spread(on_rm),
        amplitude=amplitude,
        amplitude_err=amplitude_err,
        amplitude_debiased=_debiased(amplitude, amplitude_err),
        snr=estimate_at(channels, rm).snr,
        angle_deg=angle_deg(value),
        angle_deg_err=min(math.degrees(spread(on_angle)), UNIFORM_ANGLE_ERR_DEG),
        chi0_deg=angle_deg(value * complex(np.exp(-2j * rm * channels.lambda_sq_ref))),
        chi0_deg_err=min(math.degrees(spread(on_angle - channels.lambda_sq_ref * on_rm)), UNIFORM_ANGLE_ERR_DEG),
    )


def measure_likeliest_peak(channels: WeightedChannels, near_rm: float, grid: RMGrid) -> Peak:
    """The least-squares fit of a flat, thin source, with Q and U each weighted by its own errors."""
    weights = np.concatenate(channels.stokes_weights(are_alike=False))
    variance, rm = np.r_[channels.q_variance, channels.u_variance], near_rm
    for _ in range(20):
        ellipse = estimate_at(channels, rm)
        unit = ellipse.direction * np.exp(2j * rm * channels.lambda_sq)
        amplitude = abs(ellipse.vector)
        size = max(amplitude, 1e-9 * channels.noise)
        # The changes with the amplitude, with the phase at the mean λ², and with the RM; the last two over `size`.
        slopes = np.array([unit, 1j * unit, 2j * channels.offsets * unit])
        design, misfit = np.c_[slopes.real, slopes.imag], channels.data - amplitude * unit
        influence = np.linalg.pinv((design * weights) @ design.T, hermitian=True) @ (design * weights)
        trial = _within_a_step(rm + influence[2] @ np.r_[misfit.real, misfit.imag] / size, near_rm, grid)
        if abs(trial - rm) < 1e-7 * grid.step:
            break
        rm = trial
    on_angle, on_rm = influence[1] / (2 * size), influence[2] / size
    amplitude_err, rm_err, angle_err, chi0_err = (
        math.sqrt(each**2 @ variance)
        for each in (influence[0], on_rm, on_angle, on_angle - channels.lambda_sq_ref * on_rm)
    )
    return Peak(
        rm=rm,
        rm_err=rm_err,
        amplitude=amplitude,
        amplitude_err=amplitude_err,
        amplitude_debiased=_debiased(amplitude, amplitude_err),
        snr=ellipse.snr,
        angle_deg=angle_deg(ellipse.vector * complex(np.exp(2j * rm * channels.lambda_sq_ref))),
        angle_deg_err=min(math.degrees(angle_err), UNIFORM_ANGLE_ERR_DEG),
        chi0_deg=angle_deg(ellipse.vector),
        chi0_deg_err=min(math.degrees(chi0_err), UNIFORM_ANGLE_ERR_DEG),
    )


def _debiased(amplitude: float, error: float) -> float:
    return math.sqrt(max(amplitude**2 - BIAS_IN_VARIANCES * error**2, 0))
