"""From a solution to a ModelFit: likelihood, information criteria and flags."""

from __future__ import annotations

import math

import numpy as np

from fsgui.errors import InputError
from fsgui.fitting.kernels.layout import ALPHA, RM, VAR_EXT
from fsgui.fitting.parts import Solution
from fsgui.fitting.problem import Problem
from fsgui.fitting.results import FittedComponent, ModelFit, reduced_chi2_cut
from fsgui.fitting.uncertainties import describe_components
from fsgui.models import Floats
from fsgui.stokes_i import StokesIModel, fit_stokes_i


class Assessor:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        used = problem.used
        self._constant = -float(np.sum(np.log(used.q_err) + np.log(used.u_err)))
        self._constant -= problem.n_data / 2 * math.log(2 * math.pi)
        self._null_log_likelihood = self._log_likelihood(problem.null)
        self.stokes_i: StokesIModel | None = None
        self.stokes_i_failure: str | None = None
        if used.stokes_i is not None:
            try:
                self.stokes_i = fit_stokes_i(problem.spectrum, problem.freq_ref_hz)
            except InputError as error:
                self.stokes_i_failure = str(error)

    def _log_likelihood(self, solution: Solution) -> float:
        variance = self._problem.noise_variance(solution)
        chi2 = self._problem.real_chi2(solution)
        return self._constant - chi2 / (2 * variance) - self._problem.n_data / 2 * math.log(variance)

    def assess(self, solution: Solution, *, is_edited: bool = False) -> ModelFit:
        problem = self._problem
        components: tuple[FittedComponent, ...] = ()
        covariance: Floats = np.zeros((0, 0))
        flags = []
        if solution.types:
            components, covariance = describe_components(problem, solution, self.stokes_i)
            flags = _parameter_flags(problem, solution, components)
        n_parameters = sum(len(c.parameters()) - 1 - len(c.fixed) for c in components)
        chi2, dof = problem.real_chi2(solution), problem.n_data - n_parameters
        if problem.settings.noise == "given" and chi2 / dof >= reduced_chi2_cut(dof):
            flags.insert(0, "poor_chi2")
        if problem.settings.weighting is not None and components:
            flags.append("tapered")
        if is_edited:
            flags.append("edited")
        log_likelihood = self._log_likelihood(solution)
        return ModelFit(
            components=components,
            freq_ref_hz=problem.freq_ref_hz,
            chi2=chi2,
            dof=dof,
            log_likelihood=log_likelihood,
            log_likelihood_ratio=log_likelihood - self._null_log_likelihood,
            aic=-2 * log_likelihood + 2 * n_parameters,
            bic=-2 * log_likelihood + n_parameters * math.log(problem.n_data),
            eta=math.sqrt(problem.noise_variance(solution)),
            flags=tuple(flags),
            covariance=covariance,
        )


def _parameter_flags(problem: Problem, solution: Solution, components: tuple[FittedComponent, ...]) -> list[str]:
    task, at_bound = problem.task(solution.types), set()
    for values, lower, upper in zip(
        solution.parameters.tolist(), task.lower.tolist(), task.upper.tolist(), strict=True
    ):
        for slot, (value, low, high) in enumerate(zip(values, lower, upper, strict=True)):
            is_zero_width = slot >= VAR_EXT and value == 0
            if low < high and not low < value < high and not is_zero_width:
                at_bound.add(min(slot, VAR_EXT))
    raised = {
        "alpha_at_limit": ALPHA in at_bound,
        "rm_at_limit": RM in at_bound,
        "width_at_limit": VAR_EXT in at_bound,
        "mostly_hidden": any(c.visible_share(problem.lambda_sq_min) < 0.1 for c in components),
        "saturated": any(2 * (c.sigma_int * problem.lambda_sq_median) ** 2 > 3 for c in components),
        "over_polarized": any((c.pol_fraction or 0) > 1 for c in components),
        "degenerate": any(c.errors["l_ref"] > c.l_ref for c in components),
        "not_converged": not solution.converged,
    }
    return [flag for flag, is_raised in raised.items() if is_raised]
