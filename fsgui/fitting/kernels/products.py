"""What the sampler needs of the data at many given points."""

from __future__ import annotations

from typing import Any

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import copy, fill_products
from fsgui.fitting.kernels.layout import Q_DATA, U_DATA
from fsgui.fitting.kernels.projection import PackedModel, allocate, evaluate, fill_component, linearise
from fsgui.fitting.kernels.shapes import fill_weighted
from fsgui.jit import entry_point


@entry_point
def products_at_points(fields: tuple[Any, ...], parameters: Floats, products: Floats, first: int, stop: int) -> None:
    """χ² is quadratic in the amplitudes. products[a, :, m] is amplitude a's row times the data, then times each row."""
    packed = PackedModel(*fields)
    channels, n = packed.channels, packed.channels.shape[1]
    scratch = allocate(parameters.shape[1], parameters.shape[2], n, packed.rules)
    rows, n_linear = scratch.rows, scratch.amplitudes.size
    copy(channels[Q_DATA], rows[0, :n])
    copy(channels[U_DATA], rows[0, n:])
    for m in range(first, stop):
        for j in range(packed.codes.size):
            fill_component(packed, j, parameters[m, j], scratch)
            fill_weighted(channels, scratch.shapes[j, 0], 1 + 0j, rows[1 + 2 * j])
            fill_weighted(channels, scratch.shapes[j, 0], 1j, rows[2 + 2 * j])
        fill_products(rows, 1, 1 + n_linear, scratch.products)
        for a in range(n_linear):
            for b in range(a + 2):
                products[a, b, m] = scratch.products[1 + a, b]


@entry_point
def curvature_at(fields: tuple[Any, ...], parameters: Floats) -> tuple[Any, Floats]:
    """The free parameters' places, and the lower triangle of their information with the amplitudes solved for."""
    packed = PackedModel(*fields)
    scratch = allocate(parameters.shape[0], parameters.shape[1], packed.channels.shape[1], packed.rules)
    evaluate(packed, parameters, scratch)
    return scratch.free[: linearise(packed, scratch)], scratch.hessian
