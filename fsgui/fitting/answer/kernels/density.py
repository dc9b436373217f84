"""The posterior's density at a point, with the amplitudes and the noise scale η drawn to suit it.

A prior that is flat in ln L is a mixture of normal priors of every width. So each component carries one more
coordinate, LOG_SCALE, which sets the width of a normal prior on its amplitudes. Under that, and a conjugate prior on η,
both integrate out to the marginal likelihood. They are then drawn from their conditional distribution, and the real
priors enter as a weight.
"""

from __future__ import annotations

import math

from fsgui.fitting.answer.kernels.layout import (
    ETA,
    LOG_MARGINAL,
    LOG_PRIOR,
    LOG_SCALE,
    LOG_WEIGHT,
    SQUARES,
    Chain,
    Points,
)
from fsgui.fitting.answer.kernels.priors import fill_parameters, fill_weight, log_density_of
from fsgui.fitting.answer.kernels.random import chi_squared, normal
from fsgui.fitting.kernels.algebra import eliminate, fill_products, substitute
from fsgui.fitting.kernels.compression import distance_from
from fsgui.fitting.kernels.intrinsics import by_reference
from fsgui.fitting.kernels.layout import Models, Objective, Spectra
from fsgui.fitting.kernels.projection import AMPLITUDES, DAMPED, NORMAL, PIVOTS, fill_basis, scratch_of
from fsgui.jit import inlined, kernel

# A component that the band cannot see still gets a finite prior: as if it showed this share of a thin one's χ².
_LEAST_VISIBLE = 1e-3


@kernel
def copy_point(source: Points, row: int, target: Points, target_row: int) -> None:
    target.models[target_row] = source.models[row]
    for j in range(source.types.shape[1]):
        target.types[target_row, j], target.snr[target_row, j] = source.types[row, j], source.snr[row, j]
        for slot in range(source.coordinates.shape[2]):
            target.coordinates[target_row, j, slot] = source.coordinates[row, j, slot]
            target.parameters[target_row, j, slot] = source.parameters[row, j, slot]
        for part in range(2):
            target.amplitudes[target_row, j, part] = source.amplitudes[row, j, part]
            for c in range(source.products.shape[2]):
                target.products[target_row, 2 * j + part, c] = source.products[row, 2 * j + part, c]
    for k in range(source.numbers.shape[1]):
        target.numbers[target_row, k] = source.numbers[row, k]


@inlined
def objective_for(models: Models, model: int, size: int, spectra: Spectra) -> Objective:
    """Of the model's first few components."""
    channels, data = spectra.channels, spectra.data
    return Objective(
        channels.axes,
        channels.nodes,
        channels.rules,
        channels.removed_rm,
        data.spectra[0],
        data.chi2_floors[0],
        models.kernels[model, :size],
        models.slots[model, :size],
        models.amplitudes[model, : 2 * size],
        data.terms,
    )


@kernel
def is_compressed(chain: Chain, p: int) -> bool:
    space, likelihood, model = chain.space, chain.likelihood, chain.points.models[p]
    slots = space.models.slots[model, : space.sizes[model]]
    return slots.shape[0] > 0 and distance_from(likelihood.centre, slots, chain.points.parameters[p]) < likelihood.reach


@kernel
def fill_equations(chain: Chain, p: int) -> bool:
    """The amplitudes' normal equations. Leaves the basis in the channels' scratch. False outside the prior."""
    if not fill_parameters(chain, p):
        return False
    likelihood, points = chain.likelihood, chain.points
    size, compressed = chain.space.sizes[points.models[p]], is_compressed(chain, p)
    spectra = likelihood.compressed if compressed else likelihood.full
    points.numbers[p, SQUARES] = likelihood.compressed_squares if compressed else likelihood.full_squares
    if size:
        objective = by_reference(objective_for(chain.space.models, points.models[p], size, spectra))
        scratch = by_reference(scratch_of(spectra, 0))
        fill_basis(objective, points.parameters[p], scratch)
        fill_products(scratch.rows, 2 * size, scratch.matrices[NORMAL])
        for r in range(2 * size):
            for c in range(r, 2 * size + 1):
                points.products[p, r, c] = scratch.matrices[NORMAL, r, c]
    return True


@inlined
def norm_of(chain: Chain, p: int, j: int) -> float:
    """The χ² of this component at unit flux."""
    products = chain.points.products
    visible = (products[p, 2 * j, 2 * j] + products[p, 2 * j + 1, 2 * j + 1]) / 2
    return visible + _LEAST_VISIBLE * chain.likelihood.thin_norm


