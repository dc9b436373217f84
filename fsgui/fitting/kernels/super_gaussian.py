"""The super-Gaussian's spectrum and slopes, by the trapezoid rule over RM."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.fitting.kernels.elementary import sincos, store_complex, times
from fsgui.fitting.kernels.lanes import WIDTH, filled, if_below, load, store
from fsgui.fitting.kernels.layout import FIRST_OWN, IMAG, LAMBDA_SQ, REAL
from fsgui.jit import kernel

# As in models/types/super_gaussian.py. An import would not be noticed by the cache.
ALIAS_MARGIN, ALIAS_MARGIN_PER_EXPONENT, LAST_POWER = 30.0, 6.0, 40.0
_LEAST_ARGUMENT = 1e-12
# Rows of `shape` while the sums grow: a phasor, the step by which it turns, and the three sums.
_PHASOR, _STEP, _VALUE, _BY_ARGUMENT, _BY_EXPONENT = 2, 4, 6, 7, 8


@kernel
def super_gaussian(axes: Floats, parameters: Floats, shape: Floats) -> None:
    """Rows 2 and 3 get the slope against σ², over λ⁴; rows 4 and 5 that against N. Three more are its workspace."""
    sigma, exponent, n = math.sqrt(parameters[FIRST_OWN]), parameters[FIRST_OWN + 1], axes.shape[1]
    step = 2 * math.pi / (2 * sigma * axes[LAMBDA_SQ, 0] + ALIAS_MARGIN + ALIAS_MARGIN_PER_EXPONENT * exponent)
    for i in range(0, n, WIDTH):
        argument = 2 * sigma * load(axes, LAMBDA_SQ, i)
        sin, cos = sincos(if_below(argument, _LEAST_ARGUMENT, _LEAST_ARGUMENT, argument) * step)
        store_complex(shape, _STEP, i, (cos, sin))
        store_complex(shape, _PHASOR, i, (cos, sin))
        store(shape, _VALUE, i, filled(0.5))
        store_complex(shape, _BY_ARGUMENT, i, (filled(0.0), filled(0.0)))
    area, area_slope = 0.5, 0.0
    for k in range(1, math.ceil(LAST_POWER ** (1 / exponent) / step)):
        log_depth = math.log(k * step)
        power = math.exp(exponent * log_depth)
        weight = math.exp(-power / 2)
        weight_slope = -weight * power * log_depth / 2
        area, area_slope = area + weight, area_slope + weight_slope
        for i in range(0, n, WIDTH):
            cos, sin = load(shape, _PHASOR, i), load(shape, _PHASOR + 1, i)
            store(shape, _VALUE, i, load(shape, _VALUE, i) + weight * cos)
            store(shape, _BY_ARGUMENT, i, load(shape, _BY_ARGUMENT, i) - weight * k * step * sin)
            store(shape, _BY_EXPONENT, i, load(shape, _BY_EXPONENT, i) + weight_slope * cos)
            store_complex(shape, _PHASOR, i, times(cos, sin, load(shape, _STEP, i), load(shape, _STEP + 1, i)))
    for i in range(0, n, WIDTH):
        argument, value = 2 * sigma * load(axes, LAMBDA_SQ, i), load(shape, _VALUE, i)
        by_variance = (
            2.0 * load(shape, _BY_ARGUMENT, i) / if_below(argument, _LEAST_ARGUMENT, _LEAST_ARGUMENT, argument)
        )
        by_exponent = load(shape, _BY_EXPONENT, i) - value * (area_slope / area)
        real, imag = load(shape, REAL, i) * (1 / area), load(shape, IMAG, i) * (1 / area)
        store_complex(shape, 0, i, (real * value, imag * value))
        store_complex(shape, 2, i, (real * by_variance, imag * by_variance))
        store_complex(shape, 4, i, (real * by_exponent, imag * by_exponent))
