"""The super-Gaussian's spectrum and slopes, by the trapezoid rule over RM."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.fitting.kernels.elementary import exp, sincos
from fsgui.fitting.kernels.layout import ALPHA, FIRST_OWN, LAMBDA_SQ, LOG_FREQ, RM
from fsgui.jit import kernel

# As in models/super_gaussian.py. An import would not be noticed by the cache.
ALIAS_MARGIN, ALIAS_MARGIN_PER_EXPONENT, LAST_POWER = 30.0, 6.0, 40.0
_LEAST_ARGUMENT = 1e-12


@kernel
def _add_node(shape: Floats, weight: float, depth: float, weight_slope: float) -> None:
    """Rows 0 and 1 turn by the angle in rows 6 and 7, and rows 2 to 4 gather the three sums."""
    cos, sin, value, by_argument, by_exponent = shape[0], shape[1], shape[2], shape[3], shape[4]
    step_cos, step_sin = shape[6], shape[7]
    for i in range(cos.size):
        c, s = cos[i] * step_cos[i] - sin[i] * step_sin[i], sin[i] * step_cos[i] + cos[i] * step_sin[i]
        cos[i], sin[i] = c, s
        value[i] += weight * c
        by_argument[i] -= weight * depth * s
        by_exponent[i] += weight_slope * c


@kernel
def fill_super_gaussian(channels: Floats, parameters: Floats, shape: Floats) -> None:
    """Rows 2 and 3 get the slope against σ², over λ⁴; rows 4 and 5 that against N. Two more are its workspace."""
    sigma, exponent, lambda_sq = math.sqrt(parameters[FIRST_OWN]), parameters[FIRST_OWN + 1], channels[LAMBDA_SQ]
    step = 2 * math.pi / (2 * sigma * lambda_sq[0] + ALIAS_MARGIN + ALIAS_MARGIN_PER_EXPONENT * exponent)
    for i in range(lambda_sq.size):
        shape[7, i], shape[6, i] = sincos(max(2 * sigma * lambda_sq[i], _LEAST_ARGUMENT) * step)
        shape[0, i], shape[1, i], shape[2, i], shape[3, i], shape[4, i] = 1.0, 0.0, 0.5, 0.0, 0.0
    area, area_slope = 0.5, 0.0
    for k in range(1, math.ceil(LAST_POWER ** (1 / exponent) / step)):
        log_depth = math.log(k * step)
        power = exp(exponent * log_depth)
        weight = exp(-power / 2)
        weight_slope = -weight * power * log_depth / 2
        area, area_slope = area + weight, area_slope + weight_slope
        _add_node(shape, weight, k * step, weight_slope)
    for i in range(lambda_sq.size):
        size = exp(parameters[ALPHA] * channels[LOG_FREQ, i]) / area
        sin, cos = sincos(2 * parameters[RM] * lambda_sq[i])
        value = shape[2, i]
        by_variance = 2 * shape[3, i] / max(2 * sigma * lambda_sq[i], _LEAST_ARGUMENT)
        by_exponent = shape[4, i] - value * area_slope / area
        real, imag = size * cos, size * sin
        shape[0, i], shape[1, i] = real * value, imag * value
        shape[2, i], shape[3, i] = real * by_variance, imag * by_variance
        shape[4, i], shape[5, i] = real * by_exponent, imag * by_exponent
