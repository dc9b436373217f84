"""The Metropolis-Hastings moves of a chain. Each leaves the posterior over all models unchanged.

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
from fsgui.fitting.answer.kernels.layout import CURRENT, LOG_SCALE, NO_MODEL, PROPOSED, Chain
from fsgui.fitting.answer.kernels.priors import LOG_ROOT_TWO_PI, log_density_of
from fsgui.fitting.answer.kernels.random import below, cell_of, chi_squared, exponential, normal, uniform
from fsgui.fitting.kernels.layout import ALPHA, RM
from fsgui.jit import inlined, kernel

# A local step goes one of these shares of the way to the Gaussian's peak. Short ones serve in a curved valley.
_PULLS = (1.0, 0.6, 0.3, 0.08, 0.01)
# Jumps draw from Student's t with this many degrees of freedom, whose tails reach where a Gaussian's would not.
_TAIL_DOF = 6.0
# This share of the proposed scales is log-uniform, from the least one on; and a new component is tried at this S/N.
_ANY_SCALE, _LEAST_LOG_SCALE, _NEW_LOG_SNR = 0.15, -4.0, math.log(2.5)
# This share of the proposed RMs lies beside another component's.
_BESIDE_ANOTHER = 0.4


@kernel
def _accept(chain: Chain, log_proposed: float, log_correction: float) -> bool:
    if not log_proposed - log_density(chain, CURRENT) + log_correction > -exponential(chain.generator):
        return False
    copy_point(chain.points, PROPOSED, chain.points, CURRENT)
    return True


@kernel
def _swap(chain: Chain, p: int, j: int, k: int) -> None:
    types, coordinates, amplitudes = chain.points.types[p], chain.points.coordinates[p], chain.points.amplitudes[p]
    types[j], types[k] = types[k], types[j]
    chain.points.seen[p, j], chain.points.seen[p, k] = chain.points.seen[p, k], chain.points.seen[p, j]
    for slot in range(coordinates.shape[1]):
        coordinates[j, slot], coordinates[k, slot] = coordinates[k, slot], coordinates[j, slot]
    for part in range(2):
        amplitudes[j, part], amplitudes[k, part] = amplitudes[k, part], amplitudes[j, part]


@inlined
def _place_of(chain: Chain, model: int, kind: int) -> int:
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
        is_free = slot == RM or chain.space.quantile_rows[model, _place_of(chain, model, types[j]), slot] >= 0
        if is_free and not chain.space.is_shared[model, slot]:
            return coordinates[j, slot] < coordinates[k, slot]
    return False


@kernel
def put_in_order(chain: Chain, p: int) -> bool:
    """True if that changed it. It must then be evaluated anew."""
    has_changed = False
    for j in range(1, chain.space.sizes[chain.points.models[p]]):
        while j > 0 and _precedes(chain, p, j, j - 1):
            _swap(chain, p, j, j - 1)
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
            if _accept(chain, log_proposed, heights + (forth - back) / 2):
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
    _accept(chain, draw_linear(chain, PROPOSED), 0.0)


@kernel
def _draw_scale(chain: Chain, log_snr: float) -> float:
    if uniform(chain.generator) < _ANY_SCALE:
        return _LEAST_LOG_SCALE + uniform(chain.generator) * (chain.proposals.largest_log_scale - _LEAST_LOG_SCALE)
    return log_snr - math.log(2 * exponential(chain.generator) + 1e-300) / 2


@kernel
def _scale_density(chain: Chain, log_scale: float, log_snr: float) -> float:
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
            density *= _scale_density(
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
        points.coordinates[PROPOSED, j, LOG_SCALE] = _draw_scale(chain, gaussians.centres[g, j, LOG_SCALE])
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
            if _accept(chain, log_proposed, log_back - log_forth):
                log_back = log_forth


@kernel
def _draw_rm(chain: Chain, p: int, n_others: int) -> float:
    """The others are the point's first few components."""
    proposals, generator = chain.proposals, chain.generator
    if n_others and uniform(generator) < _BESIDE_ANOTHER:
        beside = chain.points.coordinates[p, below(generator, n_others), RM]
        return beside + proposals.resolution / 2 * math.tan(math.pi * (uniform(generator) - 0.5))
    rms = proposals.rms
    place = cell_of(rms.values, uniform(generator)) + uniform(generator)
    return rms.low + place / (rms.values.size - 1) * (rms.high - rms.low)


@kernel
def _log_rm_density(chain: Chain, p: int, n_others: int, rm: float) -> float:
    rms, width, density = chain.proposals.rms, chain.proposals.resolution / 2, 0.0
    per_unit = (rms.values.size - 1) / (rms.high - rms.low)
    if rms.low <= rm < rms.high:
        cell = min(int((rm - rms.low) * per_unit), rms.values.size - 2)
        density = (rms.values[cell + 1] - rms.values[cell]) * per_unit * (1 - _BESIDE_ANOTHER if n_others else 1.0)
    for j in range(n_others):
        offset = rm - chain.points.coordinates[p, j, RM]
        density += _BESIDE_ANOTHER / n_others * width / (math.pi * (width**2 + offset**2))
    return log_density_of(density)


