"""One vector register of doubles, as a value in the kernels.

Numba can vectorise a plain loop, but adds checks and remainder loops that outweigh a sum over 32 channels,
and that treble the time to compile. LLVM maps these vectors to whatever the processor has.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from fsgui.jit import has_cpu_feature, primitive

WIDTH = 8 if has_cpu_feature("avx512f") else 4
Lanes = Any
"""Takes + − × ÷ with another, or with a number."""

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
_FUSED = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("fsgui.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _shuffled(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return _shuffled(builder, first, first, [0] * WIDTH)


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value if kind == _LANES else _spread(builder, context.cast(builder, value, kind, types.float64))
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _define_operator(function: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_as_vectors(context, builder, signature, values), flags=_FUSED)

    type_callable(function)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any = _VECTOR) -> Any:
    table = context.make_array(signature.args[0])(context, builder, values[0])
    start = cgutils.get_item_pointer(context, builder, signature.args[0], table, values[1:3], wraparound=False)
    return builder.bitcast(start, vector.as_pointer())


def _folded(builder: Any, vector: Any, width: int) -> Any:
    while (size := vector.type.count) > width:
        halves = (_shuffled(builder, vector, vector, range(first, first + size // 2)) for first in (0, size // 2))
        vector = builder.fadd(*halves)
    return vector


def _load(_typing: Any, table: Any, row: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _LANES(table, types.intp, types.intp), generate


def _at(_typing: Any, table: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _VECTOR.element))

    return types.float64(table, types.intp, types.intp), generate


def _store(_typing: Any, table: Any, row: Any, first: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, signature, values), align=8)

    return types.none(table, types.intp, types.intp, _LANES), generate


def _store_sums(_typing: Any, table: Any, row: Any, first: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def paired(left: Any, right: Any, *orders: Any) -> Any:
            return builder.fadd(*(_shuffled(builder, left, right, order) for order in orders))

        neighbours = [[i // 2 * 2 + i % 2 * WIDTH + shift for i in range(WIDTH)] for shift in (0, 1)]
        halves = [_folded(builder, paired(*values[k : k + 2], *neighbours), 4) for k in (3, 5)]
        sums = paired(*halves, (0, 1, 4, 5), (2, 3, 6, 7))
        builder.store(sums, _address(context, builder, signature, values, sums.type), align=8)

    return types.none(table, types.intp, types.intp, *[_LANES] * 4), generate


def _total(_typing: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(_folded(builder, values[0], 1), _INDEX(0))

    return types.float64(_LANES), generate


def _filled(_typing: Any, number: Any) -> Any:
    return _LANES(number), lambda *arguments: _as_vectors(*arguments)[0]


def _if_below(_typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _as_vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", *vectors[:2]), *vectors[2:])

    return _LANES(value, limit, then, otherwise), generate


def _polynomial(_typing: Any, coefficients: Any, x: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        terms, power = [_spread(builder, each) for each in cgutils.unpack_tuple(builder, values[0])], values[1]
        while len(terms) > 1:  # Estrin's scheme: in Horner's, each step waits for the last
            products = [builder.fmul(high, power, flags=_FUSED) for high in terms[1::2]]
            terms = [builder.fadd(*pair, flags=_FUSED) for pair in zip(terms[::2], products, strict=False)] + terms[
                2 * len(products) :
            ]
            power = builder.fmul(power, power)
        return terms[0]

    return _LANES(coefficients, _LANES), generate


def _rounded(_typing: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{WIDTH}f64"), values)

    return _LANES(_LANES), generate


def _low_bits_as_exponent(_typing: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), WIDTH)
        return builder.bitcast(builder.shl(builder.bitcast(values[0], bits), bits([52] * WIDTH)), _VECTOR)

    return _LANES(_LANES), generate


# What each one does, in NumPy. These run when compilation is switched off.


@primitive(_load)
def load(table: Any, row: int, first: int) -> Lanes:
    return table[row, first : first + WIDTH].copy()


@primitive(_at)
def at(table: Any, row: int, column: int) -> Any:
    """Compiled, it saves the test for a negative index."""
    return table[row, column]


@primitive(_store)
def store(table: Any, row: int, first: int, value: Lanes) -> None:
    table[row, first : first + WIDTH] = value


@primitive(_store_sums)
def store_sums(table: Any, row: int, first: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    table[row, first : first + 4] = a.sum(), b.sum(), c.sum(), d.sum()


@primitive(_total)
def total(value: Lanes) -> Any:
    return value.sum()


@primitive(_filled)
def filled(number: float) -> Lanes:
    return np.full(WIDTH, float(number))


@primitive(_rounded)
def rounded(value: Lanes) -> Lanes:
    return np.rint(value)


@primitive(_if_below)
def if_below(value: Lanes, limit: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(value < limit, then, otherwise)


@primitive(_polynomial)
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Lowest power first."""
    return np.polyval(coefficients[::-1], x)


@primitive(_low_bits_as_exponent)
def low_bits_as_exponent(value: Lanes) -> Lanes:
    return (value.view(np.int64) << 52).view(float)
