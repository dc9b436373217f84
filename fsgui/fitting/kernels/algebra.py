"""Small dense linear algebra that neither allocates nor raises."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.jit import kernel, summing_kernel

# A column that the earlier ones explain this well adds nothing but rounding noise.
_DEPENDENT = 1e-13


@summing_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def copy(source: Floats, target: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def subtract(target: Floats, factor: float, row: Floats) -> None:
    for i in range(target.size):
        target[i] -= factor * row[i]


@summing_kernel
def fill_products(rows: Floats, first: int, stop: int, products: Floats) -> None:
    """products[r, c] = rows[r] · rows[c] for first ≤ r < stop and c ≤ r, in tiles of 2 × 4 to save loads.

    Tiles overhang: `rows` and `products` need three spare rows and columns, and `products` holds
    nothing of use above its diagonal or from row `stop` on.
    """
    for r in range(first, stop, 2):
        a0, a1 = rows[r], rows[r + 1]
        for c in range(0, min(r + 2, stop), 4):
            b0, b1, b2, b3 = rows[c], rows[c + 1], rows[c + 2], rows[c + 3]
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
            for i in range(a0.size):
                s00 += a0[i] * b0[i]
                s01 += a0[i] * b1[i]
                s02 += a0[i] * b2[i]
                s03 += a0[i] * b3[i]
                s10 += a1[i] * b0[i]
                s11 += a1[i] * b1[i]
                s12 += a1[i] * b2[i]
                s13 += a1[i] * b3[i]
            products[r, c], products[r, c + 1], products[r, c + 2], products[r, c + 3] = s00, s01, s02, s03
            below = products[r + 1]
            below[c], below[c + 1], below[c + 2], below[c + 3] = s10, s11, s12, s13


@kernel
def forward_substitute(factor: Floats, n: int, vector: Floats) -> None:
    for r in range(n):
        total = vector[r]
        for c in range(r):
            total -= factor[r, c] * vector[c]
        vector[r] = total * factor[r, r]


@kernel
def cholesky(matrix: Floats, n: int) -> None:
    """Factor the lower triangle in place, with the diagonal inverted. A dependent column gets zero there."""
    for r in range(n):
        row = matrix[r]
        forward_substitute(matrix, r, row)
        pivot = row[r]
        for c in range(r):
            pivot -= row[c] * row[c]
        row[r] = 1 / math.sqrt(pivot) if pivot > _DEPENDENT * row[r] and pivot > 0 else 0.0


@kernel
def solve_factored(factor: Floats, n: int, vector: Floats) -> None:
    forward_substitute(factor, n, vector)
    for r in range(n - 1, -1, -1):
        total = vector[r]
        for c in range(r + 1, n):
            total -= factor[c, r] * vector[c]
        vector[r] = total * factor[r, r]
