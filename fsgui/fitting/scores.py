"""How well a solution fits: its χ² free of any taper, the noise that it implies, and the score that guides a search."""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.solution import Solution


def pulls(problem: Problem, solution: Solution) -> Floats:
    """The residuals over their errors: two rows of channels."""
    return solution.residual.reshape(2, -1)[:, : problem.n_channels] / np.sqrt(problem.taper)


def real_chi2(problem: Problem, solution: Solution) -> float:
    """χ² with the given errors, free of any taper."""
    if problem.settings.weighting is None:
        return solution.chi2
    return float(np.sum(pulls(problem, solution) ** 2))


def scatter_variance(problem: Problem, solution: Solution) -> float:
    """The factor on the given variances that makes this fit likeliest."""
    return (real_chi2(problem, solution) + problem.chi2_floor) / problem.n_data


def noise_variance(problem: Problem, solution: Solution) -> float:
    """The factor on the given variances that the settings ask for."""
    return 1.0 if problem.settings.noise == "given" else scatter_variance(problem, solution)


def cautious_variance(problem: Problem, solution: Solution) -> float:
    """The larger of the two."""
    return max(scatter_variance(problem, solution), noise_variance(problem, solution))


def lenient_bic(problem: Problem, solution: Solution) -> float:
    """Up to a constant. The ranking scales errors that prove too small, so this does not trust them either."""
    if solution.lenient_bic is None:
        misfit = variance = scatter_variance(problem, solution)
        if problem.settings.noise == "fitted" or variance > 1:
            misfit = 1 + math.log(variance)
        solution.lenient_bic = problem.n_data * misfit + solution.model.n_parameters * math.log(problem.n_data)
    return solution.lenient_bic
