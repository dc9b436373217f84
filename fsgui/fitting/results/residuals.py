"""Whether what a fit leaves is white noise."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from fsgui.arrays import Complexes
from fsgui.data.spectrum import Spectrum
from fsgui.synthesis.false_alarm import false_alarm_probability

if TYPE_CHECKING:  # the window needs this module before Numba has loaded
    from fsgui.fitting.preparation.problem import Problem
    from fsgui.fitting.solution import Solution

# White noise fails each of the two tests about once in a thousand times.
_PEAK_CHANCE = 1e-3
CORRELATION_SIGMA = 3.1


def in_errors(used: Spectrum, residual: Complexes) -> np.ndarray:
    """A row for Q and one for U."""
    return np.array([residual.real / used.q_err, residual.imag / used.u_err])


def neighbour_covariance(pulls: np.ndarray) -> float:
    return float(np.mean(pulls[:, 1:] * pulls[:, :-1]))


def is_structured(problem: Problem, solution: Solution) -> bool:
    """Structure is measured against the scatter, but never against less than errors that are taken as given."""
    if solution.is_structured is None:
        variance = max(problem.scatter_variance(solution), problem.noise_variance(solution))
        pulls = problem.pulls(solution)
        solution.is_structured = neighbour_covariance(pulls) * math.sqrt(pulls.size) > CORRELATION_SIGMA * variance
        if not solution.is_structured:
            snr = problem.peaks(solution)[0][1] / math.sqrt(variance)
            solution.is_structured = false_alarm_probability(problem.weighted, problem.rm_range, snr) < _PEAK_CHANCE
    return solution.is_structured
