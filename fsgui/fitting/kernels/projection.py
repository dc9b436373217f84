"""Variable projection: χ² with the amplitudes solved linearly, and its normal equations."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import (
    cholesky,
    copy,
    dot,
    fill_products,
    forward_substitute,
    solve_factored,
    subtract,
)
from fsgui.fitting.kernels.layout import FACTOR_IMAG, FACTOR_REAL, FIRST_NODE, FIRST_OWN, N_NODES, Q_DATA, TURN, U_DATA
from fsgui.fitting.kernels.nodes import add_node, choose_rule
from fsgui.fitting.kernels.shapes import fill_derivative, fill_shape, fill_weighted
from fsgui.jit import allocating_kernel, kernel


class PackedModel(NamedTuple):
    """One model to fit. A parameter whose bounds are equal is fixed."""

    channels: Floats
    codes: Any
    """Of each component's shape kernel."""
    traits: Floats
    lower: Floats
    upper: Floats
    owners: Any
    """For each slot, the component whose value it takes: its own, or an earlier one to which it is tied."""
    held_amplitudes: Floats
    """Q_ref and U_ref of each component in turn; NaN where they are free."""
    chi2_floor: float
    """Tolerances are relative to χ² plus this, so that noise-free data converge too."""
    nodes: Floats
    rules: Floats
    """Without any, a component is taken at the channels' centres as it is."""
    removed_rm: float


class Scratch(NamedTuple):
    """Every array that a fit writes to, allocated once."""

    shapes: Floats
    """For each component: as the channels see it, then at each node."""
    rule: Any
    turns: Any
    rows: Floats
    """The residual, a row for each amplitude, then a row for each free parameter."""
    products: Floats
    amplitude_factor: Floats
    amplitudes: Floats
    free: Any
    """Positions in the flattened parameters."""
    hessian: Floats
    gradient: Floats
    damped: Floats
    step: Floats
    trial: Floats


@allocating_kernel
def allocate(k: int, width: int, n: int, rules: Floats) -> Scratch:
    """For k components with this many slots each, and n channels."""
    n_rows, n_slots, n_shape_rows = 4 + (2 + width) * k, width * k, 2 + 2 * (width - FIRST_OWN)
    n_shapes = 1 + (int(rules[-1, N_NODES]) if rules.size else 0)
    return Scratch(
        _aligned_zeros(k * n_shapes * n_shape_rows * n).reshape((k, n_shapes, n_shape_rows, n)),
        np.zeros(k, np.int64),
        np.zeros(k, np.complex128),
        _aligned_zeros(n_rows * 2 * n).reshape((n_rows, 2 * n)),
        np.zeros((n_rows, n_rows)),
        np.zeros((2 * k, 2 * k)),
        np.zeros(2 * k),
        np.zeros(n_slots, np.int64),
        np.zeros((n_slots, n_slots)),
        np.zeros(n_slots),
        np.zeros((n_slots, n_slots)),
        np.zeros(n_slots),
        np.zeros((k, width)),
    )


