"""The spectrum of a unit component and its analytic derivatives: the table of shape kernels, and their dispatch."""

from __future__ import annotations

import math
from typing import NamedTuple

from fsgui.arrays import Floats
from fsgui.fitting.kernels.elementary import exp, power_of, sincos, store_complex, times
from fsgui.fitting.kernels.intrinsics import call_back
from fsgui.fitting.kernels.lanes import WIDTH, Lanes, filled, if_below, load, polynomial, store
from fsgui.fitting.kernels.layout import (
    ALPHA,
    FIRST_OWN,
    IMAG,
    LAMBDA_SQ,
    LOG_FREQ,
    Q_WEIGHT,
    REAL,
    RM,
    SLOPE_REAL,
    U_WEIGHT,
)
from fsgui.fitting.kernels.super_gaussian import super_gaussian
from fsgui.jit import inlined, kernel

# Below this |S| or (ΔRM λ²)² the closed forms cancel, and the series take over.
_SMALL = 0.01
# The same, for |S|² where S is complex.
_TINY = 1e-6
_DEPTH_SERIES = tuple((-1) ** n / math.factorial(n + 1) for n in range(7))
_DEPTH_SLOPE_SERIES = tuple((-1) ** n * n / math.factorial(n + 1) for n in range(1, 7))
_SINC_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(5))
_SINC_SLOPE_SERIES = tuple((-1) ** n * n / math.factorial(2 * n + 1) for n in range(1, 5))


@inlined
def _scale(shape: Floats, i: int, factor: Lanes, slope: Lanes) -> None:
    real, imag = load(shape, REAL, i), load(shape, IMAG, i)
    store_complex(shape, REAL, i, (real * factor, imag * factor))
    store_complex(shape, SLOPE_REAL, i, (real * slope, imag * slope))


@kernel
def _foreground(axes: Floats, rm: float, alpha: float, var_ext: float, shape: Floats) -> None:
    for i in range(0, axes.shape[1], WIDTH):
        x = load(axes, LAMBDA_SQ, i)
        size = exp(alpha * load(axes, LOG_FREQ, i) - 2 * var_ext * x * x)
        sin, cos = sincos(2 * rm * x)
        store_complex(shape, REAL, i, (size * cos, size * sin))


@kernel
def _slab(axes: Floats, parameters: Floats, shape: Floats) -> None:
    """sinc(ΔRM λ²), with its slope against (ΔRM λ²)²."""
    delta = math.sqrt(parameters[FIRST_OWN + 1])
    for i in range(0, axes.shape[1], WIDTH):
        y = delta * load(axes, LAMBDA_SQ, i)
        square = y * y
        sin, cos = sincos(y)
        inverse = 1.0 / if_below(square, _SMALL, 1.0, y)
        sinc = if_below(square, _SMALL, polynomial(_SINC_SERIES, square), sin * inverse)
        slope = if_below(square, _SMALL, polynomial(_SINC_SLOPE_SERIES, square), 0.5 * (cos - sinc) * inverse * inverse)
        _scale(shape, i, sinc, slope)


@kernel
def _internal(axes: Floats, parameters: Floats, shape: Floats) -> None:
    """(1 − e^−S)/S for a real S, with its slope against S."""
    var_int = parameters[FIRST_OWN + 1]
    for i in range(0, axes.shape[1], WIDTH):
        x = load(axes, LAMBDA_SQ, i)
        s = 2 * var_int * x * x
        decay, inverse = exp(0.0 - s), 1.0 / if_below(s, _SMALL, 1.0, s)
        depth = if_below(s, _SMALL, polynomial(_DEPTH_SERIES, s), (1.0 - decay) * inverse)
        _scale(shape, i, depth, if_below(s, _SMALL, polynomial(_DEPTH_SLOPE_SERIES, s), (decay - depth) * inverse))


