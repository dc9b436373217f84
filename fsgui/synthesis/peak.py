"""The position, amplitude and angles of a peak in the RM spectrum, with propagated errors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fsgui.errors import InputError
from fsgui.models import Floats, angle_deg
from fsgui.settings import Range
from fsgui.synthesis.grid import RMGrid, interpolate_peak, local_maxima
from fsgui.synthesis.hoyt import estimate_at
from fsgui.synthesis.weights import WeightedChannels

UNIFORM_ANGLE_ERR_DEG = 90 / math.sqrt(3)
"""The spread of an angle about which nothing is known."""
# George, Stil & Keller's correction, for a peak whose RM was searched for.
_BIAS_IN_VARIANCES = 2.3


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


def highest_peak_rm(grid: RMGrid, heights: Floats, exclude: Range | None = None) -> float:
    """The interpolated RM of the highest peak. The flank of an excluded peak does not count as one."""
    candidates = np.r_[0, local_maxima(heights), grid.count - 1]
    if exclude is not None:
        rm = grid.values[candidates]
        candidates = candidates[(rm < exclude[0]) | (rm > exclude[1])]
    if candidates.size == 0:
        raise InputError("The excluded RM range covers the whole RM spectrum. Narrow it.")
    index = int(candidates[np.argmax(heights[candidates])])
    return (grid.first + index + interpolate_peak(heights, index)[0]) * grid.step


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
        trial = min(max(rm + step, near_rm - grid.step, grid.values[0]), near_rm + grid.step, grid.values[-1])
        if abs(trial - rm) < 1e-7 * grid.step:
            break
        rm = float(trial)

    amplitude = abs(value)
    along = (derotation.conj() * (value / amplitude if amplitude else 1)).real ** 2
    variance_along = channels.q_variance * along + channels.u_variance * (1 - along)
    variance_across = channels.q_variance + channels.u_variance - variance_along
    amplitude_err = math.sqrt(weights**2 @ variance_along)

    def angle_err(influence: Floats) -> float:
        """The error of a weighted sum of the channels' angles, in radians."""
        return math.sqrt(influence**2 @ variance_across) / (2 * max(amplitude, 1e-9 * amplitude_err))

    rm_influence = weights * offsets / (weights @ offsets**2)
    chi0_influence = weights - channels.lambda_sq_ref * rm_influence
    return Peak(
        rm=rm,
        rm_err=angle_err(rm_influence),
        amplitude=amplitude,
        amplitude_err=amplitude_err,
        amplitude_debiased=math.sqrt(max(amplitude**2 - _BIAS_IN_VARIANCES * amplitude_err**2, 0)),
        snr=estimate_at(channels, rm).snr,
        angle_deg=angle_deg(value),
        angle_deg_err=min(math.degrees(angle_err(weights)), UNIFORM_ANGLE_ERR_DEG),
        chi0_deg=angle_deg(value * complex(np.exp(-2j * rm * channels.lambda_sq_ref))),
        chi0_deg_err=min(math.degrees(angle_err(chi0_influence)), UNIFORM_ANGLE_ERR_DEG),
    )
