"""The Gauss-Newton approximation to the posterior about a point: how to make one, draw from it, and read it."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.fitting.answer.kernels.density import (
    fill_marginal,
    is_compressed,
    log_snr,
    objective_for,
    ridge_of,
    solve_amplitudes,
)
from fsgui.fitting.answer.kernels.layout import LOG_SCALE, Chain, Gaussians
from fsgui.fitting.answer.kernels.priors import log_density_of, rm_shift, value_and_slope
from fsgui.fitting.kernels.algebra import copy, eliminate, fill_products, subtract
from fsgui.fitting.kernels.intrinsics import by_reference
from fsgui.fitting.kernels.layout import RM
from fsgui.fitting.kernels.projection import AMPLITUDES, NORMAL, PIVOTS, fill_jacobian, scratch_of
from fsgui.jit import inlined, kernel


@inlined
def _to_coordinates(chain: Chain, p: int, rows: Floats, first: int) -> None:
    """From slopes against the parameters, in the rows from `first` on, to slopes against the coordinates."""
    space, points, rm_row = chain.space, chain.points, 0
    model = points.models[p]
    for axis in range(space.n_axes[model]):
        j, slot = space.axes[model, axis, 0], space.axes[model, axis, 1]
        if slot == RM:
            rm_row = first + axis
            continue
        width_slot, share, share_slope = rm_shift(chain, p, j)
        if slot == width_slot:
            subtract(rows, first + axis, share, rm_row)
        elif width_slot and slot == space.internal_slots[space.types[model, j]]:
            subtract(rows, first + axis, share_slope * points.parameters[p, j, width_slot], rm_row)
        value, slope = value_and_slope(chain, space.quantile_rows[model, j, slot], points.coordinates[p, j, slot])
        if space.models.slots[model, j, slot]["is_squared"]:
            slope *= 2 * value
        subtract(rows, first + axis, 1 - slope, first + axis)  # leaves the row times the slope


@kernel
def fill_gaussian(chain: Chain, p: int, gaussians: Gaussians, g: int) -> bool:
    """About a point whose equations were the last to be filled. False if rounding spoils it."""
    space, points, likelihood = chain.space, chain.points, chain.likelihood
    model = gaussians.models[g] = points.models[p]
    size, gaussians.log_heights[g] = space.sizes[model], 0.0
    if not size:
        return True
    precision = (likelihood.n_data + chain.priors.eta_dof) / fill_marginal(chain, p)
    solve_amplitudes(chain, p, 0.0)
    spectra = likelihood.compressed if is_compressed(chain, p) else likelihood.full
    objective = by_reference(objective_for(space.models, model, size, spectra))
    scratch = by_reference(scratch_of(spectra, 0))
    rows, normal, pivots, first = scratch.rows, scratch.matrices[NORMAL], scratch.vectors[PIVOTS], 2 * size
    residual = rows.shape[0] - 1
    copy(rows, first, rows, residual)
    for a in range(first):
        scratch.vectors[AMPLITUDES, a] = likelihood.full.scratch.vectors[0, AMPLITUDES, a]
        subtract(rows, residual, scratch.vectors[AMPLITUDES, a], a)
    n = fill_jacobian(objective, scratch)
    _to_coordinates(chain, p, rows, first)
    copy(rows, residual, rows, n)
    fill_products(rows, n, normal)

    for a in range(first):
        normal[a, a], normal[a, n], pivots[a] = normal[a, a] + ridge_of(chain, p, a // 2), 0.0, 0.0
    for axis in range(n - first):
        j, slot, r = space.axes[model, axis, 0], space.axes[model, axis, 1], first + axis
        # An RM that the data leave free moves by about a resolution at a time.
        normal[r, r] += (chain.proposals.resolution**-2 if slot == RM else 1.0) / precision
        normal[r, n] -= 0.0 if slot == RM else points.coordinates[p, j, slot] / precision
        pivots[r] = 0.0
    eliminate(normal, 0, n, n, pivots)

    for r in range(first, n):
        scale = math.sqrt(pivots[r] * precision)
        for c in range(r, n + 1):
            gaussians.roots[g, r - first, c - first] = normal[r, c] * scale
        gaussians.log_heights[g] += log_density_of(normal[r, r] * scale)
    for j in range(size):
        for slot in range(points.coordinates.shape[2]):
            gaussians.centres[g, j, slot] = points.coordinates[p, j, slot]
        gaussians.centres[g, j, LOG_SCALE] = log_snr(chain, p, j)
    return math.isfinite(gaussians.log_heights[g])


@kernel
def squared_distance(chain: Chain, p: int, gaussians: Gaussians, g: int, pull: float) -> float:
    """In σ, from the place this share of Newton's step beyond the centre."""
    model, coordinates = gaussians.models[g], chain.points.coordinates
    n, axes, total = chain.space.n_axes[model], chain.space.axes[model], 0.0
    offsets = chain.offsets
    for r in range(n - 1, -1, -1):
        offsets[r] = coordinates[p, axes[r, 0], axes[r, 1]] - gaussians.centres[g, axes[r, 0], axes[r, 1]]
        whitened = -pull * gaussians.roots[g, r, n]
        for c in range(r, n):
            whitened += gaussians.roots[g, r, c] * offsets[c]
        total += whitened * whitened
    return total


@kernel
def place_point(chain: Chain, p: int, gaussians: Gaussians, g: int, pull: float) -> None:
    """At the chain's offsets, in σ, from that same place. They are overwritten."""
    model, coordinates, offsets = gaussians.models[g], chain.points.coordinates, chain.offsets
    n, axes = chain.space.n_axes[model], chain.space.axes[model]
    for r in range(n - 1, -1, -1):
        rest = offsets[r] + pull * gaussians.roots[g, r, n]
        for c in range(r + 1, n):
            rest -= gaussians.roots[g, r, c] * offsets[c]
        offsets[r] = rest / gaussians.roots[g, r, r]
        coordinates[p, axes[r, 0], axes[r, 1]] = gaussians.centres[g, axes[r, 0], axes[r, 1]] + offsets[r]
