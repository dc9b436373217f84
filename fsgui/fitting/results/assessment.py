"""From a solution to a ModelFit: likelihood, information criteria and flags."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.layout import RM
from fsgui.fitting.preparation.model import BY_HAND
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.results.description import Description, describe
from fsgui.fitting.results.model_fit import PAPER_REASONS, FittedComponent, ModelFit, reduced_chi2_cut
from fsgui.fitting.results.whiteness import is_structured
from fsgui.fitting.scores import real_chi2, scatter_variance
from fsgui.fitting.solution import Solution
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.models.registry import TYPES
from fsgui.models.types.paper import SATURATED_DEPTH, internal_depth

CONSTRAINED_ALPHA_ERROR = 1.0
# The paper's section 5.2.
_CLOSE_PAIR_RAYLEIGHS = 0.6
_NO_COMPONENTS: Description = ((), np.zeros((0, 0)))


class Assessor:
    """With `scales_errors`, given errors are treated as fitted noise is, and white residuals excuse a poor χ²."""

    def __init__(self, problem: Problem, limit: StokesILimit, *, scales_errors: bool = False) -> None:
        self._problem, self._limit, self.scales_errors = problem, limit, scales_errors
        self.fits_noise = scales_errors or problem.settings.noise == "fitted"
        self._null_log_likelihood = self._log_likelihood(problem.null)

    def _variance(self, solution: Solution) -> float:
        return scatter_variance(self._problem, solution) if self.fits_noise else 1.0

    def _log_likelihood(self, solution: Solution) -> float:
        variance, chi2 = self._variance(solution), real_chi2(self._problem, solution)
        return self._problem.log_normalisation - chi2 / (2 * variance) - self._problem.n_data / 2 * math.log(variance)

    def assess(self, solutions: Sequence[Solution], *, is_edited: bool = False) -> list[ModelFit]:
        problem, found = self._problem, {self._problem.null: _NO_COMPONENTS}
        for size in {len(solution.types) for solution in solutions} - {0}:
            alike = [solution for solution in solutions if len(solution.types) == size]
            described = describe(problem, alike, [*map(self._variance, alike)], self._limit.stokes_i)
            found |= zip(alike, described, strict=True)
        return [self._assess(solution, *found[solution], is_edited) for solution in solutions]

    def _assess(
        self, solution: Solution, components: tuple[FittedComponent, ...], covariance: Floats, is_edited: bool
    ) -> ModelFit:
        problem, variance = self._problem, self._variance(solution)
        flags = _parameter_flags(problem, self._limit, solution, components) if components else []
        chi2, dof = real_chi2(problem, solution), problem.n_data - solution.model.n_free
        if (self.fits_noise or is_edited) and is_structured(problem, solution):
            flags.append("structured_residuals")
        is_excused = self.scales_errors and "structured_residuals" not in flags
        if problem.settings.noise == "given" and chi2 / dof >= reduced_chi2_cut(dof) and not is_excused:
            flags.insert(0, "poor_chi2")
        if self.scales_errors:
            flags.append("scaled_errors")
        if problem.settings.weighting is not None and components:
            flags.append("tapered")
        if is_edited:
            flags.append("edited")
        n_parameters = solution.model.n_parameters
        log_likelihood = self._log_likelihood(solution)
        return ModelFit.as_found(
            types=solution.types,
            components=components,
            freq_ref_hz=problem.freq_ref_hz,
            chi2=chi2,
            dof=dof,
            log_likelihood=log_likelihood,
            log_likelihood_ratio=log_likelihood - self._null_log_likelihood,
            aic=-2 * log_likelihood + 2 * n_parameters,
            bic=-2 * log_likelihood + n_parameters * math.log(problem.n_data),
            eta=math.sqrt(variance),
            flags=tuple(flags),
            set_aside=tuple([flag for flag in flags if self._sets_aside(flag, components)]),
            searched_ranges=_searched_ranges(problem, solution, components) if components else (),
            covariance=covariance,
            response=problem.response_of(components),
        )

    def _sets_aside(self, flag: str, components: tuple[FittedComponent, ...]) -> bool:
        """Of the flags that a fit earns by itself. `rules` compares it with the others."""
        settings = self._problem.settings
        if not settings.search_kind.has_further_rules:
            return flag in PAPER_REASONS
        if flag == "alpha_at_limit":
            return any(
                c.alpha in settings.alpha_range and c.errors["alpha"] < CONSTRAINED_ALPHA_ERROR for c in components
            )
        return flag in ("poor_chi2", "cancelling") or (flag == "over_polarized" and self._limit.is_binding)


def _searched_ranges(problem: Problem, solution: Solution, components: Sequence[FittedComponent]) -> tuple[float, ...]:
    """The width of each RM range that the fit was free to search: a component's, and a wide slab's far edge."""
    model, span = solution.model, problem.scales.rm_span
    found = [span] * sum(not each.tied_back[RM] for each in model.components)
    for j, component in enumerate(components):
        for parameter in TYPES[component.type].edges:
            if parameter.edge_factor * abs(getattr(component, parameter.name)) > problem.scales.fwhm:
                low, high = model.range_of(j, parameter.name)
                found.append(min(parameter.edge_factor * (high - low), span))
    return tuple(found)


def _parameter_flags(
    problem: Problem, limit: StokesILimit, solution: Solution, components: tuple[FittedComponent, ...]
) -> list[str]:
    at_bound = solution.model.at_bound(solution.parameters)
    is_hidden = is_saturated = is_close = is_cancelling = False
    vague = []
    for j, c in enumerate(components):
        is_hidden = is_hidden or c.visible_share(problem.scales.lambda_sq_min) < 0.1
        is_saturated = is_saturated or internal_depth(c.sigma_int**2, problem.lambda_sq_median) > SATURATED_DEPTH
        vague.append(c.errors["l_ref"] > c.l_ref)
        for k in range(j):
            if abs(c.rm_centre - components[k].rm_centre) < _CLOSE_PAIR_RAYLEIGHS * problem.rayleigh:
                is_close, is_cancelling = True, is_cancelling or vague[j] or vague[k]
    raised = {
        "alpha_at_limit": "alpha" in at_bound,
        "rm_at_limit": "rm" in at_bound,
        "width_at_limit": bool(at_bound - {"alpha", "rm", BY_HAND}),
        "mostly_hidden": is_hidden,
        "saturated": is_saturated,
        "over_polarized": limit.flux_of(solution) > limit.flux,
        "degenerate": any(vague),
        "cancelling": is_cancelling or sum(vague) > 1,
        "close_pair": is_close and not solution.model.is_tied(0, "rm"),
        "on_bound": BY_HAND in at_bound,
        "not_converged": not solution.converged,
    }
    return list(itertools.compress(raised, raised.values()))
