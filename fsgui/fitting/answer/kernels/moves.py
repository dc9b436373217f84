"""The Metropolis-Hastings moves of a whole point. Each leaves the posterior over all models unchanged.

A point is a set of components, kept in order of type and then of their coordinates.
"""

from __future__ import annotations

import math

from fsgui.fitting.answer.kernels.density import (
    copy_point,
    draw_linear,
    evaluate_point,
    fill_equations,
    fill_marginal,
    log_density,
    log_snr,
)
from fsgui.fitting.answer.kernels.gaussians import fill_gaussian, place_point, squared_distance
from fsgui.fitting.answer.kernels.layout import CURRENT, LOG_SCALE, PROPOSED, Chain
from fsgui.fitting.answer.kernels.priors import log_density_of
from fsgui.fitting.answer.kernels.random import below, cell_of, chi_squared, exponential, normal, uniform
from fsgui.fitting.kernels.layout import RM
from fsgui.jit import inlined, kernel

# A local step goes one of these shares of the way to the Gaussian's peak. Short ones serve in a curved valley.
_PULLS = (1.0, 0.6, 0.3, 0.08, 0.01)
# Jumps draw from Student's t with this many degrees of freedom, whose tails reach where a Gaussian's would not.
_TAIL_DOF = 6.0
# This share of the proposed scales is log-uniform, from the least one on.
_ANY_SCALE, _LEAST_LOG_SCALE = 0.15, -4.0


@kernel
def accept(chain: Chain, log_proposed: float, log_correction: float) -> bool:
    if not log_proposed - log_density(chain, CURRENT) + log_correction > -exponential(chain.generator):
        return False
    copy_point(chain.points, PROPOSED, chain.points, CURRENT)
    return True


@kernel
def swap(chain: Chain, p: int, j: int, k: int) -> None:
    types, coordinates, amplitudes = chain.points.types[p], chain.points.coordinates[p], chain.points.amplitudes[p]
    types[j], types[k] = types[k], types[j]
    chain.points.snr[p, j], chain.points.snr[p, k] = chain.points.snr[p, k], chain.points.snr[p, j]
    for slot in range(coordinates.shape[1]):
        coordinates[j, slot], coordinates[k, slot] = coordinates[k, slot], coordinates[j, slot]
    for part in range(2):
        amplitudes[j, part], amplitudes[k, part] = amplitudes[k, part], amplitudes[j, part]


@inlined
def place_of(chain: Chain, model: int, kind: int) -> int:
    """The first of the model's components that has this type."""
    j = 0
    while chain.space.types[model, j] != kind:
        j += 1
    return j


@inlined
def _precedes(chain: Chain, p: int, j: int, k: int) -> bool:
    types, coordinates, model = chain.points.types[p], chain.points.coordinates[p], chain.points.models[p]
    if types[j] != types[k]:
        return types[j] < types[k]
    for slot in range(coordinates.shape[1]):
        is_free = slot == RM or chain.space.quantile_rows[model, place_of(chain, model, types[j]), slot] >= 0
        if is_free and not chain.space.is_shared[model, slot]:
            return coordinates[j, slot] < coordinates[k, slot]
    return False


@kernel
def put_in_order(chain: Chain, p: int) -> bool:
    """True if that changed it. It must then be evaluated anew."""
    has_changed = False
    for j in range(1, chain.space.sizes[chain.points.models[p]]):
        while j > 0 and _precedes(chain, p, j, j - 1):
            swap(chain, p, j, j - 1)
            j, has_changed = j - 1, True
    return has_changed


@kernel
def step_locally(chain: Chain, n_steps: int) -> None:
    """Crank-Nicolson steps under the Gaussian about the present point, which is made anew at each."""
    gaussians, here, n = chain.gaussians, CURRENT, chain.space.n_axes[chain.points.models[CURRENT]]
    if not (n and fill_equations(chain, CURRENT) and fill_gaussian(chain, CURRENT, gaussians, here)):
        return
    for _ in range(n_steps):
        pull, offsets = _PULLS[below(chain.generator, len(_PULLS))], chain.offsets
        variance, forth = pull * (2 - pull), 0.0
        for axis in range(n):
            offset = normal(chain.generator)
            offsets[axis], forth = offset * math.sqrt(variance), forth + offset * offset
        copy_point(chain.points, CURRENT, chain.points, PROPOSED)
        place_point(chain, PROPOSED, gaussians, here, pull)
        log_proposed = evaluate_point(chain, PROPOSED)
        if log_proposed > -math.inf and fill_gaussian(chain, PROPOSED, gaussians, 1 - here):
            back = squared_distance(chain, CURRENT, gaussians, 1 - here, pull) / variance
            heights = gaussians.log_heights[1 - here] - gaussians.log_heights[here]
            if accept(chain, log_proposed, heights + (forth - back) / 2):
                here = 1 - here
    if put_in_order(chain, CURRENT):
        fill_equations(chain, CURRENT)


