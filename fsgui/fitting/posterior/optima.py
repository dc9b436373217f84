"""First proposals, from the RM spectrum's peaks and from the model's optima."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.posterior.mixture import Mixture
from fsgui.fitting.posterior.target import Target
from fsgui.fitting.preparation.trial import TYPICAL_ALPHA, Start, Trial, from_slots
from fsgui.fitting.results.uncertainties import curvature_at
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.search.multistart import Effort
from fsgui.fitting.solution import Solution
from fsgui.models.component import Component
from fsgui.models.priors import NORMAL
from fsgui.models.registry import TYPES

_MOST_BROAD, _MOST_OPTIMA, _MOST_LOOSENED = 20, 10, 2
_DESCENT = Effort.of((60, 1), tolerance=0.01)
# In ln Z: an optimum that promises this much less than the best is of no account.
_NEGLIGIBLE = 14.0
_TRIAL_DRAWS = 48


def _rm_spread(target: Target, row: int) -> tuple[float, float]:
    prior = target.coordinates.priors[row]
    return (
        (prior.mean, 1.2 * prior.sigma) if prior.kind == NORMAL else (sum(prior.ends) / 2, (prior.high - prior.low) / 3)
    )


def _likely_rms(target: Target) -> list[float]:
    problem = target.task.problem
    peaks = [rm for rm, _ in problem.residuals.peaks(problem.null)]
    found = [peaks[0], *(c.rm_centre for components in target.task.starts[:1] for c in components)]
    if len(target.task.types) > 1 and (thin := descend_from(problem, (Trial(1, peaks[0], TYPICAL_ALPHA),))):
        found += [rm for rm, _ in problem.residuals.peaks(thin)[:2]]
    distinct: list[float] = []
    for rm in (*found, *peaks[1:]):
        if all(abs(rm - other) > problem.scales.fwhm for other in distinct):
            distinct.append(rm)
    return distinct[:4]


def broad_proposal(target: Target) -> Mixture:
    """The priors, with each RM either anywhere or near a peak."""
    space, fwhm, peaks = target.coordinates, target.task.problem.scales.fwhm, _likely_rms(target)
    choices = []
    for row in space.rm_rows:
        (low, high), anywhere = space.priors[row].ends, _rm_spread(target, row)
        near = [(rm, fwhm) for rm in peaks if low - fwhm < rm < high + fwhm and fwhm < anywhere[1]]
        choices.append(list(zip([*near[:1], anywhere, *near[1:]], (1, 0.7, 0.4, 0.2, 0.1), strict=False)))
    kernels: dict[tuple[tuple[float, float], ...], float] = {}
    for chosen in itertools.product(*choices):
        means, sigmas = np.zeros(space.size), np.ones(space.size)
        for row, (spread, _) in zip(space.rm_rows, chosen, strict=True):
            means[row], sigmas[row] = spread
        # Twins must be in order, and as imaginary parts their widths go with them.
        ordered = space.ordered((means + 1j * sigmas)[:, None])[:, 0]
        key = tuple(zip(ordered.real.tolist(), ordered.imag.tolist(), strict=True))
        kernels[key] = kernels.get(key, 0) + math.prod(weight for _, weight in chosen)
    kept = sorted(kernels, key=lambda key: -kernels[key])[:_MOST_BROAD]
    means, sigmas = np.array(kept).reshape(len(kept), space.size, 2).transpose(2, 0, 1)
    return Mixture([kernels[key] for key in kept], means, sigmas[:, None] * np.eye(space.size))


def _starts_from_fits(target: Target) -> Iterator[Start]:
    """Each known fit's components, dealt to this model's types in every way."""
    types = target.task.types

    def trial(n: int, component: Component) -> Trial:
        values = dict(next(iter(TYPES[n].starts(target.task.problem.scales)))) | component.own_values()
        rm = component.rm if TYPES[n].is_centred == TYPES[component.type].is_centred else component.rm_centre
        return Trial.of(n, rm, component.alpha, {name: values.get(name, 0.0) for name in TYPES[n].names})

    for components in target.task.starts:
        for dealt in itertools.islice(itertools.permutations(components, len(types)), 6):
            yield tuple(map(trial, types, dealt))


def _descended(target: Target, points: Floats) -> list[Solution]:
    task, space = target.task, target.coordinates
    starts = [from_slots(task.types, parameters) for parameters in space.kernel_parameters(space.values(points))]
    found = []
    for start in dict.fromkeys((*_starts_from_fits(target), *starts)):
        target.check_stop()
        if solution := descend_from(task.problem, start, task.model, _DESCENT):
            found.append(solution)
    return sorted(found, key=lambda solution: solution.chi2)


def _gaussian_at(target: Target, point: Floats, chi2: float) -> Floats | None:
    """The inverse covariance, from the curvature of the likelihood and the width of the priors."""
    space, problem = target.coordinates, target.task.problem
    step = 1e-5
    nearby = np.hstack([point, point + step * np.eye(space.size)])
    parameters = space.kernel_parameters(space.values(nearby))
    places, curvature = curvature_at(problem, target.task.model, parameters[0])
    slopes = (parameters[1:] - parameters[0]).reshape(space.size, -1)[:, places] / step
    variance = chi2 / problem.n_data + 1e-300 if target.task.noise_prior else 1.0
    widths = np.ones(space.size)
    widths[space.rm_rows] = [min(_rm_spread(target, row)[1], 3 * problem.scales.fwhm) for row in space.rm_rows]
    with np.errstate(all="ignore"):
        information = slopes @ curvature @ slopes.T * np.outer(widths, widths) / variance
    if not np.isfinite(information).all():
        return None
    sizes, directions = np.linalg.eigh(information)
    return (directions * (np.maximum(sizes, 1e-14 * sizes.max()) + 1)) @ directions.T / np.outer(widths, widths)


def _root(precision: Floats) -> Floats:
    scales = 1 / np.sqrt(np.diag(precision))
    sizes, directions = np.linalg.eigh(precision * np.outer(scales, scales))
    return scales[:, None] * directions / np.sqrt(np.maximum(sizes, 1e-15))


def _loosened(target: Target, mean: Floats, precision: Floats, rows: Sequence[int]) -> tuple[Floats, Floats]:
    """With one component back at its prior, where it lies if the data do not need it."""
    mean, precision = mean.copy(), precision.copy()
    for row in rows:
        mean[row], width = _rm_spread(target, row) if row in target.coordinates.rm_rows else (0.0, 1.0)
        precision[row], precision[:, row] = 0, 0
        precision[row, row] = width**-2
    return mean, precision


def optimum_proposal(target: Target, starts: Floats, rng: np.random.Generator) -> Mixture | None:
    """A Gaussian at each optimum that matters, descending from these points and from the known fits."""
    space, found = target.coordinates, list[tuple[Floats, Floats]]()
    for solution in _descended(target, starts):
        fitted = solution.values
        point = space.ordered(space.points(np.array([[fitted[q.component or 0][q.parameter]] for q in space.axes])))
        is_new = all((point[:, 0] - mean) @ precision @ (point[:, 0] - mean) > 4 for mean, precision in found)
        if is_new and (precision := _gaussian_at(target, point, solution.chi2)) is not None:
            found.append((point[:, 0], precision))
        if len(found) == 4 * _MOST_OPTIMA:
            break
    if len(target.task.types) > 1:
        blocks = [space.rows_of(j) for j in range(len(target.task.types))]
        found += [_loosened(target, *optimum, rows) for optimum in found[:_MOST_LOOSENED] for rows in blocks]
    if not found:
        return None
    means, roots = np.array([mean for mean, _ in found]), np.array([_root(precision) for _, precision in found])
    noise = rng.standard_normal((len(found), _TRIAL_DRAWS, space.size))
    points = (means[:, None] + np.einsum("kab,kmb->kma", roots, noise)).reshape(-1, space.size).T
    scores = target(points, rng).log_density.reshape(len(found), -1) + np.sum(noise**2, axis=2) / 2
    promise = scores.max(axis=1) + np.linalg.slogdet(roots)[1]
    kept = [k for k in np.argsort(-promise, kind="stable")[:_MOST_OPTIMA] if promise[k] > promise.max() - _NEGLIGIBLE]
    return Mixture(np.exp((promise[kept] - promise.max()) / 4), means[kept], roots[kept]) if kept else None
