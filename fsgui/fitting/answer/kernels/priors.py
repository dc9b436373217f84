"""From a point's coordinates to its parameters, and their prior."""

from __future__ import annotations

import math

from fsgui.fitting.answer.kernels.layout import COORDINATE_REACH, ETA, LOG_PRIOR, LOG_WEIGHT, Chain, Table
from fsgui.fitting.kernels.layout import ALPHA, FIRST_OWN, RM
from fsgui.jit import inlined, kernel

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Beyond the ends of a prior of the amplitudes or of η, its log falls this steeply. So a start outside finds its way
# in, and draws stay in unless the data pull harder still. The chain is then stuck, which the sampler notices.
_WALL = 1e4


@inlined
def log_density_of(density: float) -> float:
    """Without compilation, the log of zero would raise."""
    return math.log(density) if density > 0 else -math.inf


@kernel
def interpolated(table: Table, x: float) -> float:
    inside, last = min(max(x, table.low), table.high), table.values.size - 1
    place = (inside - table.low) / (table.high - table.low) * last
    if not math.isfinite(place + x):
        return -math.inf
    cell = min(int(place), last - 1)
    return table.values[cell] + (place - cell) * (table.values[cell + 1] - table.values[cell]) - _WALL * abs(x - inside)


@kernel
def value_and_slope(chain: Chain, row: int, coordinate: float) -> tuple[float, float]:
    """A parameter's physical value, for a coordinate within reach."""
    quantiles = chain.priors.quantiles
    n_cells = quantiles.shape[1] - 1
    per_unit = n_cells / (2 * COORDINATE_REACH)
    place = (coordinate + COORDINATE_REACH) * per_unit
    cell = min(int(place), n_cells - 1)
    rise = quantiles[row, cell + 1] - quantiles[row, cell]
    return quantiles[row, cell] + (place - cell) * rise, rise * per_unit


@kernel
def rm_shift(chain: Chain, p: int, j: int) -> tuple[int, float, float]:
    """As `paper.apparent_shift`.

    Returns the slot of a width that shifts the emission from `rm`, or zero; the share of that width by which it does;
    and the slope of that share against the internal variance.
    """
    space, model = chain.space, chain.points.models[p]
    for slot in range(FIRST_OWN, 0 if space.is_shared[model, RM] else space.is_shared.shape[1]):
        if space.models.slots[model, j, slot]["shifts_rm"]:
            internal, per_variance = space.internal_slots[space.types[model, j]], 2 * chain.likelihood.lambda_sq**2
            depth = per_variance * chain.points.parameters[p, j, internal] if internal else 0.0
            share = 1 / (2 + depth**2 / (3 + depth) + depth / 3)
            return slot, share, -(share**2) * (depth * (6 + depth) / (3 + depth) ** 2 + 1 / 3) * per_variance
    return 0, 0.0, 0.0


@inlined
def _log_rm_coupling(chain: Chain, p: int, size: int) -> float:
    """As `default_priors.log_rm_coupling`."""
    coupling, parameters, total = chain.priors.rm_coupling, chain.points.parameters, 0.0
    span, n_anchors = chain.priors.rm.high - chain.priors.rm.low, size if size > 2 else 1
    for anchor in range(n_anchors):
        product = 1.0
        for j in range(size):
            if j != anchor:
                turn, near = math.sin(math.pi * (parameters[p, j, RM] - parameters[p, anchor, RM]) / span) ** 2, 1.0
                for term in range(coupling.shape[0]):
                    kept = math.exp(-2 * math.pi * coupling[term, 1] / span)
                    near += coupling[term, 0] * ((1 - kept**2) / ((1 - kept) ** 2 + 4 * kept * turn) - 1)
                product *= near
        total += product
    return math.log(total / n_anchors)


@kernel
def fill_parameters(chain: Chain, p: int) -> bool:
    """And the log of their prior with the model's. False if that is zero."""
    space, points, rm_prior = chain.space, chain.points, chain.priors.rm
    model, coordinates, parameters = points.models[p], points.coordinates, points.parameters
    log_prior, size = chain.priors.log_models[model], space.sizes[model]
    for j in range(size):
        for slot in range(ALPHA, parameters.shape[2]):
            record, row = space.models.slots[model, j, slot], space.quantile_rows[model, j, slot]
            if row < 0:
                parameters[p, j, slot] = record["lower"]
                continue
            coordinate = coordinates[p, j, slot] = coordinates[p, j - record["tied_back"], slot]
            if not abs(coordinate) < COORDINATE_REACH:
                return False
            value = value_and_slope(chain, row, coordinate)[0]
            parameters[p, j, slot] = value * value if record["is_squared"] else value
            if not record["tied_back"]:
                log_prior -= coordinate**2 / 2 + LOG_ROOT_TWO_PI
        tied_back = space.models.slots[model, j, RM]["tied_back"]
        coordinates[p, j, RM] = coordinates[p, j - tied_back, RM]
        width_slot, share, _ = rm_shift(chain, p, j)
        rm = parameters[p, j, RM] = coordinates[p, j, RM] - (share * parameters[p, j, width_slot] if share else 0.0)
        if not rm_prior.low <= rm <= rm_prior.high:
            return False
        if not tied_back:
            log_prior += interpolated(rm_prior, rm)
    if size > 1 and chain.priors.rm_coupling.size and not space.is_shared[model, RM]:
        log_prior += _log_rm_coupling(chain, p, size)
    points.numbers[p, LOG_PRIOR] = log_prior
    return True


@kernel
def fill_weight(chain: Chain, p: int) -> None:
    """The prior of the point's amplitudes and η, over the conjugate one from which they are drawn."""
    priors, points, total = chain.priors, chain.points, 0.0
    log_weight = interpolated(priors.log_eta, math.log(points.numbers[p, ETA]))
    for j in range(chain.space.sizes[points.models[p]]):
        q, u = points.amplitudes[p, j, 0], points.amplitudes[p, j, 1]
        log_flux = math.log(q * q + u * u) / 2 + points.parameters[p, j, ALPHA] * priors.flux_log_freq
        log_weight += interpolated(priors.log_flux, log_flux)
        total += math.exp(log_flux)
        if priors.angle.values.size:
            angle = (math.degrees(math.atan2(u, q)) / 2 - priors.angle.low) % 180 + priors.angle.low
            log_weight += interpolated(priors.angle, angle)
    if total > priors.flux_limit:
        log_weight -= _WALL * math.log(total / priors.flux_limit)
    points.numbers[p, LOG_WEIGHT] = log_weight
