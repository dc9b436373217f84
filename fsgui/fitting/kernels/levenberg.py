"""Levenberg-Marquardt within bounds."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import cholesky, solve_factored
from fsgui.fitting.kernels.layout import RM, SHIFTS_RM
from fsgui.fitting.kernels.projection import PackedModel, Scratch, evaluate, linearise
from fsgui.jit import kernel

FIRST_DAMPING = 1e-2
CONVERGED = -1.0
"""Stands in for the damping of a fit that has nothing more to gain."""
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e7


@kernel
def follow_ties(packed: PackedModel, parameters: Floats) -> None:
    for j in range(parameters.shape[0]):
        for slot in range(parameters.shape[1]):
            parameters[j, slot] = parameters[packed.owners[j, slot], slot]


@kernel
def clip(packed: PackedModel, parameters: Floats) -> None:
    for j in range(packed.codes.size):
        for slot in range(parameters.shape[1]):
            parameters[j, slot] = min(max(parameters[j, slot], packed.lower[j, slot]), packed.upper[j, slot])
    follow_ties(packed, parameters)


@kernel
def copy_parameters(source: Floats, target: Floats) -> None:
    for j in range(source.shape[0]):
        for slot in range(source.shape[1]):
            target[j, slot] = source[j, slot]


@kernel
def _fill_damped(packed: PackedModel, scratch: Scratch, n_free: int, damping: float) -> None:
    hessian, damped = scratch.hessian, scratch.damped
    rm, width = -1, packed.lower.shape[1]
    for p in range(n_free):
        for r in range(p):
            damped[p, r] = hessian[p, r]
        damped[p, p] = hessian[p, p] * (1 + damping)
        j, slot = divmod(scratch.free[p], width)
        if slot == RM:
            rm = p
        elif packed.traits[j, slot, SHIFTS_RM] and rm >= 0 and scratch.free[rm] == j * width:
            # Damp RM₀ + ΔRM/2 and ΔRM, which are nearly independent, instead of RM₀ and ΔRM.
            damped[p, rm] += damping * hessian[rm, rm] / 2
            damped[p, p] += damping * (hessian[rm, rm] / 2 - hessian[p, rm])


@kernel
def _propose(packed: PackedModel, parameters: Floats, scratch: Scratch, n_free: int, damping: float) -> float:
    """Write a damped step into `scratch.trial`, and return the drop in χ² that it predicts."""
    step, trial, hessian = scratch.step, scratch.trial, scratch.hessian
    copy_parameters(parameters, trial)
    width = parameters.shape[1]
    pinned = 0  # a bit for each parameter that the step would carry past a bound
    for _ in range(n_free + 1):
        _fill_damped(packed, scratch, n_free, damping)
        for p in range(n_free):
            step[p] = scratch.gradient[p]
        for p in range(n_free):
            if pinned >> p & 1:
                j, slot = divmod(scratch.free[p], width)
                for r in range(n_free):
                    step[r] -= hessian[max(p, r), min(p, r)] * (trial[j, slot] - parameters[j, slot])
                scratch.damped[p, p] = 0.0
        cholesky(scratch.damped, n_free)
        solve_factored(scratch.damped, n_free, step)

        first_hit, first_share = -1, 1.0
        for p in range(n_free):
            if not pinned >> p & 1:
                j, slot = divmod(scratch.free[p], width)
                wanted = parameters[j, slot] + step[p]
                trial[j, slot] = min(max(wanted, packed.lower[j, slot]), packed.upper[j, slot])
                if trial[j, slot] != wanted:
                    share = (trial[j, slot] - parameters[j, slot]) / step[p]
                    if share < first_share:
                        first_hit, first_share = p, share
        if first_hit < 0:
            break
        pinned |= 1 << first_hit

    follow_ties(packed, trial)
    predicted = 0.0
    for p in range(n_free):
        j, slot = divmod(scratch.free[p], width)
        step[p] = trial[j, slot] - parameters[j, slot]
        predicted += step[p] * (2 * scratch.gradient[p] - hessian[p, p] * step[p])
        for r in range(p):
            predicted -= 2 * step[p] * hessian[p, r] * step[r]
    return predicted


@kernel
def descend(
    packed: PackedModel, parameters: Floats, scratch: Scratch, damping: float, max_steps: int, tolerance: float
) -> tuple[float, float]:
    """Improve `parameters` in place. Returns χ² and the damping with which to go on, or CONVERGED."""
    chi2 = evaluate(packed, parameters, scratch)
    if not math.isfinite(chi2):
        return chi2, CONVERGED
    n_free, has_moved, growth = 0, True, 4.0
    for _ in range(max_steps):
        if has_moved:
            n_free = linearise(packed, scratch)
        negligible = tolerance * (chi2 + packed.chi2_floor)
        predicted = _propose(packed, parameters, scratch, n_free, damping)
        if has_moved and 0 <= predicted < negligible:
            # Heavy damping can hide a long, shallow valley.
            if _propose(packed, parameters, scratch, n_free, _LEAST_DAMPING) < negligible:
                return chi2, CONVERGED
            damping = max(damping / 100, _LEAST_DAMPING)
            predicted = _propose(packed, parameters, scratch, n_free, damping)
        trial_chi2 = evaluate(packed, scratch.trial, scratch) if predicted > 0 else math.inf
        gain = chi2 - trial_chi2
        if gain > 0:
            copy_parameters(scratch.trial, parameters)
            chi2 = trial_chi2
            if gain < negligible and not has_moved:
                return chi2, CONVERGED
            damping = max(damping * max(0.1, 1 - (2 * gain / predicted - 1) ** 3), _LEAST_DAMPING)
            has_moved, growth = True, 4.0
        else:
            damping *= growth
            has_moved, growth = False, growth * 2
            if damping > _MOST_DAMPING:
                return chi2, CONVERGED
    return chi2, damping
