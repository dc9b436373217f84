"""A component as the channels see it: a sum over nodes within each channel, each with its gain."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.fitting.kernels.elementary import power_of, store_complex, times
from fsgui.fitting.kernels.lanes import WIDTH, load
from fsgui.fitting.kernels.layout import GAIN_IMAG, GAIN_REAL, RM, Records
from fsgui.jit import inlined, kernel


@inlined
def choose_rule(rules: Records, slots: Records, parameters: Floats, removed_rm: float) -> int:
    """The fewest nodes that follow this component's fastest rotation."""
    reach = abs(parameters[RM] + removed_rm)
    for slot in range(parameters.size):
        size = abs(parameters[slot])
        reach += slots[slot]["rm_spread"] * (math.sqrt(size) if slots[slot]["is_squared"] else size)
    rule = 0
    while rule < rules.shape[0] - 1 and rules[rule]["largest_rm"] < reach:
        rule += 1
    return rule


@kernel
def sum_nodes(
    nodes: Floats, shapes: Floats, first: int, count: int, source: int, axis: int, power: int, target: int
) -> None:
    """Into a pair of rows of shapes[0]: the sum of each node's gain × its pair from `source` × its axis to a power."""
    for q in range(count):
        node, shape, sums = nodes[first + q], shapes[1 + q], shapes[0]
        for i in range(0, shape.shape[1], WIDTH):
            scale = power_of(load(node, axis, i), power)
            gain_real, gain_imag = scale * load(node, GAIN_REAL, i), scale * load(node, GAIN_IMAG, i)
            real, imag = times(load(shape, source, i), load(shape, source + 1, i), gain_real, gain_imag)
            if q:
                real, imag = real + load(sums, target, i), imag + load(sums, target + 1, i)
            store_complex(sums, target, i, (real, imag))
