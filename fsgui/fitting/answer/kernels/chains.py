"""What Python calls: run chains, and make the Gaussians that they jump to."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.fitting.answer.kernels.component_moves import add_or_remove, change_type, redraw_one
from fsgui.fitting.answer.kernels.density import (
    copy_point,
    evaluate_point,
    fill_equations,
    fill_marginal,
    log_density,
)
from fsgui.fitting.answer.kernels.gaussians import fill_gaussian, place_point
from fsgui.fitting.answer.kernels.layout import CURRENT, ETA, PROPOSED, Chain, Gaussians, Points
from fsgui.fitting.answer.kernels.moves import jump, put_in_order, renew_linear, step_locally
from fsgui.fitting.answer.kernels.priors import fill_weight
from fsgui.fitting.kernels.intrinsics import by_reference
from fsgui.jit import entry_point, kernel

# In each sweep. benchmarks/answer_speed.py shows the error that they reach in a given time.
_LOCAL_STEPS, _JUMPS, _TYPE_CHANGES, _BIRTHS_OR_DEATHS = 3, 5, 2, 2
# A Gaussian is centred on the first of these shares of Newton's step that gains, or else on the point itself.
_CENTRING_PULLS = (1.0, 0.4, 0.15)


@kernel
def _take_up(chain: Chain, points: Points, row: int) -> bool:
    """As the current point, with the amplitudes and η that it has, if any. False if it has no density."""
    copy_point(points, row, chain.points, CURRENT)
    if not points.numbers[row, ETA]:
        put_in_order(chain, CURRENT)
        return evaluate_point(chain, CURRENT) > -math.inf
    if not fill_equations(chain, CURRENT):
        return False
    fill_marginal(chain, CURRENT)
    fill_weight(chain, CURRENT)
    return log_density(chain, CURRENT) > -math.inf


@kernel
def _sweep(chain: Chain) -> None:
    step_locally(chain, _LOCAL_STEPS)
    renew_linear(chain)
    redraw_one(chain)
    if chain.proposals.gaussians.models.size:
        jump(chain, _JUMPS)
        for _ in range(_TYPE_CHANGES):
            change_type(chain)
        for _ in range(_BIRTHS_OR_DEATHS):
            add_or_remove(chain)


@kernel
def _centre_gaussian(chain: Chain, gaussians: Gaussians, g: int) -> float:
    """Near the current point. Returns the log density at its centre."""
    if not fill_gaussian(chain, CURRENT, gaussians, g):
        return -math.inf
    for pull in _CENTRING_PULLS:
        copy_point(chain.points, CURRENT, chain.points, PROPOSED)
        for axis in range(chain.offsets.size):
            chain.offsets[axis] = 0.0
        place_point(chain, PROPOSED, gaussians, g, pull)
        if evaluate_point(chain, PROPOSED) > log_density(chain, CURRENT):
            return log_density(chain, PROPOSED) if fill_gaussian(chain, PROPOSED, gaussians, g) else -math.inf
    return log_density(chain, CURRENT)


@entry_point
def run_chains(
    work: Chain, states: Points, n_sweeps: int, draws: Points, gaussians: Gaussians, log_peaks: Floats
) -> None:
    """Each state in turn takes this many sweeps, and is left where they end. One without density stays.

    If `draws` has any rows, they take the point after each sweep. If `gaussians` has, they take one near each state's
    end, and `log_peaks` the log density at its centre.
    """
    chain = by_reference(work)
    for row in range(states.models.size):
        if not _take_up(chain, states, row):
            continue
        for sweep in range(n_sweeps):
            if chain.stop[0]:
                return
            _sweep(chain)
            if draws.models.size:
                copy_point(chain.points, CURRENT, draws, row * n_sweeps + sweep)
        copy_point(chain.points, CURRENT, states, row)
        if gaussians.models.size and fill_equations(chain, CURRENT):
            log_peaks[row] = _centre_gaussian(chain, gaussians, row)