@kernel
def _turbulent_slab(axes: Floats, parameters: Floats, shape: Floats) -> None:
    """(1 − e^−S)/S for S = a − ib, with its slope against S."""
    var_int, delta = parameters[FIRST_OWN + 1], parameters[FIRST_OWN + 2]
    for i in range(0, axes.shape[1], WIDTH):
        x = load(axes, LAMBDA_SQ, i)
        a, b = 2 * var_int * x * x, 2 * delta * x
        norm, (sin, cos), size = a * a + b * b, sincos(b), exp(0.0 - a)
        scale = 1.0 / if_below(norm, _TINY, 1.0, norm)
        depth_real, depth_imag = times(1.0 - size * cos, 0.0 - size * sin, a * scale, b * scale)
        slope_real, slope_imag = times(size * cos - depth_real, size * sin - depth_imag, a * scale, b * scale)
        square_real, square_imag = a * a - b * b, -2.0 * a * b
        near_real, near_imag = times(square_real, square_imag, 1 / 6 - a * (1 / 24), b * (1 / 24))
        depth_real = if_below(norm, _TINY, 1.0 - 0.5 * a + near_real, depth_real)
        depth_imag = if_below(norm, _TINY, 0.5 * b + near_imag, depth_imag)
        slope_real = if_below(norm, _TINY, a * (1 / 3) - 0.5 - 0.125 * square_real, slope_real)
        slope_imag = if_below(norm, _TINY, b * (-1 / 3) - 0.125 * square_imag, slope_imag)
        real, imag = load(shape, REAL, i), load(shape, IMAG, i)
        store_complex(shape, REAL, i, times(real, imag, depth_real, depth_imag))
        store_complex(shape, SLOPE_REAL, i, times(real, imag, slope_real, slope_imag))


class Slope(NamedTuple):
    """The derivative against an argument: `factor` × λ^(2 × `power`) × the pair of rows from `source` on."""

    factor: complex
    power: int
    source: int


_EXT = {"sigma_ext": Slope(-2, 2, REAL)}
_INT = _EXT | {"sigma_int": Slope(2, 2, SLOPE_REAL)}
KERNELS = {
    "screen": _EXT,
    "slab": _EXT | {"delta_rm": Slope(1, 2, SLOPE_REAL)},
    "internal": _INT,
    "turbulent_slab": _INT | {"delta_rm": Slope(-2j, 1, SLOPE_REAL)},
    "super_gaussian": {"sigma_rm": Slope(1, 2, SLOPE_REAL), "exponent": Slope(1, 0, SLOPE_REAL + 2)},
}
"""Each one's arguments, as they are iterated. A type lists its parameters in this order; one that it lacks is zero."""
_SCREEN, _SLAB, _INTERNAL, _TURBULENT_SLAB, _SUPER_GAUSSIAN = range(len(KERNELS))


@kernel
def fill_shape(code: int, axes: Floats, parameters: Floats, shape: Floats) -> None:
    """The code is an index in KERNELS, or the address of a callback. Each multiplies the foreground by its factor."""
    var_ext = parameters[FIRST_OWN] if _SCREEN <= code <= _TURBULENT_SLAB else 0.0
    _foreground(axes, parameters[RM], parameters[ALPHA], var_ext, shape)
    if code == _SLAB:
        _slab(axes, parameters, shape)
    elif code == _INTERNAL:
        _internal(axes, parameters, shape)
    elif code == _TURBULENT_SLAB:
        _turbulent_slab(axes, parameters, shape)
    elif code == _SUPER_GAUSSIAN:
        super_gaussian(axes, parameters, shape)
    elif code != _SCREEN:
        call_back(code, axes, parameters, shape)


@inlined
def fill_weighted(
    axes: Floats,
    spectrum: Floats,
    shape: Floats,
    source: int,
    factor: complex,
    axis: int,
    power: int,
    rows: Floats,
    row: int,
) -> None:
    """factor × a pair of rows of `shape` × an axis to this power: the weighted Q of all channels, then their U."""
    n = axes.shape[1]
    for i in range(0, n, WIDTH):
        scale = power_of(load(axes, axis, i), power)
        real, imag = times(load(shape, source, i), load(shape, source + 1, i), filled(factor.real), filled(factor.imag))
        store(rows, row, i, real * scale * load(spectrum, Q_WEIGHT, i))
        store(rows, row, n + i, imag * scale * load(spectrum, U_WEIGHT, i))
