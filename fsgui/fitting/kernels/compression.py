"""What the compression of channels needs: how far a start reaches in RM, and orthonormal polynomials."""

from __future__ import annotations

import math

from fsgui.arrays import Floats, Integers
from fsgui.fitting.kernels.algebra import dot, subtract
from fsgui.fitting.kernels.lanes import WIDTH, load, store
from fsgui.fitting.kernels.layout import RM, Records
from fsgui.jit import entry_point, kernel


@kernel
def distance_from(centre: float, slots: Records, parameters: Floats) -> float:
    """How far in RM from the centre one model has emission."""
    distance = 0.0
    for j in range(slots.shape[0]):
        middle, reach = parameters[j, RM], 0.0
        for k in range(slots.shape[1]):
            slot, value = slots[j, k], parameters[j, k]
            size = math.sqrt(abs(value)) if slot["is_squared"] else abs(value)
            if slot["shifts_rm"]:
                middle, reach = middle + value / 2, reach + size / 2
            else:
                reach += size * min(slot["rm_spread"], 1.0)
        distance = max(distance, abs(middle - centre) + reach)
    return distance


@entry_point
def fill_distances(slots: Records, first_starts: Integers, starts: Floats, centre: float, distances: Floats) -> None:
    """That of each start. Job m has the model with `slots[m]`."""
    for m in range(slots.shape[0]):
        for s in range(first_starts[m], first_starts[m + 1]):
            distances[s] = distance_from(centre, slots[m], starts[s])


@entry_point
def fill_polynomials(basis: Floats, recurrence: Floats) -> int:
    """Lanczos' orthonormal polynomials in the last row of `basis`, times its first. Returns how many there are.

    They are orthogonalised in full, since gaps in a band defeat the three-term recurrence. `recurrence` gets the
    lower triangle of that variable's matrix.
    """
    order = recurrence.shape[0]
    least = 1e-9 * basis[order + 1, 0]
    for p in range(1, order + 1):
        for i in range(0, basis.shape[1], WIDTH):
            store(basis, p, i, load(basis, order + 1, i) * load(basis, p - 1, i))
        recurrence[p - 1, p - 1] = dot(basis, p, p - 1)
        for r in range(p + 1, -1, -1):  # the two that take most go first, and then again
            row = max(r - 2, 0) if r >= p else r
            subtract(basis, p, dot(basis, p, row), row)
        size = math.sqrt(dot(basis, p, p))
        if p == order or not size > least:
            return p
        recurrence[p, p - 1] = size
        for i in range(0, basis.shape[1], WIDTH):
            store(basis, p, i, load(basis, p, i) * (1 / size))
    return order
