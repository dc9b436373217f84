"""χ² at many given points."""

from __future__ import annotations

from typing import Any

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import copy, dot, subtract
from fsgui.fitting.kernels.layout import Q_DATA, U_DATA
from fsgui.fitting.kernels.projection import PackedModel, allocate, fill_component
from fsgui.fitting.kernels.shapes import fill_weighted
from fsgui.jit import entry_point


@entry_point
def chi2_at_points(fields: tuple[Any, ...], parameters: Floats, amplitudes: Floats, chi2: Floats) -> None:
    """The first axis of the last three arguments runs over the points. Nothing is solved for."""
    packed = PackedModel(*fields)
    channels, n = packed.channels, packed.channels.shape[1]
    scratch = allocate(parameters.shape[1], parameters.shape[2], n, packed.rules)
    residual, row = scratch.rows[0], scratch.rows[1]
    for m in range(chi2.size):
        copy(channels[Q_DATA], residual[:n])
        copy(channels[U_DATA], residual[n:])
        for j in range(packed.codes.size):
            fill_component(packed, j, parameters[m, j], scratch)
            fill_weighted(channels, scratch.shapes[j, 0], complex(amplitudes[m, 2 * j], amplitudes[m, 2 * j + 1]), row)
            subtract(residual, 1.0, row)
        chi2[m] = dot(residual, residual)
