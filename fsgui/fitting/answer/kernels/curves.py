"""What each draw's curve says: its polarized flux, and how far it is from that of any thin component."""

from __future__ import annotations

import math
from typing import NamedTuple

from fsgui.arrays import Floats
from fsgui.fitting.answer.kernels.density import objective_for
from fsgui.fitting.answer.kernels.layout import ETA, ModelSpace, Points
from fsgui.fitting.kernels.algebra import subtract
from fsgui.fitting.kernels.intrinsics import by_reference
from fsgui.fitting.kernels.layout import Q_DATA, U_DATA, Models, Spectra
from fsgui.fitting.kernels.levenberg import FIRST_DAMPING, descend
from fsgui.fitting.kernels.projection import fill_basis, objective_of, scratch_of
from fsgui.jit import entry_point, kernel

_MOST_STEPS, _TOLERANCE = 12, 0.02


class Curves(NamedTuple):
    space: ModelSpace
    draws: Points
    unweighted: Spectra
    """The channels' centres, with weights of one."""
    flux_weights: Floats
    """(points,)"""
    fluxes: Floats
    """(draws,) The length of the curve's vector, summed with those weights."""
    real: Spectra
    thin: Models
    mock: Spectra
    """The real channels and weights, whose data are a read-only view of `mock_data`."""
    mock_data: Floats
    starts: Floats
    """(draws, starts, 1, slots) Where the thin component is tried. NaN stands for no start."""
    enough: float
    """No further start is tried once one has come this close."""
    distances: Floats
    """(draws,) In χ², over η². Those without a start are left as they are."""


@kernel
def _fill_curve(curves: Curves, row: int, spectra: Spectra) -> int:
    """Minus the draw's weighted curve: all Q, then all U. Returns its row in the scratch."""
    draws, model = curves.draws, curves.draws.models[row]
    size, scratch = curves.space.sizes[model], by_reference(scratch_of(spectra, 0))
    fill_basis(by_reference(objective_for(curves.space.models, model, size, spectra)), draws.parameters[row], scratch)
    subtract(scratch.rows, 2 * size, 1.0, 2 * size)
    for a in range(2 * size):
        subtract(scratch.rows, 2 * size, draws.amplitudes[row, a // 2, a % 2], a)
    return 2 * size


@entry_point
def measure_curves(work: Curves, first: int, stop: int) -> None:
    curves, n = by_reference(work), work.flux_weights.size
    objective = by_reference(objective_of(work.thin, 0, work.mock, 0))
    scratch = by_reference(scratch_of(work.mock, 0))
    for row in range(first, stop):
        curve, flux = work.unweighted.scratch.rows[0, _fill_curve(curves, row, work.unweighted)], 0.0
        for i in range(n):
            flux += work.flux_weights[i] * math.sqrt(curve[i] ** 2 + curve[n + i] ** 2)
        work.fluxes[row], variance = flux, work.draws.numbers[row, ETA] ** 2
        for s in range(work.starts.shape[1]):
            if math.isnan(work.starts[row, s, 0, 0]) or (s and work.distances[row] < work.enough):
                break
            if not s:
                curve, work.distances[row] = work.real.scratch.rows[0, _fill_curve(curves, row, work.real)], math.inf
                for i in range(n):
                    work.mock_data[0, Q_DATA, i], work.mock_data[0, U_DATA, i] = curve[i], curve[n + i]
            start, to_beat = work.starts[row, s], work.enough * variance
            chi2, _ = descend(objective, start, scratch, FIRST_DAMPING / 100, _MOST_STEPS, _TOLERANCE, to_beat)
            work.distances[row] = min(work.distances[row], chi2 / variance)
