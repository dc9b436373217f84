"""Whether what a fit leaves is white noise."""

from __future__ import annotations

import math

from fsgui.fitting import scores
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.results.residuals import neighbour_covariance
from fsgui.fitting.solution import Solution
from fsgui.synthesis.peaks.false_alarm import false_alarm_probability

# White noise fails each of the two tests about once in a thousand times.
_PEAK_CHANCE, _CORRELATION_SIGMA = 1e-3, 3.1


def is_structured(problem: Problem, solution: Solution) -> bool:
    """Structure is measured against the scatter, but never against less than errors that are taken as given."""
    if solution.is_structured is None:
        variance, pulls = scores.cautious_variance(problem, solution), scores.pulls(problem, solution)
        solution.is_structured = (
            neighbour_covariance(pulls, problem.used) * pulls.size / math.sqrt(problem.n_data)
            > _CORRELATION_SIGMA * variance
        )
        if not solution.is_structured:
            snr = problem.residuals.peaks(solution)[0][1] / math.sqrt(variance)
            solution.is_structured = false_alarm_probability(problem.weighted, problem.rm_range, snr) < _PEAK_CHANCE
    return solution.is_structured
