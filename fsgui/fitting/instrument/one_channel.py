"""Whether a detection, or a source's complexity, rests on a single channel."""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.preparation.jacobian import jacobian_at
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.ranking.rules import gain_of_search
from fsgui.fitting.scores import cautious_variance
from fsgui.fitting.solution import Solution
from fsgui.formatting import format_frequency
from fsgui.synthesis.cautions import FEWEST_TO_SPARE_ONE

# A claim falls if one channel takes over this share of its gain in χ² with it, and the rest is no sure detection.
_LARGEST_SHARE = 0.5
# A claim that gains less than a 5σ peak is not tested. A sure one is 100 times likelier than the best that noise gives.
_LEAST_GAIN, _SURE_MARGIN = 25.0, 2 * math.log(100)
_PARAMETERS_OF_A_PEAK = 4
_FAR_SMALLER = 5
"""Than the next smallest error."""


def chi2_without_each(problem: Problem, solution: Solution) -> Floats:
    """That of a new fit without each channel in turn, to first order."""
    n = problem.n_channels
    q, u = solution.residual.reshape(2, -1)[:, :n]
    if not solution.types:
        return solution.chi2 - q**2 - u**2
    slopes = jacobian_at(problem.channels, problem.data, solution.model, solution.parameters)
    rows = np.vstack([slopes.of_amplitudes[solution.model.free_amplitudes], slopes.of_parameters])
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    squares, vectors = np.linalg.eigh(rows @ rows.T)
    kept = squares > 1e-12
    on_q, on_u = (
        ((vectors[:, kept] / np.sqrt(squares[kept])).T @ rows)
        .reshape(int(kept.sum()), 2, -1)
        .transpose(1, 0, 2)[..., :n]
    )
    # One less each channel's 2 × 2 block of the hat matrix.
    qq, uu, qu = 1 + 1e-9 - np.sum(on_q**2, axis=0), 1 + 1e-9 - np.sum(on_u**2, axis=0), -np.sum(on_q * on_u, axis=0)
    return np.maximum(solution.chi2 - (uu * q**2 - 2 * qu * q * u + qq * u**2) / np.maximum(qq * uu - qu**2, 1e-18), 0)


def _about_weight(problem: Problem) -> str | None:
    """Such a channel drags every fit to itself, so the fit without it is beyond a first-order estimate."""
    weights, k = problem.weighted.weights, int(problem.weighted.weights.argmax())
    others = np.delete(weights, k)
    if weights[k] < _LARGEST_SHARE or weights[k] < _FAR_SMALLER**2 * others.max():
        return None
    return (
        f"The fit rests on one channel, at {format_frequency(problem.used.freq_hz[k])}: its error is "
        f"{(weights[k] / np.median(others)) ** 0.5:.0f} times smaller than the usual one. Check that, or mask it."
    )


def about_one_channel(problem: Problem, leader: Solution, thin: Solution | None) -> str | None:
    if not leader.types or problem.n_channels < FEWEST_TO_SPARE_ONE:
        return None
    if text := _about_weight(problem):
        return text
    own, variance = chi2_without_each(problem, leader), cautious_variance(problem, leader)
    for claim, simpler in (("The signal", problem.null), ("The source's complexity", thin)):
        if simpler is None or (gain := (simpler.chi2 - leader.chi2) / variance) < _LEAST_GAIN:
            continue
        gains = (chi2_without_each(problem, simpler) - own) / variance
        # Further parameters gain from noise too, so each must pay what the BIC asks.
        n_added = problem.model(leader.types).n_parameters - (_PARAMETERS_OF_A_PEAK if simpler.types else 0)
        enough = gain_of_search(problem.scales) + _SURE_MARGIN
        enough += max(n_added - _PARAMETERS_OF_A_PEAK, 0) * math.log(problem.n_data)
        if gains.min() < min((1 - _LARGEST_SHARE) * gain, enough):
            where = format_frequency(problem.used.freq_hz[gains.argmin()])
            return (
                f"{claim} rests on one channel, at {where}: without it the gain in χ² falls from {gain:.0f} to "
                f"{max(gains.min(), 0):.0f}. Check its error, or mask it."
            )
    return None
