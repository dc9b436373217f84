"""The moves that change one component: they add it, remove it, change its type or redraw a parameter."""

from __future__ import annotations

import math

from fsgui.arrays import Integers
from fsgui.fitting.answer.kernels.density import (
    copy_point,
    evaluate_point,
)
from fsgui.fitting.answer.kernels.layout import COORDINATE_REACH, CURRENT, LOG_SCALE, NO_MODEL, PROPOSED, Chain
from fsgui.fitting.answer.kernels.moves import accept, draw_scale, place_of, put_in_order, scale_density, swap
from fsgui.fitting.answer.kernels.priors import LOG_ROOT_TWO_PI, log_density_of, value_and_slope
from fsgui.fitting.answer.kernels.random import below, cell_of, normal, uniform
from fsgui.fitting.kernels.layout import ALPHA, RM
from fsgui.jit import inlined, kernel

# A new component is tried at about this S/N.
_NEW_LOG_SNR = math.log(2.5)
# This share of the proposed RMs lies beside another component's.
_BESIDE_ANOTHER = 0.4
# Of the changes of type that could pass a width on, this share does.
_KEEPS_SPREAD = 0.7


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
    found = log_density_of(chain.priors.type_shares[kind] * scale_density(chain, new[LOG_SCALE], _NEW_LOG_SNR))
    rows = space.quantile_rows[model, place_of(chain, model, kind)]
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
    swap(chain, PROPOSED, j, size - 1)
    return j


@kernel
def _try_model(chain: Chain, model: int, log_correction: float) -> None:
    chain.points.models[PROPOSED] = model
    put_in_order(chain, PROPOSED)
    accept(chain, evaluate_point(chain, PROPOSED), log_correction)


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
            new[slot] = draw_scale(chain, _NEW_LOG_SNR)
        else:
            new[slot] = _draw_rm(chain, PROPOSED, size) if slot == RM else normal(chain.generator)
    _try_model(chain, larger, -_log_birth_density(chain, larger) - math.log(size + 1))


@kernel
def _pick_width(chain: Chain, kind: int, rows: Integers, other_rows: Integers) -> int:
    """Any slot that holds a width which the other type lacks, or zero."""
    chosen, count = 0, 0
    for slot in range(rows.size):
        if chain.space.spreads[kind, slot] and rows[slot] >= 0 and rows[slot] != other_rows[slot]:
            count += 1
            chosen = slot if below(chain.generator, count) == 0 else chosen
    return chosen


@kernel
def _matching_width(chain: Chain, old_row: int, coordinate: float, row: int, ratio: float) -> tuple[float, float]:
    """The coordinate of a width this many times another's, with either sign; and the log of the move's Jacobian."""
    quantiles = chain.priors.quantiles
    value, old_slope = value_and_slope(chain, old_row, coordinate)
    n_signs, n_old_signs = 1 + (quantiles[row, 0] < 0), 1 + (quantiles[old_row, 0] < 0)
    value = abs(value) * ratio * (1 - 2 * below(chain.generator, n_signs))
    cell, per_cell = cell_of(quantiles[row], value), 2 * COORDINATE_REACH / (quantiles.shape[1] - 1)
    rise = quantiles[row, cell + 1] - quantiles[row, cell]
    if not quantiles[row, cell] <= value < quantiles[row, cell + 1]:
        return 0.0, -math.inf
    found = (cell + (value - quantiles[row, cell]) / rise) * per_cell - COORDINATE_REACH
    return found, log_density_of(old_slope * ratio * per_cell / rise * n_signs / n_old_signs)


@kernel
def change_type(chain: Chain) -> None:
    """One component keeps the parameters that both types have, and draws the others from their priors.

    But a width that it loses may pass to one that it gains, so as to keep the same spread in RM.
    """
    space, points, model = chain.space, chain.points, chain.points.models[CURRENT]
    if not space.sizes[model]:
        return
    j, last, kind = _propose_last(chain), space.sizes[model] - 1, _draw_type(chain)
    smaller, old_kind = space.with_removed[model, j], space.types[model, j]
    other = NO_MODEL if smaller == NO_MODEL else space.with_added[smaller, kind]
    if other == NO_MODEL or kind == old_kind:
        return
    old_rows, rows = space.quantile_rows[model, j], space.quantile_rows[other, place_of(chain, other, kind)]
    lost, gained = _pick_width(chain, old_kind, old_rows, rows), _pick_width(chain, kind, rows, old_rows)
    if not (lost and gained and uniform(chain.generator) < _KEEPS_SPREAD):
        lost = gained = 0
    points.types[PROPOSED, last], old, new = kind, points.coordinates[CURRENT, j], points.coordinates[PROPOSED, last]
    log_correction = math.log(chain.priors.type_shares[old_kind] / chain.priors.type_shares[kind])
    for slot in range(ALPHA, new.size):
        if rows[slot] != old_rows[slot]:
            new[slot] = normal(chain.generator)
            log_correction += _log_unit_normal(old[slot]) if old_rows[slot] >= 0 and slot != lost else 0.0
            log_correction -= _log_unit_normal(new[slot]) if rows[slot] >= 0 and slot != gained else 0.0
    if gained:
        ratio = space.spreads[old_kind, lost] / space.spreads[kind, gained]
        new[gained], log_jacobian = _matching_width(chain, old_rows[lost], old[lost], rows[gained], ratio)
        log_correction += log_jacobian
    _try_model(chain, other, log_correction)


@kernel
def redraw_one(chain: Chain) -> None:
    """One parameter starts afresh: an RM at some peak of the RM spectrum, and any other from its prior.

    A signed width may be mirrored instead, since a slab looks much the same either way round.
    """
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
    elif (
        chain.priors.quantiles[space.quantile_rows[model, j, slot], 0] < 0
        and uniform(chain.generator) < 0.5
        and slot != ALPHA
    ):
        new, log_correction = -old, 0.0
    else:
        new = normal(chain.generator)
        log_correction = _log_unit_normal(old) - _log_unit_normal(new)
    for k in range(j, space.sizes[model]):
        if k - space.models.slots[model, k, slot]["tied_back"] == j:
            points.coordinates[PROPOSED, k, slot] = new
    _try_model(chain, model, log_correction)