@inlined
def ridge_of(chain: Chain, p: int, j: int) -> float:
    """The precision of the normal prior on its amplitudes, in units of 1/η²."""
    return norm_of(chain, p, j) * math.exp(-2 * chain.points.coordinates[p, j, LOG_SCALE])


@kernel
def fill_marginal(chain: Chain, p: int) -> float:
    """Returns the sum of squares from which η is drawn. The equations stay, eliminated, in the full scratch."""
    points, priors, scratch = chain.points, chain.priors, chain.likelihood.full.scratch
    matrix, pivots, n = scratch.matrices[0, DAMPED], scratch.vectors[0, PIVOTS], 2 * chain.space.sizes[points.models[p]]
    ridge, occam, squares = 0.0, 1.0, points.numbers[p, SQUARES] + chain.likelihood.chi2_padding
    for r in range(n):
        for c in range(r, n + 1):
            matrix[r, c] = points.products[p, r, c]
        ridge = ridge if r % 2 else ridge_of(chain, p, r // 2)
        matrix[r, r], pivots[r], occam = matrix[r, r] + ridge, 0.0, occam * ridge / chain.likelihood.thin_norm
    eliminate(matrix, 0, n, n, pivots)
    for r in range(n):
        occam *= pivots[r] * chain.likelihood.thin_norm
        squares -= matrix[r, n] ** 2 * pivots[r]
    squares = squares if squares > chain.likelihood.chi2_padding / 2 else math.inf
    if priors.eta_dof:
        imagined = priors.eta_dof * priors.eta_centre**2
        misfit, squares = math.log1p(squares / imagined), squares + imagined
    else:
        misfit = math.log(squares)
    found = (log_density_of(occam) - (chain.likelihood.n_data + priors.eta_dof) * misfit) / 2
    points.numbers[p, LOG_MARGINAL] = found if math.isfinite(found) else -math.inf
    return squares


@kernel
def solve_amplitudes(chain: Chain, p: int, eta: float) -> None:
    """After `fill_marginal`: a draw for this η, or with zero their mean. They go to the full scratch."""
    scratch, n = chain.likelihood.full.scratch, 2 * chain.space.sizes[chain.points.models[p]]
    matrix = scratch.matrices[0, DAMPED]
    for r in range(n if eta else 0):
        matrix[r, n] += eta * math.sqrt(matrix[r, r]) * normal(chain.generator)
    substitute(matrix, 0, n, scratch.vectors[0, PIVOTS], scratch.vectors[0], AMPLITUDES)


@kernel
def draw_linear(chain: Chain, p: int) -> float:
    """Draw η and the amplitudes, for a point that has its equations. Returns its log density."""
    points, squares = chain.points, fill_marginal(chain, p)
    if points.numbers[p, LOG_MARGINAL] == -math.inf:
        return -math.inf
    dof = chain.likelihood.n_data + chain.priors.eta_dof
    eta = points.numbers[p, ETA] = math.sqrt(squares / chi_squared(chain.generator, dof))
    solve_amplitudes(chain, p, eta)
    drawn, products = chain.likelihood.full.scratch.vectors[0, AMPLITUDES], points.products[p]
    for j in range(chain.space.sizes[points.models[p]]):
        q, u, a = drawn[2 * j], drawn[2 * j + 1], 2 * j
        points.amplitudes[p, j, 0], points.amplitudes[p, j, 1] = q, u
        power = q * q * products[a, a] + 2 * q * u * products[a, a + 1] + u * u * products[a + 1, a + 1]
        points.snr[p, j] = math.sqrt(max(power, 0.0)) / eta
    fill_weight(chain, p)
    return log_density(chain, p)


@inlined
def log_density(chain: Chain, p: int) -> float:
    numbers = chain.points.numbers
    return numbers[p, LOG_PRIOR] + numbers[p, LOG_MARGINAL] + numbers[p, LOG_WEIGHT]


@kernel
def evaluate_point(chain: Chain, p: int) -> float:
    """From its model and coordinates, fill in all else. Returns its log density."""
    return draw_linear(chain, p) if fill_equations(chain, p) else -math.inf


@inlined
def log_snr(chain: Chain, p: int, j: int) -> float:
    """The LOG_SCALE about which this component's amplitudes would put it."""
    amplitudes = chain.points.amplitudes
    power = (amplitudes[p, j, 0] ** 2 + amplitudes[p, j, 1] ** 2) * norm_of(chain, p, j)
    return math.log(power / chain.points.numbers[p, ETA] ** 2) / 2
