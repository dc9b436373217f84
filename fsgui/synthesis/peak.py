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
        amplitude_debiased=math.sqrt(max(amplitude**2 - _BIAS_IN_VARIANCES * amplitude_err**2, 0)),
        snr=estimate_at(channels, rm).snr,
        angle_deg=angle_deg(value),
        angle_deg_err=min(math.degrees(spread(on_angle)), UNIFORM_ANGLE_ERR_DEG),
        chi0_deg=angle_deg(value * complex(np.exp(-2j * rm * channels.lambda_sq_ref))),
        chi0_deg_err=min(math.degrees(spread(on_angle - channels.lambda_sq_ref * on_rm)), UNIFORM_ANGLE_ERR_DEG),
    )
