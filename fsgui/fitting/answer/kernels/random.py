"""Random numbers from a NumPy generator. Numba's own support for one needs the runtime that the kernels do without."""

from __future__ import annotations

import ctypes
import math
from typing import Any

from llvmlite import ir
from numba import types

from fsgui.arrays import Floats, Integers
from fsgui.jit import inlined, kernel, primitive


def _next_double(_typing: Any, function: Any, state: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [values[1]])

    return types.float64(types.int64, types.int64), generate


@primitive(_next_double)
def next_double(function: int, state: int) -> float:
    return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)(int(function))(int(state))


@inlined
def uniform(generator: Integers) -> float:
    """From 0, up to but not including 1."""
    return next_double(generator[0], generator[1])


@inlined
def below(generator: Integers, n: int) -> int:
    return int(uniform(generator) * n)


@kernel
def exponential(generator: Integers) -> float:
    return -math.log(1 - uniform(generator))


@kernel
def normal(generator: Integers) -> float:
    """By Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(generator) - 1, 2 * uniform(generator) - 1
        square = x * x + y * y
        if 0 < square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)


@kernel
def chi_squared(generator: Integers, dof: float) -> float:
    """For two or more degrees of freedom, by the method of Marsaglia and Tsang (2000)."""
    d = dof / 2 - 1 / 3
    while True:
        x = normal(generator)
        step = x / math.sqrt(9 * d)
        if step > -1:
            growth = step * (3 + step * (3 + step))
            if -exponential(generator) < x * x / 2 + d * (3 * math.log1p(step) - growth):
                return 2 * d * (1 + growth)


@kernel
def cell_of(cumulative: Floats, share: float) -> int:
    """The last index at which these rising values are no more than the share."""
    low, high = 0, cumulative.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if cumulative[middle] <= share else (low, middle)
    return low