@kernel
def renew_linear(chain: Chain) -> None:
    """Draw each scale given the amplitudes, and then propose new amplitudes and η."""
    for j in range(chain.space.sizes[chain.points.models[CURRENT]]):
        drawn = log_snr(chain, CURRENT, j) - math.log(2 * exponential(chain.generator) + 1e-300) / 2
        chain.points.coordinates[CURRENT, j, LOG_SCALE] = drawn
    fill_marginal(chain, CURRENT)
    copy_point(chain.points, CURRENT, chain.points, PROPOSED)
    accept(chain, draw_linear(chain, PROPOSED), 0.0)


@kernel
def draw_scale(chain: Chain, log_snr: float) -> float:
    if uniform(chain.generator) < _ANY_SCALE:
        return _LEAST_LOG_SCALE + uniform(chain.generator) * (chain.proposals.largest_log_scale - _LEAST_LOG_SCALE)
    return log_snr - math.log(2 * exponential(chain.generator) + 1e-300) / 2


@kernel
def scale_density(chain: Chain, log_scale: float, log_snr: float) -> float:
    x, largest = math.exp(min(2 * (log_snr - log_scale), 50.0)) / 2, chain.proposals.largest_log_scale
    anywhere = _ANY_SCALE / (largest - _LEAST_LOG_SCALE) if _LEAST_LOG_SCALE <= log_scale <= largest else 0.0
    return anywhere + (1 - _ANY_SCALE) * 2 * x * math.exp(-min(x, 500.0))


@kernel
def log_jump_density(chain: Chain, p: int) -> float:
    proposals, model, total = chain.proposals, chain.points.models[p], 0.0
    gaussians, n, first = proposals.gaussians, chain.space.n_axes[model], proposals.first_gaussians[model]
    for g in range(first, proposals.first_gaussians[model + 1]):
        tail = (_TAIL_DOF + n) / 2 * math.log(1 + squared_distance(chain, p, gaussians, g, 0.0) / _TAIL_DOF)
        density = (proposals.shares[g + 1] - proposals.shares[g]) * math.exp(gaussians.log_heights[g] - tail)
        for j in range(chain.space.sizes[model]):
            density *= scale_density(
                chain, chain.points.coordinates[p, j, LOG_SCALE], gaussians.centres[g, j, LOG_SCALE]
            )
        total += density
    constant = math.lgamma((_TAIL_DOF + n) / 2) - math.lgamma(_TAIL_DOF / 2) - n / 2 * math.log(math.pi * _TAIL_DOF)
    return log_density_of(total) + constant


@kernel
def _propose_jump(chain: Chain) -> float:
    """Returns the log density of the posterior there."""
    gaussians, points = chain.proposals.gaussians, chain.points
    g = cell_of(chain.proposals.shares, uniform(chain.generator))
    model = points.models[PROPOSED] = gaussians.models[g]
    stretch = math.sqrt(_TAIL_DOF / chi_squared(chain.generator, _TAIL_DOF))
    for axis in range(chain.space.n_axes[model]):
        chain.offsets[axis] = stretch * normal(chain.generator)
    place_point(chain, PROPOSED, gaussians, g, 0.0)
    for j in range(chain.space.sizes[model]):
        points.types[PROPOSED, j] = chain.space.types[model, j]
        points.coordinates[PROPOSED, j, LOG_SCALE] = draw_scale(chain, gaussians.centres[g, j, LOG_SCALE])
    # The way back is reckoned for points in order, so a draw that is out of order must be refused.
    return -math.inf if put_in_order(chain, PROPOSED) else evaluate_point(chain, PROPOSED)


@kernel
def jump(chain: Chain, n_jumps: int) -> None:
    """To a draw from any of the proposals' Gaussians, of any model."""
    log_back = log_jump_density(chain, CURRENT)
    if log_back == -math.inf:
        return
    for _ in range(n_jumps):
        log_proposed = _propose_jump(chain)
        if log_proposed > -math.inf:
            log_forth = log_jump_density(chain, PROPOSED)
            if accept(chain, log_proposed, log_back - log_forth):
                log_back = log_forth