@kernel
def _draw_type(chain: Chain) -> int:
    shares, rest = chain.priors.type_shares, uniform(chain.generator)
    for kind in range(shares.size - 1):
        rest -= shares[kind]
        if rest < 0:
            return kind
    return shares.size - 1


@inlined
def _log_unit_normal(coordinate: float) -> float:
    return -(coordinate**2) / 2 - LOG_ROOT_TWO_PI


@kernel
def _log_birth_density(chain: Chain, model: int) -> float:
    """Of the proposed point's last component in this model, beside the others."""
    space, last = chain.space, chain.space.sizes[model] - 1
    kind, new = chain.points.types[PROPOSED, last], chain.points.coordinates[PROPOSED, last]
    found = log_density_of(chain.priors.type_shares[kind] * _scale_density(chain, new[LOG_SCALE], _NEW_LOG_SNR))
    rows = space.quantile_rows[model, _place_of(chain, model, kind)]
    for slot in range(ALPHA, new.size):
        if rows[slot] >= 0 and not space.is_shared[model, slot]:
            found += _log_unit_normal(new[slot])
    return found if space.is_shared[model, RM] else found + _log_rm_density(chain, PROPOSED, last, new[RM])


@kernel
def _propose_last(chain: Chain) -> int:
    """Copy the point, with any one component moved to the end. Returns where that one was."""
    size = chain.space.sizes[chain.points.models[CURRENT]]
    copy_point(chain.points, CURRENT, chain.points, PROPOSED)
    j = below(chain.generator, size)
    _swap(chain, PROPOSED, j, size - 1)
    return j


@kernel
def _try_model(chain: Chain, model: int, log_correction: float) -> None:
    chain.points.models[PROPOSED] = model
    put_in_order(chain, PROPOSED)
    _accept(chain, evaluate_point(chain, PROPOSED), log_correction)


@kernel
def add_or_remove(chain: Chain) -> None:
    space, points, model = chain.space, chain.points, chain.points.models[CURRENT]
    size = space.sizes[model]
    if uniform(chain.generator) < 0.5:
        smaller = space.with_removed[model, _propose_last(chain)] if size else NO_MODEL
        if smaller != NO_MODEL:
            _try_model(chain, smaller, _log_birth_density(chain, model) + math.log(size))
        return
    kind = _draw_type(chain)
    larger = space.with_added[model, kind]
    if larger == NO_MODEL:
        return
    copy_point(points, CURRENT, points, PROPOSED)
    points.types[PROPOSED, size], new = kind, points.coordinates[PROPOSED, size]
    for slot in range(new.size):
        if space.is_shared[larger, slot]:
            new[slot] = points.coordinates[PROPOSED, 0, slot]
        elif slot == LOG_SCALE:
            new[slot] = _draw_scale(chain, _NEW_LOG_SNR)
        else:
            new[slot] = _draw_rm(chain, PROPOSED, size) if slot == RM else normal(chain.generator)
    _try_model(chain, larger, -_log_birth_density(chain, larger) - math.log(size + 1))


@kernel
def change_type(chain: Chain) -> None:
    """One component keeps the parameters that both types have, and draws the others from their priors."""
    space, points, model = chain.space, chain.points, chain.points.models[CURRENT]
    if not space.sizes[model]:
        return
    j, last, kind = _propose_last(chain), space.sizes[model] - 1, _draw_type(chain)
    smaller, old_kind = space.with_removed[model, j], space.types[model, j]
    other = NO_MODEL if smaller == NO_MODEL else space.with_added[smaller, kind]
    if other == NO_MODEL or kind == old_kind:
        return
    old_rows, rows = space.quantile_rows[model, j], space.quantile_rows[other, _place_of(chain, other, kind)]
    points.types[PROPOSED, last], own = kind, points.coordinates[PROPOSED, last]
    log_correction = math.log(chain.priors.type_shares[old_kind] / chain.priors.type_shares[kind])
    for slot in range(ALPHA, own.size):
        if rows[slot] != old_rows[slot]:
            log_correction += _log_unit_normal(own[slot]) if old_rows[slot] >= 0 else 0.0
            own[slot] = normal(chain.generator)
            log_correction -= _log_unit_normal(own[slot]) if rows[slot] >= 0 else 0.0
    _try_model(chain, other, log_correction)


@kernel
def redraw_one(chain: Chain) -> None:
    """One parameter starts afresh: an RM at some peak of the RM spectrum, and any other from its prior."""
    space, points, model = chain.space, chain.points, chain.points.models[CURRENT]
    if not space.n_axes[model]:
        return
    axis = below(chain.generator, space.n_axes[model])
    j, slot = space.axes[model, axis, 0], space.axes[model, axis, 1]
    copy_point(points, CURRENT, points, PROPOSED)
    old = points.coordinates[CURRENT, j, slot]
    if slot == RM:
        new = _draw_rm(chain, PROPOSED, 0)
        log_correction = _log_rm_density(chain, PROPOSED, 0, old) - _log_rm_density(chain, PROPOSED, 0, new)
    else:
        new = normal(chain.generator)
        log_correction = _log_unit_normal(old) - _log_unit_normal(new)
    for k in range(j, space.sizes[model]):
        if k - space.models.slots[model, k, slot]["tied_back"] == j:
            points.coordinates[PROPOSED, k, slot] = new
    _try_model(chain, model, log_correction)
