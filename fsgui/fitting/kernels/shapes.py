"""The spectrum of a unit component and its analytic derivatives: the table of shape kernels, and their dispatch."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fsgui.arrays import Floats
from fsgui.fitting.kernels.callback import call_back
from fsgui.fitting.kernels.elementary import exp, polynomial, sincos
from fsgui.fitting.kernels.layout import (
    ALPHA,
    AXIS,
    FACTOR_IMAG,
    FACTOR_REAL,
    FIRST_OWN,
    IMAG,
    LAMBDA_SQ,
    LOG_FREQ,
    POWER,
    Q_WEIGHT,
    REAL,
    RM,
    SLOPE_IMAG,
    SLOPE_REAL,
    SOURCE,
    U_WEIGHT,
)
from fsgui.fitting.kernels.super_gaussian import fill_super_gaussian
from fsgui.jit import kernel

# Below this |S| or (ΔRM λ²)² the closed forms cancel, and the series take over.
_SMALL = 0.01
_DEPTH_SERIES = tuple((-1) ** n / math.factorial(n + 1) for n in range(6, -1, -1))
_DEPTH_SLOPE_SERIES = tuple((-1) ** n * n / math.factorial(n + 1) for n in range(6, 0, -1))
_SINC_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(4, -1, -1))
_SINC_SLOPE_SERIES = tuple((-1) ** n * n / math.factorial(2 * n + 1) for n in range(4, 0, -1))


@kernel
def _foreground(channels: Floats, rm: float, alpha: float, var_ext: float, shape: Floats) -> None:
    for i in range(channels.shape[1]):
        x = channels[LAMBDA_SQ, i]
        size = exp(alpha * channels[LOG_FREQ, i] - 2 * var_ext * x * x)
        sin, cos = sincos(2 * rm * x)
        shape[REAL, i] = size * cos
        shape[IMAG, i] = size * sin


@kernel
def _times_slab(channels: Floats, delta_sq: float, shape: Floats) -> None:
    """sinc(ΔRM λ²), with its slope against (ΔRM λ²)²."""
    delta = math.sqrt(delta_sq)
    for i in range(channels.shape[1]):
        y = delta * channels[LAMBDA_SQ, i]
        is_small = y * y < _SMALL
        sin, cos = sincos(y)
        inverse = 1 / (1.0 if is_small else y)
        sinc_near_zero, slope_near_zero = (polynomial(_SINC_SERIES, y * y), polynomial(_SINC_SLOPE_SERIES, y * y))
        sinc = sinc_near_zero if is_small else sin * inverse
        slope = slope_near_zero if is_small else 0.5 * (cos - sinc) * inverse * inverse
        real, imag = shape[REAL, i], shape[IMAG, i]
        shape[REAL, i], shape[IMAG, i] = real * sinc, imag * sinc
        shape[SLOPE_REAL, i], shape[SLOPE_IMAG, i] = real * slope, imag * slope


@kernel
def _times_internal(channels: Floats, var_int: float, shape: Floats) -> None:
    """(1 − e^−S)/S for a real S, with its slope against S."""
    for i in range(channels.shape[1]):
        s = 2 * var_int * channels[LAMBDA_SQ, i] * channels[LAMBDA_SQ, i]
        is_small = s < _SMALL
        decay = exp(-s)
        inverse = 1 / (1.0 if is_small else s)
        depth_near_zero, slope_near_zero = polynomial(_DEPTH_SERIES, s), polynomial(_DEPTH_SLOPE_SERIES, s)
        depth = depth_near_zero if is_small else (1 - decay) * inverse
        slope = slope_near_zero if is_small else (decay - depth) * inverse
        real, imag = shape[REAL, i], shape[IMAG, i]
        shape[REAL, i], shape[IMAG, i] = real * depth, imag * depth
        shape[SLOPE_REAL, i], shape[SLOPE_IMAG, i] = real * slope, imag * slope


@kernel
def _times_turbulent_slab(channels: Floats, var_int: float, delta: float, shape: Floats) -> None:
    """(1 − e^−S)/S for a complex S, with its slope against S."""
    for i in range(channels.shape[1]):
        x = channels[LAMBDA_SQ, i]
        s = complex(2 * var_int * x * x, -2 * delta * x)
        norm = s.real * s.real + s.imag * s.imag
        is_small = norm < 1e-6
        sin, cos = sincos(-s.imag)
        size = exp(-s.real)
        decay = complex(size * cos, size * sin)
        scale = 1 / (1.0 if is_small else norm)
        inverse = complex(s.real * scale, -s.imag * scale)
        depth_near_zero = 1 + s * (-1 / 2 + s * (1 / 6 - s * (1 / 24)))
        slope_near_zero = -1 / 2 + s * (1 / 3 - s * (1 / 8))
        depth = depth_near_zero if is_small else (1 - decay) * inverse
        slope = slope_near_zero if is_small else (decay - depth) * inverse
        foreground = complex(shape[REAL, i], shape[IMAG, i])
        value, derivative = foreground * depth, foreground * slope
        shape[REAL, i], shape[IMAG, i] = value.real, value.imag
        shape[SLOPE_REAL, i], shape[SLOPE_IMAG, i] = derivative.real, derivative.imag


@kernel
def _screen(channels: Floats, parameters: Floats, shape: Floats) -> None:
    _foreground(channels, parameters[RM], parameters[ALPHA], parameters[FIRST_OWN], shape)


@kernel
def _slab(channels: Floats, parameters: Floats, shape: Floats) -> None:
    _screen(channels, parameters, shape)
    _times_slab(channels, parameters[FIRST_OWN + 1], shape)


@kernel
def _internal(channels: Floats, parameters: Floats, shape: Floats) -> None:
    _screen(channels, parameters, shape)
    _times_internal(channels, parameters[FIRST_OWN + 1], shape)


@kernel
def _turbulent_slab(channels: Floats, parameters: Floats, shape: Floats) -> None:
    _screen(channels, parameters, shape)
    _times_turbulent_slab(channels, parameters[FIRST_OWN + 1], parameters[FIRST_OWN + 2], shape)


class Slope(NamedTuple):
    """The derivative against an argument: `factor` × λ^(2 × `power`) × the pair of rows from `source` on."""

    factor: complex
    power: int
    source: int


class ShapeKernel(NamedTuple):
    fill: Callable[..., None]
    arguments: dict[str, Slope]
    """In the order of their slots, and as they are iterated. One that a type lacks is held at zero."""


_EXT = {"sigma_ext": Slope(-2, 2, REAL)}
_INT = _EXT | {"sigma_int": Slope(2, 2, SLOPE_REAL)}
KERNELS = {
    "screen": ShapeKernel(_screen, _EXT),
    "slab": ShapeKernel(_slab, _EXT | {"delta_rm": Slope(1, 2, SLOPE_REAL)}),
    "internal": ShapeKernel(_internal, _INT),
    "turbulent_slab": ShapeKernel(_turbulent_slab, _INT | {"delta_rm": Slope(-2j, 1, SLOPE_REAL)}),
    "super_gaussian": ShapeKernel(
        fill_super_gaussian, {"sigma_rm": Slope(1, 2, SLOPE_REAL), "exponent": Slope(1, 0, SLOPE_REAL + 2)}
    ),
}


@kernel
def _in_python(address: int, channels: Floats, parameters: Floats, shape: Floats) -> None:
    _foreground(channels, parameters[RM], parameters[ALPHA], 0.0, shape)
    call_back(address, channels, parameters, shape)


def _dispatcher(fills: Sequence[Callable[..., None]]) -> Any:
    """A chain of tests, which the compiler turns into a jump table."""
    if not fills:
        return _in_python
    index, fill, earlier = len(fills) - 1, fills[-1], _dispatcher(fills[:-1])

    def dispatch(code: int, channels: Floats, parameters: Floats, shape: Floats) -> None:
        if code == index:
            fill(channels, parameters, shape)
        else:
            earlier(code, channels, parameters, shape)

    dispatch.__qualname__ = f"dispatch_{index}"  # cached code is linked by name
    return kernel(dispatch)


fill_shape = _dispatcher([entry.fill for entry in KERNELS.values()])
"""fill_shape(code, channels, parameters, shape). The code is an index in KERNELS, or the address of a callback."""


@kernel
def fill_weighted(channels: Floats, shape: Floats, factor: complex, row: Floats) -> None:
    """factor × shape: the weighted Q of all channels, then their weighted U."""
    n = channels.shape[1]
    q_part, u_part = row[:n], row[n:]
    for i in range(n):
        value = factor * complex(shape[REAL, i], shape[IMAG, i])
        q_part[i] = value.real * channels[Q_WEIGHT, i]
        u_part[i] = value.imag * channels[U_WEIGHT, i]


@kernel
def fill_derivative(channels: Floats, traits: Floats, amplitude: complex, shape: Floats, row: Floats) -> None:
    """The weighted derivative of a component's spectrum against the slot that has these traits."""
    factor = complex(traits[FACTOR_REAL], traits[FACTOR_IMAG]) * amplitude
    source, is_scaled, is_squared = int(traits[SOURCE]), traits[POWER] > 0, traits[POWER] > 1
    n = channels.shape[1]
    q_part, u_part = row[:n], row[n:]
    real, imag, coordinate = shape[source], shape[source + 1], channels[int(traits[AXIS])]
    for i in range(n):
        scale = (coordinate[i] if is_scaled else 1.0) * (coordinate[i] if is_squared else 1.0)
        value = factor * complex(real[i], imag[i])
        q_part[i] = value.real * scale * channels[Q_WEIGHT, i]
        u_part[i] = value.imag * scale * channels[U_WEIGHT, i]
