"""exp, sin and cos as branch-free polynomials, so that a loop over channels can use vector instructions."""

from __future__ import annotations

import math

import numpy as np

from fsgui.jit import inlined

# exp(±150) is far beyond any physical factor, and its square neither overflows nor turns subnormal.
EXPONENT_LIMIT = 150.0
_LOG2_E = 1 / math.log(2)
_LN2 = math.log(2)
# Adding this to a whole number k leaves 1023 + k in the low bits of the sum.
_EXPONENT_BITS = 2.0**52 + 1023

_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_SIN_SERIES = tuple((-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(19, 0, -2))
_COS_SERIES = tuple((-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(18, -1, -2))


@inlined
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Highest power first."""
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inlined
def exp(x: float) -> float:
    x = -EXPONENT_LIMIT if x < -EXPONENT_LIMIT else x
    x = EXPONENT_LIMIT if x > EXPONENT_LIMIT else x
    k = np.rint(x * _LOG2_E)
    power_of_two = np.int64(np.float64(k + _EXPONENT_BITS).view(np.int64) << 52).view(np.float64)
    return polynomial(_EXP_SERIES, x - k * _LN2) * power_of_two


@inlined
def sincos(angle: float) -> tuple[float, float]:
    half_turns = angle * (1 / math.pi)
    whole = np.rint(half_turns)
    rest = half_turns - whole
    sign = 1.0 - 2.0 * (whole - 2.0 * np.floor(0.5 * whole))
    square = rest * rest
    return sign * rest * polynomial(_SIN_SERIES, square), sign * polynomial(_COS_SERIES, square)
