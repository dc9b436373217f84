"""A component as the channels see it: a sum over nodes within each channel, each with its gain."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.fitting.kernels.layout import (
    AXIS,
    GAIN_IMAG,
    GAIN_REAL,
    IS_SQUARED,
    LARGEST_RM,
    POWER,
    RM,
    SOURCE,
    SPREAD,
)
from fsgui.jit import kernel


@kernel
def choose_rule(rules: Floats, traits: Floats, parameters: Floats, removed_rm: float) -> int:
    """The fewest nodes that follow this component's fastest rotation."""
    reach = abs(parameters[RM] + removed_rm)
    for slot in range(parameters.size):
        size = abs(parameters[slot])
        reach += traits[slot, SPREAD] * (math.sqrt(size) if traits[slot, IS_SQUARED] else size)
    rule = 0
    while rule < rules.shape[0] - 1 and rules[rule, LARGEST_RM] < reach:
        rule += 1
    return rule


@kernel
def add_node(node: Floats, traits: Floats, shape: Floats, total: Floats, is_first: bool) -> None:
    """Add to the two rows of `total` what these traits select from the node's shape, times its gain."""
    source, is_scaled, is_squared = int(traits[SOURCE]), traits[POWER] > 0, traits[POWER] > 1
    real, imag, coordinate = shape[source], shape[source + 1], node[int(traits[AXIS])]
    gain_real, gain_imag, total_real, total_imag = node[GAIN_REAL], node[GAIN_IMAG], total[0], total[1]
    for i in range(real.size):
        scale = (coordinate[i] if is_scaled else 1.0) * (coordinate[i] if is_squared else 1.0)
        value_real = (real[i] * gain_real[i] - imag[i] * gain_imag[i]) * scale
        value_imag = (real[i] * gain_imag[i] + imag[i] * gain_real[i]) * scale
        total_real[i] = value_real + (0.0 if is_first else total_real[i])
        total_imag[i] = value_imag + (0.0 if is_first else total_imag[i])