@allocating_kernel
def _aligned_zeros(size: int) -> Floats:
    """Starts on a cache line: a vector load that straddles two costs double."""
    block = np.zeros(size + 8)
    skip = (8 - np.int64(block.ctypes.data) % 64 // 8) % 8
    return block[skip : skip + size]


@kernel
def fill_component(packed: PackedModel, j: int, parameters: Floats, scratch: Scratch) -> None:
    shapes = scratch.shapes[j]
    if packed.rules.size == 0:
        fill_shape(packed.codes[j], packed.channels, parameters, shapes[0])
        return
    rule = scratch.rule[j] = choose_rule(packed.rules, packed.traits[j], parameters, packed.removed_rm)
    for q in range(int(packed.rules[rule, N_NODES])):
        node = packed.nodes[int(packed.rules[rule, FIRST_NODE]) + q]
        fill_shape(packed.codes[j], node, parameters, shapes[1 + q])
        # The traits of TURN select the shape itself.
        add_node(node, packed.traits[j, TURN], shapes[1 + q], shapes[0], q == 0)


@kernel
def _fill_slope(packed: PackedModel, j: int, slot: int, amplitude: complex, scratch: Scratch, row: Floats) -> None:
    shapes, traits = scratch.shapes[j], packed.traits[j, slot]
    if packed.rules.size == 0:
        fill_derivative(packed.channels, traits, amplitude, shapes[0], row)
        return
    rule, total = scratch.rule[j], shapes[0, 2:]
    for q in range(int(packed.rules[rule, N_NODES])):
        add_node(packed.nodes[int(packed.rules[rule, FIRST_NODE]) + q], traits, shapes[1 + q], total, q == 0)
    fill_weighted(packed.channels, total, complex(traits[FACTOR_REAL], traits[FACTOR_IMAG]) * amplitude, row)


@kernel
def evaluate(packed: PackedModel, parameters: Floats, scratch: Scratch) -> float:
    """χ² at the best amplitudes, or infinity. Leaves the shapes, amplitudes and residual in `scratch`."""
    channels, rows, amplitudes, factor = (packed.channels, scratch.rows, scratch.amplitudes, scratch.amplitude_factor)
    n, n_linear = channels.shape[1], amplitudes.size
    residual = rows[0]
    copy(channels[Q_DATA], residual[:n])
    copy(channels[U_DATA], residual[n:])
    for j in range(packed.codes.size):
        fill_component(packed, j, parameters[j], scratch)
        turn = scratch.turns[j] = complex(math.cos(2 * parameters[j, TURN]), math.sin(2 * parameters[j, TURN]))
        fill_weighted(channels, scratch.shapes[j, 0], turn, rows[1 + 2 * j])
        fill_weighted(channels, scratch.shapes[j, 0], 1j * turn, rows[2 + 2 * j])
    for a in range(n_linear):
        if not math.isnan(packed.held_amplitudes[a]):
            subtract(residual, packed.held_amplitudes[a], rows[1 + a])

    fill_products(rows, 1, 1 + n_linear, scratch.products)
    for a in range(n_linear):
        amplitudes[a] = scratch.products[1 + a, 0]
        for b in range(a + 1):
            factor[a, b] = scratch.products[1 + a, 1 + b]
        if not math.isnan(packed.held_amplitudes[a]):
            factor[a, a] = 0.0  # drops it from the solution
    cholesky(factor, n_linear)
    solve_factored(factor, n_linear, amplitudes)

    for a in range(n_linear):
        if math.isnan(packed.held_amplitudes[a]):
            subtract(residual, amplitudes[a], rows[1 + a])
        else:
            amplitudes[a] = packed.held_amplitudes[a]
    chi2 = dot(residual, residual)
    return chi2 if math.isfinite(chi2) else math.inf


@kernel
def fill_jacobian(packed: PackedModel, scratch: Scratch) -> int:
    """A row for each free parameter, at the point last evaluated. Returns their number."""
    n_free, first, width = 0, 1 + scratch.amplitudes.size, packed.lower.shape[1]
    for j in range(packed.codes.size):
        amplitude = complex(scratch.amplitudes[2 * j], scratch.amplitudes[2 * j + 1]) * scratch.turns[j]
        for slot in range(width):
            owner = packed.owners[j, slot]
            if packed.lower[owner, slot] < packed.upper[owner, slot]:
                row = scratch.rows[first + n_free]
                _fill_slope(packed, j, slot, amplitude, scratch, row)
                if owner == j:
                    scratch.free[n_free] = j * width + slot
                    n_free += 1
                    continue
                for p in range(n_free):
                    if scratch.free[p] == owner * width + slot:
                        subtract(scratch.rows[first + p], -1.0, row)
    return n_free


@kernel
def linearise(packed: PackedModel, scratch: Scratch) -> int:
    """The Gauss-Newton equations at the point last evaluated, with the amplitudes projected out."""
    n_free, n_linear, products = fill_jacobian(packed, scratch), scratch.amplitudes.size, scratch.products
    first = 1 + n_linear
    fill_products(scratch.rows, first, first + n_free, products)
    for p in range(n_free):
        row = products[first + p]
        forward_substitute(scratch.amplitude_factor, n_linear, row[1:])
        scratch.gradient[p] = row[0]
        for r in range(p + 1):
            total = row[first + r]
            for a in range(1, first):
                total -= row[a] * products[first + r, a]
            scratch.hessian[p, r] = total
    return n_free
